"""Each thing that an archive may lack: when it counts, what it costs, and what to export next.

The thresholds are our choice. A `warning` changes answers, or hides some. A `note` does not.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import timedelta
from itertools import groupby
from operator import attrgetter
from statistics import median
from typing import NamedTuple

from msgspec.structs import replace

from esiledger.domain.calendar import Calendar
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import DoubtKind
from esiledger.projections.health.census import Census, DoubtedDays, Share
from esiledger.projections.results import Lack, LackLevel
from esiledger.projections.wording import DOUBTS, counted, days

_MOST = 0.5
_MISSING_READS = 0.005  # The share of reads above which rows are said to be missing.
_DOUBTED_ANSWERS = 0.002  # The share of answers in doubt that is reported with no other lack.
_ENOUGH_FOR_A_FLAG = 200  # So many rows would have a flag among them.

# A *silence* is a run of business days with no rows.
_A_FEW_DAYS = 3
_STEADY_ORDERS = 10  # With so many 814s on a business day, even one silent day counts.
_SURPRISING_ROWS = 15  # A silence counts if as many slow days would have had so many rows.
_DAYS_AROUND = 20  # The business days on each side that show what a usual or a slow day is.
_MOST_SILENCES = 5  # Only the longest are reported.


class Wording(NamedTuple):
    """What is said of one lack. `text` may have a place for a share, such as `12 of 40`."""

    code: str
    title: str
    text: str
    cost: str
    advice: str
    level: LackLevel = "warning"


class Check(NamedTuple):
    """A lack that one share of the census shows, if it passes both thresholds."""

    measure: Callable[[Census], Share]
    wording: Wording
    share_above: float = 0.02
    count_at_least: int = 1


_BY_FIT = "Each is matched to its order by its date and parties, which fails when two orders fit."
_CHECKS = (
    Check(lambda census: census.rows_without_dates, Wording(
        "no_service_dates", "no service dates",
        "{} reads, move-ins and loss notices have no service date.",
        "They show that an order moved, and not when service did.",
        "Export the transactions with their effective and read dates.",
    )),
    Check(lambda census: census.responses_without_verdicts, Wording(
        "no_responses", "no accepts or rejects",
        "{} responses say neither accept nor reject.",
        "Their orders stay open, and the answers after them are provisional.",
        "Export the responses with their accept or reject code (ASI01).",
    )),
    Check(lambda census: census.losses_without_final_reads, Wording(
        "no_final_reads", "no final reads",
        "{} orders that ended a service have no final read.",
        "A premise that was lost or moved out still shows as served, if only provisionally.",
        "Export the 867_03s with their final indicator (BPT07).",
    ), share_above=_MOST),
    Check(lambda census: census.usage_without_purpose, Wording(
        "finals_unmarked", "final reads not marked",
        "{} 867_03s do not say whether they are monthly, final or cancelled.",
        "A final is known only if it names its order, and a cancel is taken for usage.",
        "Export the 867_03s with their purpose (BPT01) and final indicator (BPT07).",
    ), share_above=_MOST),
    Check(lambda census: census.gains_without_initial_reads, Wording(
        "no_initial_reads", "no initial reads",
        "{} orders that began a service have no initial read.",
        "A gain is confirmed only by the first usage, a month later.",
        "Export the 867_04s.",
    ), share_above=_MOST),
    Check(lambda census: census.periods_without_usage, Wording(
        "no_monthly_usage", "no monthly usage",
        "{} periods of service of over 70 days have no monthly usage.",
        "Nothing would show a lost read, so a wrong answer would not be doubted.",
        "Export the monthly 867_03s.",
    ), share_above=_MOST),
    Check(lambda census: census.gains_without_requests, Wording(
        "no_requests", "no requests",
        "{} gains have no request.",
        "Their kinds and requested dates are unknown, and so is any request with no answer.",
        "Export the outbound 814_01s, 814_16s and 814_24s too.",
    ), share_above=_MOST, count_at_least=3),
    Check(lambda census: census.reads_without_ids, Wording(
        "no_order_ids", "no order ids on reads",
        "{} initial and final reads have no order id.",
        _BY_FIT,
        "Export the reads with their original transaction id.",
    )),
    Check(lambda census: census.responses_without_ids, Wording(
        "no_order_ids", "no order ids on responses",
        "{} responses and notices have no order id.",
        _BY_FIT,
        "Export the 814s with their original transaction id (BGN06).",
    )),
    Check(lambda census: census.rows_without_parties, Wording(
        "no_parties", "no parties",
        "{} 814s and 867s name no sender or receiver.",
        "They are worked out from the type, which is a guess for cancels and date changes.",
        "Export each transaction's direction, or its sender and receiver.",
    )),
    Check(lambda census: census.premises_without_openings, Wording(
        "no_opening", "premises with no start of service",
        "{} premises with usage are in no list of accounts, and no order began their service.",
        "Who served them before their first usage is unknown.",
        "Export your billing system's accounts, with their service start dates.",
    )),
    Check(lambda census: census.contradicted_openings, Wording(
        "book_contradicted", "accounts that disagree with the market",
        "{} listed accounts disagree with the reads about when service began or ended.",
        "Billing may be charging for days that you did not serve, or missing days that you did.",
        "Check how the end dates were read, and see the differences in `esiledger worklist`.",
    ), share_above=0),
    Check(lambda census: census.rows_without_times, Wording(
        "no_times", "dates with no times",
        "{} 814s and 867s have a date and no time.",
        "Deadlines in hours cannot be judged, nor which of one day's requests came first.",
        "Export the time of each transaction too.",
        level="note",
    ), share_above=_MOST),
    Check(lambda census: census.rows_sent_again, Wording(
        "sent_again", "rows sent again",
        "{} transactions repeat an earlier one, with the same id and another time.",
        "They change no service, but counts of rows include them.",
        "Export each transaction once, at its first time.",
        level="note",
    ), share_above=0.01, count_at_least=3),
    Check(lambda census: census.rows_of_other_parties, Wording(
        "foreign_rows", "other parties' rows",
        "{} 814s and 867s neither go to nor come from the party whose archive this is.",
        "They are stored, and the ledger still speaks only of your own service.",
        "If they are yours, add their DUNS number with `esiledger rebuild --view`.",
        level="note",
    ), share_above=0),
    Check(lambda census: census.rows_by_duns_plus_4, Wording(
        "other_duns", "rows under your DUNS+4",
        "{} 814s and 867s name you by a DUNS+4, and the ledger has only your nine digits.",
        "They count as yours.",
        "Nothing more is needed, unless that DUNS+4 is another retailer's.",
        level="note",
    ), share_above=0),
)  # fmt: skip
_ADVICE = {
    DoubtKind.READ_MISSING: "Export the 867_04s and final 867_03s.",
    DoubtKind.USAGE_GAP: "Export the 867_03s for those months again.",
    DoubtKind.USAGE_STOPPED: "Export the latest 867_03s.",
    DoubtKind.USAGE_DISAGREES: "Export the 814s again.",
    DoubtKind.ERCOT_DISAGREES: "Export the reads again.",
    DoubtKind.BILLING_DISAGREES: "Export the 814s again.",
    DoubtKind.ROWS_CONFLICT: "Give each list its run date.",
    DoubtKind.ORDER_OPEN: "Export the responses and the cancels.",
    DoubtKind.ISSUE_OPEN: "Export MarkeTrak's list again.",
    DoubtKind.ORDER_BACKED_OUT: "Export the latest 867_03s.",
}


def lacks(census: Census) -> list[Lack]:
    """Lists the warnings, the notes and then the answers in doubt. A sound archive gets nothing."""
    traffic_days = [day for rows in census.rows_by_day.values() for day in rows]
    if not traffic_days:
        return [_no_traffic(census)]
    found = [
        *_failed_checks(census),
        *_quiet_days(census, min(traffic_days), max(traffic_days)),
        *_rows_missing(census),
        *_no_flags(census),
        *_several_archives(census),
    ]
    found.sort(key=lambda lack: lack.level != "warning")
    in_doubt = list(_in_doubt(census, min(traffic_days)))
    share_in_doubt = sum(lack.share or 0 for lack in in_doubt if lack.level == "warning")
    if found or share_in_doubt >= _DOUBTED_ANSWERS:
        return found + in_doubt
    return []


def _lack(census: Census, wording: Wording, part: Share | None = None) -> Lack:
    """Makes the result, with the numbers of `part` in its fields and its text."""
    return Lack(
        code=wording.code,
        level=wording.level,
        title=wording.title,
        text=wording.text.format(f"{part.count:,} of {part.of:,}") if part else wording.text,
        cost=wording.cost,
        advice=wording.advice,
        count=part.count if part else None,
        of=part.of if part else None,
        share=round(part.share, 4) if part else None,
        cause=None,
        start=None,
        end=None,
        example=part.example if part else None,
        sampled=census.is_a_sample,
    )


def _failed_checks(census: Census) -> Iterator[Lack]:
    for check in _CHECKS:
        part = check.measure(census)
        if part.count < check.count_at_least or part.share <= check.share_above:
            continue
        lack = _lack(census, check.wording, part)
        if lack.code == "foreign_rows" and part.share > _MOST:
            cost = "This is probably another party's log, so `who` is wrong."
            lack = replace(lack, level="warning", cost=cost)
        yield lack


def _no_traffic(census: Census) -> Lack:
    wording = Wording(
        "no_traffic",
        "no 814s or 867s",
        "The ledger has no 814 or 867.",
        "No gain or loss can show, so every list of them is empty.",
        "Export your EDI transactions, inbound and outbound.",
    )
    return _lack(census, wording)


def _rows_missing(census: Census) -> Iterator[Lack]:
    """Reports rows that are lost here and there, going by the reads, which other rows call for."""
    missing = Share()
    for part in (
        census.losses_without_final_reads,
        census.gains_without_initial_reads,
        census.usage_after_a_gap,
    ):
        if part.share <= _MOST:  # A kind of read that is mostly absent has its own check.
            missing.count += part.count
            missing.of += part.of
            missing.example = missing.example or part.example
    wording = Wording(
        "rows_missing",
        "rows missing",
        "{} reads that the other rows call for are missing, so other kinds of row may be too.",
        "Where a lost row changed service, the answer is provisional, and may be wrong.",
        "Export the same dates again, and replay them: what is stored already is a duplicate.",
    )
    if missing.share > _MISSING_READS:
        yield _lack(census, wording, missing)


def _no_flags(census: Census) -> Iterator[Lack]:
    """Reports an archive that has no flag at all, or none on most of its returns."""
    rows, returns = census.rows_with_flags, census.returns_without_flags
    wording = Wording(
        "no_flags",
        "no flags",
        f"None of {rows.of:,} 814s and 867s has a flag, such as IA, CR or PRIORITY.",
        "A return is known only by its date, and a switch hold or critical care is not seen.",
        "Export the 814s with their transaction type code (BGN07), priority and switch hold.",
    )
    if not rows.count and rows.of >= _ENOUGH_FOR_A_FLAG:
        yield _lack(census, wording)
    elif returns.share > _MOST:
        yield _lack(census, wording._replace(text="{} returns have no IA or CR flag."), returns)


def _several_archives(census: Census) -> Iterator[Lack]:
    retailers = sorted(census.settings.viewpoint.retailers)
    wording = Wording(
        "several_archives",
        f"the archives of {len(retailers)} retailers",
        f"The ledger has the archives of {' and '.join(retailers)}, and all count as yours.",
        "A premise that moves between them is not lost.",
        "If only one is yours, give it to `esiledger rebuild --view`.",
        level="note",
    )
    companies = {duns[:9] for duns in retailers}
    if len(companies) > 1:
        yield _lack(census, wording)


class _Silence(NamedTuple):
    start: Day
    end: Day
    usual_rows: int
    missing: str  # "traffic", "814s" or "867s"


def _quiet_days(census: Census, first: Day, last: Day) -> Iterator[Lack]:
    """Reports the longest silences, whether of all traffic or only of the 814s or the 867s."""
    calendar = census.settings.calendar
    traffic = census.rows_by_day["814"] + census.rows_by_day["867"]
    # Meters are read by cycle, and may well skip a day or two. Orders do not.
    orders_a_day = census.rows_by_day["814"].total() / max(calendar.days_between(first, last), 1)
    shortest = _A_FEW_DAYS if orders_a_day < _STEADY_ORDERS else 1
    # An archive's last days may be silent too, if the clock was run on past them.
    until_yesterday = _business_days(calendar, first, census.today - ONE_DAY)
    silences = list(_silences(traffic, until_yesterday, shortest, "traffic"))
    archives_days = _business_days(calendar, first, last)
    for family, rows in census.rows_by_day.items():
        for silence in _silences(rows, archives_days, _A_FEW_DAYS, f"{family}s"):
            days_with_other_rows = sum(silence.start <= day < silence.end for day in traffic)
            if days_with_other_rows >= _A_FEW_DAYS:
                silences.append(silence)
    silences.sort(key=lambda silence: silence.end - silence.start, reverse=True)
    for start, end, usual_rows, missing in sorted(silences[:_MOST_SILENCES]):
        title = f"no {missing} {days(start, end)}"
        wording = Wording(
            "quiet_days",
            title,
            f"The archive has {title}. Such days usually have about {usual_rows:,} rows.",
            "Any gain or loss in them is unseen, or known only from later usage.",
            "Export those days, and replay them.",
        )
        yield replace(_lack(census, wording), count=(end - start).days, start=start, end=end)


def _business_days(calendar: Calendar, first: Day, last: Day) -> list[Day]:
    all_days = (first + timedelta(number) for number in range((last - first).days + 1))
    return [day for day in all_days if calendar.is_business_day(day)]


def _silences(
    rows_by_day: Counter[Day], business_days: list[Day], shortest: int, missing: str
) -> Iterator[_Silence]:
    """Finds the runs of at least `shortest` days with no rows, where the days around have many."""
    counts = [rows_by_day[day] for day in business_days]
    for is_silent, group in groupby(range(len(counts)), lambda index: not counts[index]):
        run = list(group)
        if not is_silent or len(run) < shortest:
            continue
        first, last = run[0], run[-1]
        before = counts[max(first - _DAYS_AROUND, 0) : first]
        after = counts[last + 1 : last + 1 + _DAYS_AROUND]
        around = sorted(before + after)
        if len(around) < _A_FEW_DAYS:
            continue
        on_a_slow_day = around[len(around) // 4]
        if on_a_slow_day * len(run) >= _SURPRISING_ROWS:
            usual_rows = int(median(around) * len(run))
            yield _Silence(business_days[first], business_days[last] + ONE_DAY, usual_rows, missing)


def _in_doubt(census: Census, first: Day) -> Iterator[Lack]:
    """Reports the share of answers that each kind of doubt covers.

    An answer is one premise on one day, from the first day of traffic to the clock.
    """
    answers = census.premises * ((census.today - first).days + 1)
    for kind, stretches in sorted(census.doubted.items()):
        count = _days_covered(stretches, first)
        if not count:
            continue
        share = count / answers
        premises = counted(len({stretch.esi_id for stretch in stretches}), "premise")
        wording = Wording(
            "in_doubt",
            "days on which who served is uncertain",
            f"Who served is uncertain on {premises}, for {counted(count, 'day')} in all, "
            f"because {DOUBTS[kind]}.",
            "Answers for those days may change, and `esiledger doubts` lists them.",
            _ADVICE.get(kind, "Export the days again."),
            level="note" if kind is DoubtKind.ISSUE_OPEN else "warning",
        )
        yield replace(
            _lack(census, wording),
            count=count,
            of=answers,
            share=round(share, 4),
            cause=kind,
            example=stretches[0].esi_id,
        )


def _days_covered(stretches: list[DoubtedDays], first: Day) -> int:
    """Counts the premise-days from `first` on that these cover, each once."""
    count = 0
    for _, of_premise in groupby(sorted(stretches), attrgetter("esi_id")):
        counted_until = first
        for stretch in of_premise:
            start = max(stretch.start, counted_until)
            if start < stretch.end:
                count += (stretch.end - start).days
                counted_until = stretch.end
    return count

"""Each thing that an archive may lack: when it counts, what it costs, and what to export next.

The thresholds are our choice. A `warning` changes answers, or hides some. A `note` does not.
"""

from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from itertools import groupby
from statistics import median
from typing import NamedTuple

from esiledger.domain.calendar import Calendar
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import DoubtKind
from esiledger.projections import wording
from esiledger.projections.health.census import Census, Share
from esiledger.projections.results import Lack, LackLevel

_MOST = 0.5
_ENOUGH_FOR_A_FLAG = 200  # rows
_A_FEW_DAYS = 3
_STEADY = 10  # 814s on a business day
_SURPRISING = 15  # rows that a stretch of days would have, even if they were slow
_USUAL = 20  # business days on each side, by which that is judged
_MOST_STRETCHES = 5
_DOUBTED = 0.002  # of all answers


class Check(NamedTuple):
    """`text` has a place for a share such as `12 of 40`. It counts from `least` and `share` up."""

    code: str
    counted: str  # the census's share
    title: str
    text: str
    cost: str
    advice: str
    share: float = 0.02
    least: int = 1
    level: LackLevel = "warning"


_BY_FIT = "Each is matched to its order by its date and parties, which fails when two orders fit."
_CHECKS = (
    Check(
        "no_service_dates", "without_dates", "no service dates",
        "{} reads, move-ins and loss notices have no service date.",
        "They show that an order moved, and not when service did.",
        "Export the transactions with their effective and read dates.",
    ),
    Check(
        "no_responses", "without_answers", "no accepts or rejects",
        "{} responses say neither accept nor reject.",
        "Their orders stay open, and the answers after them are provisional.",
        "Export the responses with their accept or reject code (ASI01).",
    ),
    Check(
        "no_final_reads", "without_finals", "no final reads",
        "{} orders that ended a service have no final read.",
        "A premise that was lost or moved out still shows as served, if only provisionally.",
        "Export the 867_03s with their final indicator (BPT07).",
        _MOST,
    ),
    Check(
        "finals_unmarked", "unmarked", "final reads not marked",
        "{} 867_03s do not say whether they are monthly, final or cancelled.",
        "A final is known only if it names its order, and a cancel is taken for usage.",
        "Export the 867_03s with their purpose (BPT01) and final indicator (BPT07).",
        _MOST,
    ),
    Check(
        "no_initial_reads", "without_initials", "no initial reads",
        "{} orders that began a service have no initial read.",
        "A gain is confirmed only by the first usage, a month later.",
        "Export the 867_04s.",
        _MOST,
    ),
    Check(
        "no_monthly_usage", "without_usage", "no monthly usage",
        "{} periods of service of over 70 days have no monthly usage.",
        "Nothing would show a lost read, so a wrong answer would not be doubted.",
        "Export the monthly 867_03s.",
        _MOST,
    ),
    Check(
        "no_requests", "without_requests", "no requests",
        "{} gains have no request.",
        "Their kinds and requested dates are unknown, and so is any request with no answer.",
        "Export the outbound 814_01s, 814_16s and 814_24s too.",
        _MOST, 3,
    ),
    Check(
        "no_order_ids", "reads_without_ids", "no order ids on reads",
        "{} initial and final reads have no order id.", _BY_FIT,
        "Export the reads with their original transaction id.",
    ),
    Check(
        "no_order_ids", "answers_without_ids", "no order ids on responses",
        "{} responses and notices have no order id.", _BY_FIT,
        "Export the 814s with their original transaction id (BGN06).",
    ),
    Check(
        "no_parties", "without_parties", "no parties",
        "{} 814s and 867s name no sender or receiver.",
        "They are taken from the view and the type, which is a guess for cancels and date changes.",
        "Export each transaction's direction, or its sender and receiver.",
    ),
    Check(
        "no_opening", "unopened", "usage with no opening",
        "{} premises with usage have no opening, and no order that began their service.",
        "Who served them before their first usage is unknown.",
        "Export your billing system's accounts, with their service start dates.",
    ),
    Check(
        "book_contradicted", "contradicted", "a book that contradicts the traffic",
        "{} openings from the book disagree with the reads about when service began or ended.",
        "Billing may be charging for days that you did not serve, or missing days that you did.",
        "Check how the end dates were read, and list the differences with `esiledger reconcile`.",
        0,
    ),
    Check(
        "no_times", "without_times", "dates with no times",
        "{} 814s and 867s have a date and no time.",
        "Deadlines in hours cannot be judged, nor which of one day's requests came first.",
        "Export the time of each transaction too.",
        _MOST, level="note",
    ),
    Check(
        "sent_again", "sent_again", "rows sent again",
        "{} transactions repeat an earlier one, with the same id and another time.",
        "They change no service, but counts of rows include them.",
        "Export each transaction once, at its first time.",
        0.01, 3, "note",
    ),
    Check(
        "foreign_rows", "foreign", "other parties' rows",
        "{} 814s and 867s neither go to nor come from the party whose archive this is.",
        "They are stored, and the ledger still speaks only of your own service.",
        "If they are yours, add their DUNS number with `esiledger rebuild --view`.",
        0, level="note",
    ),
    Check(
        "other_duns", "by_other_numbers", "a DUNS+4 for the view's DUNS",
        "{} 814s and 867s name you by a DUNS+4, and the view has nine digits.",
        "The view covers them, so they count as yours.",
        "Nothing more is needed, unless that DUNS+4 is another retailer's.",
        0, level="note",
    ),
)  # fmt: skip
_CAUSES = {
    DoubtKind.READ_MISSING: ("an order's read is overdue", "Export the 867_04s and final 867_03s."),
    DoubtKind.USAGE_GAP: ("usage has a hole", "Export the 867_03s for those months again."),
    DoubtKind.USAGE_STOPPED: ("usage stopped with no final", "Export the latest 867_03s."),
    DoubtKind.USAGE_DISAGREES: ("usage disagrees with the orders", "Export the 814s again."),
    DoubtKind.ORDER_OPEN: ("an order is still open", "Export the responses and the cancels."),
    DoubtKind.ISSUE_OPEN: ("a MarkeTrak issue is open", "Export MarkeTrak's list again."),
}


def lacks(census: Census) -> list[Lack]:
    """The warnings first. There are none if nothing seems to be missing."""
    days = [day for family in census.traffic.values() for day in family]
    if not days:
        return [_no_traffic(census)]
    found = [
        *(lack for check in _CHECKS if (lack := _checked(census, check))),
        *_quiet_days(census, min(days), max(days)),
        *_rows_missing(census),
        *_no_flags(census),
        *_several_archives(census),
    ]
    found.sort(key=lambda lack: lack.level != "warning")
    in_doubt = list(_in_doubt(census, min(days)))
    is_much = sum(lack.share or 0 for lack in in_doubt if lack.level == "warning") >= _DOUBTED
    return found + in_doubt if found or is_much else []


def _lack(census: Census, check: Check, part: Share | None = None, **more: object) -> Lack:
    fields: dict[str, object] = dict.fromkeys(Lack.__struct_fields__)
    text = check.text
    if part:
        text = text.format(f"{part.count:,} of {part.of:,}")
        fields |= {"count": part.count, "of": part.of, "share": round(part.share, 4)}
        fields["example"] = part.example
    fields |= {"code": check.code, "level": check.level, "title": check.title, "text": text}
    fields |= {"cost": check.cost, "advice": check.advice, "sampled": census.is_a_sample}
    return Lack(**fields | more)  # type: ignore[arg-type]


def _checked(census: Census, check: Check) -> Lack | None:
    part: Share = getattr(census, check.counted)
    counts = part.count >= check.least and part.share > check.share
    if check.code == "foreign_rows" and part.share > _MOST:
        check = check._replace(level="warning", cost="The view is probably wrong, and so is `who`.")
    return _lack(census, check, part) if counts else None


def _no_traffic(census: Census) -> Lack:
    check = Check(
        "no_traffic", "", "no 814s or 867s",
        "The ledger has no 814 or 867.",
        "No gain or loss can show, so every list of them is empty.",
        "Export your EDI transactions, inbound and outbound.",
    )  # fmt: skip
    return _lack(census, check)


def _rows_missing(census: Census) -> Iterator[Lack]:
    """Reads are the rows that others foretell. A kind that is mostly absent has its own check."""
    part = Share()
    for each in (census.without_finals, census.without_initials, census.after_a_hole):
        if each.share <= _MOST:
            part.count, part.of = part.count + each.count, part.of + each.of
            part.example = part.example or each.example
    check = Check(
        "rows_missing", "", "rows missing",
        "{} reads that the other rows call for are missing, so other kinds of row may be too.",
        "Where a lost row changed service, the answer is provisional, and may be wrong.",
        "Export the same dates again, and replay them: what is stored already is a duplicate.",
    )  # fmt: skip
    if part.share > 0.005:
        yield _lack(census, check, part)


def _no_flags(census: Census) -> Iterator[Lack]:
    returns, rows = census.unflagged_returns, census.flagged
    check = Check(
        "no_flags", "", "no flags",
        f"None of {rows.of:,} 814s and 867s has a flag, such as IA, CR or PRIORITY.",
        "A return is known only by its date, and a switch hold or critical care is not seen.",
        "Export the 814s with their transaction type code (BGN07), priority and switch hold.",
    )  # fmt: skip
    if not rows.count and rows.of >= _ENOUGH_FOR_A_FLAG:
        yield _lack(census, check)
    elif returns.share > _MOST:
        yield _lack(census, check._replace(text="{} returns have no IA or CR flag."), returns)


def _several_archives(census: Census) -> Iterator[Lack]:
    retailers = sorted(census.settings.viewpoint.retailers)
    check = Check(
        "several_archives", "", f"the archives of {len(retailers)} retailers",
        f"The ledger has the archives of {' and '.join(retailers)}, and all count as yours.",
        "A premise that moves between them is not lost.",
        "If only one is yours, give it to `esiledger rebuild --view`.",
        level="note",
    )  # fmt: skip
    if len({duns[:9] for duns in retailers}) > 1:
        yield _lack(census, check)


def _quiet_days(census: Census, first: Day, last: Day) -> Iterator[Lack]:
    """An archive's last days may be silent too, if the clock was run on past them."""
    calendar, families = census.settings.calendar, census.traffic
    every = families["814"] + families["867"]
    # Meters are read by cycle, and may well skip a day or two. Orders do not.
    orders_a_day = families["814"].total() / max(calendar.days_between(first, last), 1)
    least = _A_FEW_DAYS if orders_a_day < _STEADY else 1
    silent = _silences(every, calendar, first, census.today - ONE_DAY, least)
    found = [(*it, "traffic") for it in silent]
    for family, rows in families.items():
        found += [
            (start, end, usual, f"{family}s")
            for start, end, usual in _silences(rows, calendar, first, last, _A_FEW_DAYS)
            if sum(start <= day < end for day in every) >= _A_FEW_DAYS
        ]
    found.sort(key=lambda it: it[0] - it[1])
    for start, end, usual, what in sorted(found[:_MOST_STRETCHES]):
        span = wording.days(start, end)
        check = Check(
            "quiet_days", "", f"no {what} {span}",
            f"The archive has no {what} {span}. Such days usually have about {usual:,} rows.",
            "Any gain or loss in them is unseen, or known only from later usage.",
            "Export those days, and replay them.",
        )  # fmt: skip
        yield _lack(census, check, count=(end - start).days, start=start, end=end)


def _silences(
    rows: Counter[Day], calendar: Calendar, first: Day, last: Day, least: int
) -> Iterator[tuple[Day, Day, int]]:
    """Runs of business days with no rows, each with the rows that the days around it suggest."""
    every = (first + timedelta(n) for n in range((last - first).days + 1))
    days = [day for day in every if calendar.is_business_day(day)]
    counts = [rows[day] for day in days]
    for is_silent, places in groupby(range(len(days)), lambda n: not counts[n]):
        run = list(places)
        around = counts[max(run[0] - _USUAL, 0) : run[0]] + counts[run[-1] + 1 :][:_USUAL]
        if is_silent and len(around) >= _A_FEW_DAYS and len(run) >= least:
            on_a_slow_day = sorted(around)[len(around) // 4]
            if on_a_slow_day * len(run) >= _SURPRISING:
                yield days[run[0]], days[run[-1]] + ONE_DAY, int(median(around) * len(run))


def _in_doubt(census: Census, first: Day) -> Iterator[Lack]:
    """An answer is one premise on one day, from the first day of traffic to the clock."""
    answers = census.premises * ((census.today - first).days + 1)
    for kind, stretches in sorted(census.doubted.items()):
        count, reached = 0, ("", first)
        for esi_id, start, end in sorted(stretches):
            start = max(start, reached[1] if reached[0] == esi_id else first)
            if start < end:
                count, reached = count + (end - start).days, (esi_id, end)
        if not count:
            continue
        cause, advice = _CAUSES.get(kind, (kind.value.replace("_", " "), "Export the days again."))
        share, premises = (
            count / answers,
            wording.counted(len({it[0] for it in stretches}), "premise"),
        )
        percent = f"{share:.1%}" if share >= 0.001 else "Under 0.1%"
        check = Check(
            "in_doubt", "", "answers in doubt",
            f"{percent} of answers are in doubt because {cause}, on {premises}.",
            "They are provisional, and `esiledger doubts` lists them.",
            advice,
            level="note" if kind is DoubtKind.ISSUE_OPEN else "warning",
        )  # fmt: skip
        numbers = {"count": count, "of": answers, "share": round(share, 4)}
        yield _lack(census, check, None, cause=kind, example=stretches[0][0], **numbers)

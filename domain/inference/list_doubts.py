"""Where a list that was outranked still casts doubt, or two rows contradict each other.

All of this is our choice. `find` gives the doubts at a step of the fold. They are stored together
with the doubts about usage, one to a day, and `laid_over` puts the two together.
"""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise, takewhile

from msgspec.structs import replace

from esiledger.domain.inference.claims import Claim, Evidence, Word, is_near
from esiledger.domain.inference.doubts import covering
from esiledger.domain.inference.lists import Account
from esiledger.domain.order import Rank
from esiledger.domain.outcomes import DoubtRow
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import NOT_KNOWN, Holder, Timeline
from esiledger.domain.values import Day
from esiledger.domain.vocabulary import Basis, DoubtKind, Service


def find(evidence: Evidence, outranked: list[Claim]) -> list[DoubtRow]:
    """The doubts about lists. `outranked` are billing's claims that fell only to the extract."""
    return [
        *_ercot_disagrees(evidence),
        *_accounts_after_a_loss(evidence),
        *_closed_since_the_extract(evidence, outranked),
        *_contradictions(evidence),
        *_usage_is_chased_past_the_end(evidence),
    ]


def _doubt(start: Day, end: Day, kind: DoubtKind, likely: Holder = NOT_KNOWN) -> DoubtRow:
    state = None if likely == NOT_KNOWN else likely.state
    return DoubtRow(start, None if end == date.max else end, kind, state, likely.cr)


def _ercot_disagrees(evidence: Evidence) -> Iterator[DoubtRow]:
    """Doubts the days that a read gives to one holder and the extract to another."""
    claims = evidence.extract
    if not claims:
        return
    # An extract says nothing of what has happened since it was taken. Until something does, its
    # last word holds.
    through = max(evidence.lists.ercot.through or date.min, claims[-1].date)
    days = {*(claim.date for claim in claims), *(word.date for word in evidence.words)}
    following = evidence.next_word(through)
    edges = [
        *sorted(day for day in days if day <= through),
        following.date if following else date.max,
    ]
    for start, end in pairwise(edges):
        if likely := _ercots_other_answer(evidence, start):
            yield _doubt(start, end, DoubtKind.ERCOT_DISAGREES, likely)


def _ercots_other_answer(evidence: Evidence, day: Day) -> Holder | None:
    """The extract's holder on a day, if it speaks of that day and the record has another."""
    said = [claim.holder for claim in evidence.extract if claim.date <= day]
    if not said and not is_near(day, evidence.extract[0].date):
        return None
    word = evidence.last_word(day)
    if word and _came_after_the_extract(evidence, word):
        return None
    answer = evidence.as_seen(said[-1] if said else NOT_KNOWN)
    recorded = evidence.as_seen(word.holder if word else NOT_KNOWN)
    is_silent = answer == NOT_KNOWN and recorded.cr is None
    return None if is_silent or answer == recorded else answer


def _came_after_the_extract(evidence: Evidence, word: Word) -> bool:
    """Whether a word is of an order that ERCOT could not yet have had in its extract."""
    taken_at = evidence.lists.ercot.taken_at
    if word.order and word.date > evidence.extract[-1].date:
        return (word.order.completed_at or 0) > taken_at
    return evidence.is_news_to_ercot(word, taken_at)


def _accounts_after_a_loss(evidence: Evidence) -> Iterator[DoubtRow]:
    """Doubts the days of an account that begins after the market's last word of a loss."""
    extract_through = evidence.lists.ercot.through or date.min
    for account in evidence.accounts:
        start = account.start
        loss = evidence.last_word(start)
        if not loss or loss.holder.cr == account.cr or start < extract_through:
            continue
        if _has_its_gain(evidence, account) or evidence.never_started(account):
            continue
        following = evidence.next_word(start)
        end = min(account.end or date.max, following.date if following else date.max)
        yield _doubt(start, end, DoubtKind.BILLING_DISAGREES, Holder(Service.SERVED, account.cr))


def _has_its_gain(evidence: Evidence, account: Account) -> bool:
    """Whether the market shows the gain that began an account, though on another date."""
    if any(word.holder.cr == account.cr for word in evidence.words_near(account.start)):
        return True
    following = evidence.next_word(account.start)
    if following is None or following.holder.cr != account.cr or not account.covers(following.date):
        return False
    return evidence.is_early_for(account.start, following)


def _closed_since_the_extract(evidence: Evidence, outranked: list[Claim]) -> Iterator[DoubtRow]:
    """Doubts the days after an end of billing's that is too late for the extract to know of."""
    for claim in outranked:
        if claim.date > (evidence.lists.ercot.through or date.min):
            following = evidence.state.timeline.next_start(claim.date) or date.max
            end = min(following, evidence.next_account_start(claim.date))
            likely = evidence.as_seen(claim.holder)
            yield _doubt(claim.date, end, DoubtKind.BILLING_DISAGREES, likely)


def _usage_is_chased_past_the_end(evidence: Evidence) -> Iterator[DoubtRow]:
    """Doubts an end that only billing gives, if we have since filed for missing usage."""
    metered = evidence.state.facts.metered
    timeline = evidence.state.timeline
    for change in timeline.since(evidence.start) if metered.filed_for else ():
        until = timeline.next_start(change.date) or date.max
        is_chased = any(change.date < filed < until for filed in metered.filed_for.values())
        if change.is_billings_end and is_chased:
            doubt = _doubt(change.date, until, DoubtKind.USAGE_STOPPED)
            yield replace(doubt, last_usage=metered.last_end_by(change.date))


def _contradictions(evidence: Evidence) -> Iterator[DoubtRow]:
    """Doubts the days on which rows of equal rank disagree, until a read or usage settles it."""
    timeline = evidence.state.timeline
    changes = timeline.since(evidence.start)
    opened_on = {change.date for change in changes if change.basis is Basis.OPENING}
    disputed = [
        (day, timeline.next_start(day) or date.max)
        for day in sorted(opened_on)
        if has_rival_openings(timeline, day)
    ]
    for listing in (evidence.lists.billing, evidence.lists.ercot):
        for one, other in listing.rivals():
            disputed += _days_in_dispute(one, other)
    for start, end in disputed:
        following = evidence.next_word(start)
        stop = min(end, following.date if following else date.max)
        if not (_is_settled_by_a_read(evidence, start) or evidence.has_usage(start, stop)):
            yield _doubt(start, stop, DoubtKind.ROWS_CONFLICT)


def _is_settled_by_a_read(evidence: Evidence, day: Day) -> bool:
    """Whether a read shows who served on a day: as a loss before it, or by dating that change."""
    before = evidence.last_word(day)
    if before and before.order and (before.holder.cr is None or is_near(before.date, day)):
        return True
    after = evidence.next_word(day)
    if after is None or after.order is None:
        return False
    return evidence.is_our_loss(after) or evidence.is_early_for(day, after)


def has_rival_openings(timeline: Timeline, day: Day) -> bool:
    """Whether the opening that stands on a day came together with one that says otherwise."""
    standing = timeline.standing_on(day)
    if not standing or standing.basis is not Basis.OPENING:
        return False
    return any(
        (other.date, other.rank, other.basis) == (day, Rank.OPENING, Basis.OPENING)
        and other.known_since == standing.known_since
        and (other.claim, other.cr) != (standing.claim, standing.cr)
        for other in timeline.since(day)
    )


def _days_in_dispute(one: Account, other: Account) -> Iterator[tuple[Day, Day]]:
    """The days that two rival rows give to different holders."""
    days = {one.start, other.start, one.end or date.max, other.end or date.max}
    for start, end in pairwise(sorted(days)):
        both = one.covers(start) and other.covers(start)
        differ = one.covers(start) != other.covers(start) and one.is_same_account(other)
        if differ or (both and one.cr != other.cr):
            yield start, end


def laid_over(
    state: PremiseState, about_usage: list[DoubtRow], start: Day, end: Day
) -> list[DoubtRow]:
    """The doubts about usage from `start` to `end`, together with those about lists.

    A day that has both keeps the one whose evidence ranks higher. Each doubt lies in one period.
    """
    about_lists = [doubt for doubt in state.facts.list_doubts if (doubt.end or end) > start]
    doubts = sorted([*about_lists, *about_usage], key=_weight)
    changes = takewhile(lambda change: change.date < end, state.timeline.since(start))
    starts = {change.date for change in changes if change.counts}
    cuts = {day for doubt in doubts for day in (doubt.start, doubt.end or date.max)} | starts
    edges = [start, *sorted(day for day in cuts if start < day < end), end]
    laid: list[DoubtRow] = []
    last = None
    for first, stop in pairwise(edges):
        doubt = next(iter(covering(first, doubts)), None)
        until = None if stop == date.max else stop
        if doubt and doubt is last and first not in starts:
            laid[-1] = replace(laid[-1], end=until)
        elif doubt:
            laid.append(replace(doubt, start=first, end=until))
        last = doubt
    return laid


_BY_WEIGHT = (DoubtKind.ERCOT_DISAGREES, DoubtKind.USAGE_DISAGREES, DoubtKind.BILLING_DISAGREES)


def _weight(doubt: DoubtRow) -> int:
    return _BY_WEIGHT.index(doubt.kind) if doubt.kind in _BY_WEIGHT else len(_BY_WEIGHT)

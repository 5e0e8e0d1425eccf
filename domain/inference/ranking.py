"""Whose word counts, where the evidence disagrees about who served. All of this is our choice.

1. The market's transactions about an order: its reads, and ERCOT's cancels and rejects.
2. ERCOT's service history extract.
3. Usage and invoices that stand.
4. Billing's list of accounts.

Orders and usage put their own changes of service on the timeline. A list only makes *claims*: that
service began or ended on a day. After every step of the fold, `review` works out which claims stand
against the better evidence so far, and leaves exactly those on the timeline. So it makes no
difference whether a list came before or after the rows that outrank it. `list_doubts` says which of
the claims that fell still cast doubt.
"""

from bisect import bisect_left, insort
from collections.abc import Sequence
from datetime import date
from itertools import takewhile
from operator import attrgetter

from esiledger.domain.inference import list_doubts, usage_doubts
from esiledger.domain.inference.claims import Claim, Evidence, Word, is_near
from esiledger.domain.inference.lists import Account, Lists
from esiledger.domain.inference.metered import UsageRun
from esiledger.domain.inference.thresholds import CHANGES_TO_RANK, LIST_MAY_BE_OFF, LONGEST_SILENCE
from esiledger.domain.order import Rank
from esiledger.domain.rules.service import record_change, served_by
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import NOT_KNOWN, Holder, ServiceChange, place_of
from esiledger.domain.transaction import Source
from esiledger.domain.values import ONE_DAY, Day
from esiledger.domain.vocabulary import FAILED, OPEN, Basis, Kind

_DATE = attrgetter("date")


def review(state: PremiseState, lists: Lists) -> None:
    """Leaves on the timeline the lists' claims that stand, and revises the doubts about lists."""
    since = _reviewed_from(state)
    state.lists_changed_from = None
    evidence = Evidence(state, lists, since)
    from_ercot = [claim for claim in evidence.extract if _stands_against_orders(evidence, claim)]
    if from_ercot:
        evidence.believe(from_ercot)
    from_billing: list[Claim] = []
    outranked: list[Claim] = []
    for claim in _billings_claims(evidence):
        (outranked if evidence.extract_speaks_by(claim.date) else from_billing).append(claim)
    if _put_on_timeline(state, [*from_ercot, *from_billing], since):
        _give_usage_its_days(state, lists, since)
    _forget_cancelled_usage(evidence, from_billing)
    doubts = tuple(doubt for doubt in list_doubts.find(evidence, outranked) if doubt.start >= since)
    if since > date.min:
        doubts = (*(doubt for doubt in state.facts.list_doubts if doubt.start < since), *doubts)
    if doubts != state.facts.list_doubts:
        state.facts.list_doubts = doubts
        usage_doubts.review(state, since, date.max)


def _reviewed_from(state: PremiseState) -> Day:
    """The day before which claims stay as they were last ranked. It is `date.min` for most."""
    timeline = state.timeline
    if len(timeline.changes) <= CHANGES_TO_RANK:
        return date.min
    touched_from = min(state.lists_changed_from or state.today, state.today, *timeline.altered)
    return timeline.date_some_changes_before(touched_from, CHANGES_TO_RANK)


# ERCOT's extract stands where no order contradicts it.


def _stands_against_orders(evidence: Evidence, claim: Claim) -> bool:
    """Whether a claim of the extract's tells of a change that the orders do not speak of."""
    before = evidence.last_word(claim.date)
    if before and (before.date == claim.date or evidence.look_alike(before.holder, claim.holder)):
        return False  # A read already dates this change.
    after = evidence.next_word(claim.date)
    if after is None or not evidence.look_alike(after.holder, claim.holder):
        return True
    # A later read brings about the same thing. Unless the extract has another change in between,
    # it is the same change with another date.
    if any(claim.date < other.date <= after.date for other in evidence.extract):
        return True
    if evidence.is_our_loss(after):
        return False
    return not evidence.is_early_for(claim.date, after)


# Billing's list stands only where everything else is silent.


def _billings_claims(evidence: Evidence) -> list[Claim]:
    """The starts and ends of billing's accounts that stand against the orders and the usage."""
    accounts = evidence.accounts
    claims = [
        Claim(account.start, served_by(account.cr), Basis.BILLING, account)
        for account in accounts
        if _start_stands(evidence, account)
    ]
    by_date = list(claims)
    for account in sorted((one for one in accounts if one.end), key=attrgetter("end")):
        end = _end_of(evidence, account)
        if end and _serves(evidence, account, end, by_date):
            claim = Claim(end, NOT_KNOWN, Basis.BILLING, account)
            claims.append(claim)
            insort(by_date, claim, key=_DATE)
    return claims


def _start_stands(evidence: Evidence, account: Account) -> bool:
    """Whether nothing better says when an account's service began."""
    start = account.start
    if evidence.last_word(start) or evidence.has_opening_on(start):
        return False
    if evidence.never_started(account):
        return False
    following = evidence.next_word(start)
    if (
        following
        and following.holder.cr == account.cr
        and _began_only_then(evidence, account, following)
    ):
        return False
    if evidence.usage_runs_across(start):
        return False  # Usage shows that service began earlier.
    earlier = takewhile(lambda other: other is not account, evidence.accounts_around(start))
    return not any(other.cr == account.cr and evidence.runs_on(other, start) for other in earlier)


def _began_only_then(evidence: Evidence, account: Account, gain: Word) -> bool:
    """Whether a later gain is the true start of an account. Nobody switches to their own CR."""
    if gain.order and gain.order.kind is Kind.SWITCH and account.covers(gain.date):
        return not evidence.has_usage(account.start, gain.date)
    return evidence.is_early_for(account.start, gain)


def _end_of(evidence: Evidence, account: Account) -> Day | None:
    """The day on which an account ends service, unless something better says that it does not."""
    end = account.end
    if end is None or any(evidence.runs_on(other, end) for other in evidence.accounts_around(end)):
        return None
    losses = [order for order in evidence.orders_near(end) if order.gaining_cr != account.cr]
    open_dates = [order.date or end for order in losses if order.status in OPEN]
    if awaited := [day for day in open_dates if day >= end - LIST_MAY_BE_OFF]:
        end = max(end, min(awaited))  # Service runs at least until the order's own date.
    elif any(order.status in FAILED for order in losses):
        return None

    reopened = evidence.next_account_start(end)
    if _reads_say_otherwise(evidence, account, end, reopened):
        return None
    following = evidence.next_word(end)
    resumed = min(reopened, following.date if following else date.max)
    return None if _usage_goes_on(evidence, end, resumed) else end


def _reads_say_otherwise(evidence: Evidence, account: Account, end: Day, reopened: Day) -> bool:
    """Whether the market dates an account's end itself. Billing's next account is `reopened`."""
    if before := evidence.last_word(end):
        if before.holder.cr != account.cr or before.date == end:
            return True
        if is_near(before.date, end) and not is_near(before.date, account.start):
            return True  # It is the last tenant's account, closed a little after the next moved in.
    after = evidence.next_word(end)
    if after is None or after.date > reopened:
        return False
    return evidence.is_our_loss(after) or (is_near(after.date, end) and after.holder.cr is None)


def _usage_goes_on(evidence: Evidence, end: Day, resumed: Day) -> bool:
    """Whether usage or invoices go on after an end, before service is `resumed` anyway.

    Usage that begins only after a long silence starts service anew, and leaves the end standing.
    """
    until = min(end + LONGEST_SILENCE, resumed - LIST_MAY_BE_OFF)
    until = max(until, end + ONE_DAY)
    return evidence.has_usage(end, until) or evidence.is_invoiced(end, until)


def _serves(evidence: Evidence, account: Account, end: Day, claims: list[Claim]) -> bool:
    """Whether an account's retailer serves up to a day, so that there is service to end.

    The `claims` must come by date. Of two on one date the first counts, and it counts before any
    other change of that date.
    """
    earlier = [_first_of_last_date(claims, end), _first_of_last_date(evidence.other_changes, end)]
    latest = max(filter(None, earlier), key=_DATE, default=None)
    return latest is not None and latest.holder.cr == account.cr


def _first_of_last_date(by_date: Sequence[Claim | Word], before: Day) -> Claim | Word | None:
    """The first of those that have the latest date before a day."""
    place = bisect_left(by_date, before, key=_DATE)
    return by_date[bisect_left(by_date, by_date[place - 1].date, key=_DATE)] if place else None


# The timeline.


def _put_on_timeline(state: PremiseState, claims: list[Claim], since: Day) -> bool:
    """Makes these claims the timeline's only changes from lists. Says whether that altered it."""
    timeline = state.timeline
    wanted = {
        (claim.date, claim.holder, claim.account.source): claim
        for claim in claims
        if claim.date >= since
    }
    present = {
        (change.date, Holder(change.claim, change.cr), change.source): change
        for change in timeline.since(since)
        if change.is_from_a_list
    }
    for key, change in present.items():
        if key not in wanted:
            timeline.remove(*place_of(change))
    for key, claim in wanted.items():
        if key not in present:
            timeline.add(_as_a_change(claim, state.next_number()))
    return wanted.keys() != present.keys()


def _as_a_change(claim: Claim, number: int) -> ServiceChange:
    """The claim as a change of service, which cites the first row that made it."""
    rank = Rank.END_OF_OPENING if claim.holder == NOT_KNOWN else Rank.OPENING
    proof = claim.account.source, claim.account.known_since
    return ServiceChange(claim.date, rank, number, *claim.holder, None, claim.basis, *proof)


def _forget_cancelled_usage(evidence: Evidence, from_billing: list[Claim]) -> None:
    """Removes a period that usage began after an end of billing's, once that usage is gone."""
    timeline = evidence.state.timeline
    ends = [claim.date for claim in from_billing if claim.holder == NOT_KNOWN]
    if not ends:
        return
    for change in list(timeline.since(min(ends))):
        if change.rank is Rank.USAGE:
            until = timeline.next_start(change.date) or date.max
            if not evidence.has_usage(change.date, until):
                timeline.remove(*place_of(change))


def _give_usage_its_days(state: PremiseState, lists: Lists, since: Day) -> None:
    """Lets usage begin a period where it needed none while a list spoke for those days."""
    for run in state.facts.metered.after(since):
        standing = state.timeline.standing_on(run.start)
        if run.cr and (standing is None or standing.yields_to_usage_for(run.cr)):
            source = _row_to_cite(state, lists, run)
            record_change(state, run.start, Rank.USAGE, served_by(run.cr), Basis.USAGE, source)


def _row_to_cite(state: PremiseState, lists: Lists, run: UsageRun) -> Source:
    """A run's first usage, if that was noted. Or else the present row or, at a timer, a list's."""
    if begun := [day for day in lists.first_usage if day < run.end]:
        nearest = min(begun, key=lambda day: abs(day - run.start))
        return lists.first_usage[nearest]
    if state.is_at_a_timer:
        return (lists.ercot.versions or lists.billing.versions)[-1].source
    return state.entry.source

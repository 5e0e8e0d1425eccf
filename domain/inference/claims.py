"""What the lists claim of one premise, and the better evidence that those claims are held against.

This module only looks things up. `ranking` decides what stands, and `list_doubts` what is in doubt.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from datetime import date
from functools import cached_property
from itertools import accumulate, filterfalse, takewhile, zip_longest
from operator import attrgetter, itemgetter
from typing import NamedTuple

from msgspec.structs import replace

from esiledger.domain.inference.lists import Account, Listing, Lists
from esiledger.domain.inference.matching import agree
from esiledger.domain.inference.thresholds import (
    CHANGES_TO_RANK,
    LIST_MAY_BE_OFF,
    LONGEST_SILENCE,
    READ_MAY_BE_LATE,
    USAGE_MAY_OVERRUN,
)
from esiledger.domain.order import Order, Rank
from esiledger.domain.rules.service import served_by
from esiledger.domain.state import PremiseState
from esiledger.domain.timeline import NOT_KNOWN, RETIRED, VACANT, Holder
from esiledger.domain.values import Day, Moment, Party, at_hour, day_of
from esiledger.domain.vocabulary import FAILED, Basis, Service, Status

_DATE = attrgetter("date")
_START = attrgetter("start")


class Claim(NamedTuple):
    """A list's word that a premise had this holder from a date, and the row that says so."""

    date: Day
    holder: Holder
    basis: Basis
    account: Account


class Word(NamedTuple):
    """The market's word that a premise had this holder from a date, and its order, if any."""

    date: Day
    holder: Holder
    order: Order | None = None


def is_near(day: Day, other: Day) -> bool:
    """Whether two dates are close enough to be one change of service, which a list has misdated."""
    return abs(day - other) <= LIST_MAY_BE_OFF


def _was_to_begin(order: Order, account: Account) -> bool:
    """Whether an order is for about an account's start, or was asked for by then and put off."""
    asked_on = day_of(order.opened_at)
    day = order.date or asked_on
    if order.gaining_cr != account.cr or day < account.start - LIST_MAY_BE_OFF:
        return False
    return day <= account.start + READ_MAY_BE_LATE or asked_on <= account.start


def _claims_of(periods: list[Account]) -> list[Claim]:
    """The changes of service that the extract's periods give, the earliest first."""
    claims = []
    for period, following in zip_longest(periods, periods[1:]):
        if following and following.start == period.start:
            continue
        holder = served_by(period.cr) if period.cr else VACANT
        holder = RETIRED if period.is_retired else holder
        claims.append(Claim(period.start, holder, Basis.EXTRACT, period))
        if period.end and not (following and following.start <= period.end):
            claims.append(Claim(period.end, NOT_KNOWN, Basis.EXTRACT, period))
    return claims


class Evidence:
    """One premise's evidence at one step of the fold.

    The market's `words` are the changes that orders and retirements have made, and then those of
    the extract that are believed.
    """

    def __init__(self, state: PremiseState, lists: Lists, since: Day) -> None:
        """Gathers all that bears on the claims from a day on, which reaches some way before it."""
        self.state = state
        self.lists = lists
        self.start = state.timeline.date_some_changes_before(since, CHANGES_TO_RANK)
        self.words: list[Word] = []
        self.other_changes: list[Word] = []  # every change that is not billing's, by date
        for change in state.timeline.since(self.start):
            if change.is_from_a_list:
                continue
            order = state.orders.get(change.order_id or "")
            word = Word(change.date, Holder(change.claim, change.cr), order)
            self.other_changes.append(word)
            if change.order_id or change.rank is Rank.RETIRE:
                self.words.append(word)
        # The extract's claims, less those that an order has overtaken since it was taken.
        self.extract: list[Claim] = []
        if lists.ercot.versions:
            claims = _claims_of(self._recent(lists.ercot))
            self.extract = list(filterfalse(self._is_outdated, claims))
        self.accounts = self._claiming_accounts()
        # For each account, the day by which it and all those before it have ended.
        ends = (account.end or date.max for account in self.accounts)
        self._all_ended_by = list(accumulate(ends, max))

    def _recent(self, listing: Listing) -> list[Account]:
        """A list's accounts that claim service, less those that had ended by `start`."""
        start = self.start
        not_ended = [account for account in listing.accounts if (account.end or start) >= start]
        return [account for account in not_ended if account.claims_service]

    def _is_outdated(self, claim: Claim) -> bool:
        """Whether a backdated order has since rewritten a claim's days, or its order has failed."""
        taken_at = claim.account.true_at
        before = self.last_word(claim.date)
        if before and self.is_news_to_ercot(before, taken_at):
            return True
        return any(
            order.status in FAILED
            and order.changed_at > taken_at
            and order.gaining_cr == claim.holder.cr
            for order in self.orders_near(claim.date)
        )

    def believe(self, claims: list[Claim]) -> None:
        """Adds the extract's claims that stand to the market's words."""
        words = [Word(claim.date, claim.holder) for claim in claims]
        self.words = sorted([*words, *self.words], key=_DATE)
        self.other_changes = sorted([*self.other_changes, *words], key=_DATE)

    # The market's words.

    def last_word(self, day: Day) -> Word | None:
        """The market's last word on or before a day."""
        place = bisect_right(self.words, day, key=_DATE)
        return self.words[place - 1] if place else None

    def next_word(self, day: Day) -> Word | None:
        place = bisect_right(self.words, day, key=_DATE)
        return self.words[place] if place < len(self.words) else None

    def words_near(self, day: Day) -> list[Word]:
        first = bisect_left(self.words, day - LIST_MAY_BE_OFF, key=_DATE)
        return self.words[first : bisect_right(self.words, day + LIST_MAY_BE_OFF, key=_DATE)]

    def as_seen(self, holder: Holder) -> Holder:
        """A holder as this log can show it. A retailer's tells only its own from all the rest."""
        viewpoint = self.state.viewpoint
        return holder if viewpoint.sees_service_of(holder.cr) else Holder(Service.NOT_OURS)

    def look_alike(self, holder: Holder, other: Holder) -> bool:
        return self.as_seen(holder) == self.as_seen(other)

    def is_our_loss(self, word: Word) -> bool:
        """Whether a word comes from a retailer's own final read, so that it served until then."""
        is_a_loss = self.as_seen(word.holder).state is Service.NOT_OURS
        return is_a_loss and word.order is not None

    def is_early_for(self, start: Day, word: Word) -> bool:
        """Whether service that a list begins on a day is that of a later word, dated too early."""
        asked_on = day_of(word.order.opened_at) if word.order else word.date
        is_close = min(asked_on, word.date) - start <= LONGEST_SILENCE
        return is_close and not self.has_usage(start, word.date)

    def is_news_to_ercot(self, word: Word, written: Moment) -> bool:
        """Whether a word is of a backdated order that completed after an extract was written."""
        order = word.order
        return bool(order and order.backdated and (order.completed_at or 0) > written)

    def extract_speaks_by(self, day: Day) -> bool:
        """Whether the extract has a period that begins on or before a day."""
        return any(period.start <= day for period in self.lists.ercot.versions)

    def has_opening_on(self, day: Day) -> bool:
        """Whether an opening that names no source is dated that day."""
        changes = takewhile(lambda change: change.date == day, self.state.timeline.since(day))
        return any(
            change.rank is Rank.OPENING and change.basis is Basis.OPENING for change in changes
        )

    def orders_near(self, day: Day) -> list[Order]:
        """The orders that were for about that day, or were asked for at about that day."""
        days, orders = self._orders_by_day
        first = bisect_left(days, day - LIST_MAY_BE_OFF)
        return orders[first : bisect_right(days, day + LIST_MAY_BE_OFF)]

    @property
    def _orders(self) -> Iterable[Order]:
        """The orders, or of a long history those that were asked for since `start`."""
        orders = self.state.orders.values()
        if self.start == date.min:
            return orders
        asked_since = at_hour(self.start, 0)
        return takewhile(lambda order: order.opened_at >= asked_since, reversed(orders))

    @cached_property
    def _orders_by_day(self) -> tuple[list[Day], list[Order]]:
        """Each order twice, under its own date and the day that it was asked for, in order."""
        filed = []
        for order in self._orders:
            asked_on = day_of(order.opened_at)
            filed += [(asked_on, order), (order.date or asked_on, order)]
        filed.sort(key=itemgetter(0))
        return [day for day, _ in filed], [order for _, order in filed]

    # Usage and invoices.

    def has_usage(self, start: Day, end: Day, cr: Party | None = None) -> bool:
        """Whether usage that stands covers any day from `start` up to `end`.

        If a CR is given, usage that names another does not count.
        """
        runs = self.state.facts.metered.after(start)
        return any(run.start < end and agree(run.cr, cr) for run in runs)

    def is_invoiced(self, start: Day, end: Day) -> bool:
        """Whether an invoice that stands covers any day from `start` up to `end`."""
        return self.state.facts.metered.documents.is_invoiced(start, end)

    def usage_runs_across(self, day: Day) -> bool:
        """Whether unbroken usage covers both a day and the day before."""
        return any(run.start < day for run in self.state.facts.metered.after(day))

    # Billing's accounts.

    def _claiming_accounts(self) -> list[Account]:
        """Billing's accounts that claim service, by start.

        Where one account has rival rows that nothing ranks, it has the days that they agree on.
        """
        billing = self.lists.billing
        accounts = [account for account in self._recent(billing) if account.cr]
        for one, other in billing.rivals():
            if one.cr == other.cr and one in accounts and other in accounts:
                end = min(filter(None, (one.end, other.end)), default=None)
                agreed = replace(one if one.end == end else other, start=other.start)
                accounts[accounts.index(other)] = agreed
                accounts.remove(one)
        return accounts

    def accounts_around(self, day: Day) -> list[Account]:
        """The accounts that have started by a day, from the first that has not ended by then."""
        first = bisect_right(self._all_ended_by, day)
        return self.accounts[first : bisect_right(self.accounts, day, key=_START)]

    def next_account_start(self, day: Day) -> Day:
        """The start of the first account after a day, or `date.max` if there is none."""
        place = bisect_right(self.accounts, day, key=_START)
        return self.accounts[place].start if place < len(self.accounts) else date.max

    def never_started(self, account: Account) -> bool:
        """Whether the order that was to begin an account has failed, or has yet to be worked."""
        gains = [order for order in self._orders if _was_to_begin(order, account)]
        if not gains or any(order.status is Status.COMPLETE for order in gains):
            return False
        following = self.next_word(account.start)
        until = following.date if following else date.max
        return not self.has_usage(account.start + USAGE_MAY_OVERRUN, until, account.cr)

    def runs_on(self, account: Account, day: Day) -> bool:
        """Whether an account covers a day, and the market has not shown it over or never begun."""
        word = self.last_word(day)
        if word:
            return account.covers(day) and word.holder.cr == account.cr
        return account.covers(day) and not self.never_started(account)

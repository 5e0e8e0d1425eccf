"""What billing's list of accounts and ERCOT's extract say of one premise. This is our choice.

    lists = Lists.of(entries)       # or `state.facts.lists`, in or after a fold
    lists.billing.accounts, lists.billing.through, lists.billing.account_on(day)

Both come as `opening` rows that name their source, and both are loaded again and again. This module
works out which rows are still current. `ranking` decides how far they are believed.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from datetime import date
from functools import cached_property
from itertools import chain, filterfalse, islice
from operator import attrgetter
from typing import Self

from msgspec import Struct, field

from esiledger.domain.inference.thresholds import CHANGES_TO_RANK
from esiledger.domain.transaction import (
    NEVER_SERVED,
    AccountStatus,
    Entry,
    ListSource,
    Source,
    Transaction,
    in_market_order,
)
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Day, Moment, Party, at_hour, day_of

_START = attrgetter("start")


class Account(Struct, array_like=True, gc=False):
    """One account of billing's, or one period of the extract. `end` is the first day not served."""

    number: str | None
    status: str | None  # an `AccountStatus`, if the list gives one
    start: Day
    end: Day | None
    cr: Party | None
    is_retired: bool
    source: Source  # the first row that said this
    known_since: Moment
    last_said: Moment  # the time of the last row that said this
    listed_on: Day | None  # the date of the last list that said this, if any had a date

    @property
    def claims_service(self) -> bool:
        """Whether it gives any day to anyone. A pending or cancelled account gives none."""
        return self.status not in NEVER_SERVED and self.start != self.end

    @property
    def terms(self) -> tuple[object, ...]:
        """All that it says. A list that repeats an account has the same terms."""
        return self.number, self.status, self.start, self.end, self.cr, self.is_retired

    @property
    def true_at(self) -> Moment:
        """The latest moment at which its source is known to have said it."""
        return max(self.last_said, at_hour(self.listed_on, 0)) if self.listed_on else self.last_said

    def covers(self, day: Day) -> bool:
        return self.claims_service and self.start <= day < (self.end or date.max)

    def is_same_account(self, other: "Account") -> bool:
        """Whether two rows are about one account: by its number, or else by its start."""
        if self.number and other.number:
            return self.number == other.number
        return self.start == other.start


class Listing(Struct, array_like=True, dict=True):
    """What one source has said. `versions` has each different row once, however often it came."""

    is_extract: bool = False
    versions: list[Account] = field(default_factory=list)
    # The day up to which it speaks, if any list had a date. An extract with no date speaks up to
    # the day on which ERCOT added its last row.
    through: Day | None = None
    taken_at: Moment = Moment(0)  # the latest moment of which it is known to speak

    def take(self, entry: Entry) -> Day | None:
        """Takes in one row. Rows must come in the order of their times.

        It returns the first day of the account, or None if the row only repeats what is current.
        """
        row = entry.transaction
        account = Account(
            number=row.list_account,
            status=row.list_status,
            start=row.date or day_of(row.at),
            end=row.end_date,
            cr=row.cr,
            is_retired=row.action == "retire",
            source=entry.source,
            known_since=row.at,
            last_said=row.at,
            listed_on=row.list_date,
        )
        added_on = day_of(row.at) if self.is_extract else None
        self.through = max(filter(None, (self.through, row.list_date, added_on)), default=None)
        self.taken_at = max(self.taken_at, account.true_at)
        earlier = self._index.of_same_account(account)
        known = next((other for other in earlier if other.terms == account.terms), None)
        if known is None:
            self._index.add(account)
            self.versions.append(account)
        else:
            were_current = list(filter(self._is_current, earlier))
            known.last_said = row.at
            known.listed_on = max(filter(None, (known.listed_on, row.list_date)), default=None)
            if were_current == list(filter(self._is_current, earlier)):
                return None
        vars(self).pop("accounts", None)
        return min(version.start for version in (account, *earlier))

    @cached_property
    def _index(self) -> "_Index":
        return _Index(self.versions)

    def first_account_runs_across(self, day: Day, cr: Party | None) -> bool:
        """Whether the first account is that CR's, is open since before a day, and is undisputed."""
        first = self.versions[0]
        is_open = first.claims_service and first.end is None and first.start < day
        return is_open and first.cr == cr and not self._index.said_twice

    def has_number(self, number: str) -> bool:
        return number in self._index.by_number

    @cached_property
    def accounts(self) -> list[Account]:
        """The rows that no later list has replaced, by start. Pending ones are among them."""
        if len(self.versions) < 2:
            return list(self.versions)
        replaced = set(map(id, filterfalse(self._is_current, self._index.said_twice.values())))
        current = [account for account in self.versions if id(account) not in replaced]
        return sorted(current, key=lambda account: (account.start, account.end or date.max))

    def _is_current(self, account: Account) -> bool:
        others = self._index.of_same_account(account)
        return not any(self._replaces(other, account) for other in others)

    def rivals(self) -> Iterator[tuple[Account, Account]]:
        """The pairs of current rows that disagree about a day, with nothing to rank them."""
        if len(self.versions) < 2:
            return
        crs_may_differ = len(self._index.crs) > 1 and not self.is_extract
        accounts = self.accounts
        if not crs_may_differ:
            accounts = [account for account in accounts if id(account) in self._index.said_twice]
        for one, other in _overlapping(accounts):
            if not one.is_same_account(other):
                overlap = one.covers(other.start) and other.claims_service
                if overlap and one.cr != other.cr and not self.is_extract:
                    yield one, other
            elif AccountStatus.PENDING not in (one.status, other.status):
                yield one, other

    def account_on(self, day: Day) -> Account | None:
        """The account that covers a day, or else the last to begin before it, or else the first."""
        accounts = self.accounts
        begun = accounts[: bisect_right(accounts, day, key=_START)]
        serving = (account for account in reversed(begun) if account.claims_service)
        latest = list(islice(serving, CHANGES_TO_RANK))
        covering = (account for account in latest if account.covers(day))
        return next(chain(covering, latest, accounts), None)

    def is_active_after(self, day: Day) -> bool:
        """Whether a list that was run after a day has an account in service on the list's date."""
        return any(
            account.listed_on and account.listed_on > day and account.covers(account.listed_on)
            for account in self.accounts
        )

    def _replaces(self, later: Account, earlier: Account) -> bool:
        """Whether one row about an account is known to be later than another."""
        if later is earlier:
            return False
        if self.is_extract:
            return _when_extracted(later) > _when_extracted(earlier)
        if later.listed_on and earlier.listed_on:
            return _when_listed(later) > _when_listed(earlier)
        # A list with no date is taken to be as late as the last date that the row has.
        if later.listed_on:
            return later.listed_on >= (earlier.end or earlier.start)
        if earlier.listed_on:
            return (later.end or later.start) > earlier.listed_on
        return earlier.status == AccountStatus.PENDING != later.status


class _Index:
    """Finds the rows about one account without a search, since a made-up ESI ID has thousands."""

    def __init__(self, versions: Iterable[Account]) -> None:
        self.crs: set[Party | None] = set()
        self.by_number: dict[str, list[Account]] = {}
        self._by_start: dict[Day, list[Account]] = {}
        self._numberless_by_start: dict[Day, list[Account]] = {}
        self.said_twice: dict[int, Account] = {}  # the rows that share an account, by their `id`
        for account in versions:
            self.add(account)

    def add(self, account: Account) -> None:
        if earlier := self.of_same_account(account):
            self.said_twice.update((id(version), version) for version in (account, *earlier))
        self.crs.add(account.cr)
        self._by_start.setdefault(account.start, []).append(account)
        if account.number:
            self.by_number.setdefault(account.number, []).append(account)
        else:
            self._numberless_by_start.setdefault(account.start, []).append(account)

    def of_same_account(self, account: Account) -> list[Account]:
        """The rows for which `is_same_account` holds."""
        if not account.number:
            return list(self._by_start.get(account.start, ()))
        numberless = self._numberless_by_start.get(account.start, ())
        return [*self.by_number.get(account.number, ()), *numberless]


def _overlapping(accounts: list[Account]) -> Iterator[tuple[Account, Account]]:
    """Each account with every later one that starts before it ends. They must come by start."""
    starts = [account.start for account in accounts]
    for place, one in enumerate(accounts):
        for other in accounts[place + 1 : bisect_left(starts, one.end or date.max)]:
            yield one, other


def _when_listed(account: Account) -> tuple[Day | None, Moment]:
    return account.listed_on, account.last_said


def _when_extracted(period: Account) -> tuple[Moment, Day]:
    """The key that puts the later of two rows of the extract last.

    Only a premise's last period is dated, so a row that has lost its date is from a later extract.
    """
    return period.last_said, period.listed_on or date.max


class Lists(Struct, array_like=True):
    """What the two sources say of one premise."""

    billing: Listing = field(default_factory=Listing)
    ercot: Listing = field(default_factory=lambda: Listing(is_extract=True))
    # The first usage of each period that rests on a list, by its first day. If the list's word
    # falls, this is the row to cite.
    first_usage: dict[Day, Source] = field(default_factory=dict)

    @classmethod
    def of(cls, entries: Iterable[Entry]) -> Self:
        """What these entries say. They may be of any types, and in any order."""
        lists = cls()
        for entry in in_market_order(filter(is_from_a_list, entries)):
            lists.take(entry)
        return lists

    def take(self, entry: Entry) -> Day | None:
        """Takes in one row, and returns the day from which the lists may now claim otherwise."""
        if entry.transaction.list_source != ListSource.ERCOT:
            return self.billing.take(entry)
        # Even a repeat in the extract tells how far the extract speaks.
        return self.ercot.take(entry) or entry.transaction.date or date.min


def terms_of(row: Transaction) -> tuple[object, ...]:
    """All that a list's row says of its account. A row that only repeats it has the same terms."""
    account = row.list_source, row.list_account, row.list_status
    return *account, row.date, row.end_date, row.cr, row.action


def is_from_a_list(entry: Entry) -> bool:
    row = entry.transaction
    return row.list_source is not None and row.type == Type.OPENING

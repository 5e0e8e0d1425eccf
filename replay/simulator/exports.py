"""A retailer's archive as its office would have it: five tables, each in its own layout.

The retailer changed its EDI vendor halfway through, and for one month both vendors delivered. The
layouts are invented, from the kinds of header that real exports have.
"""

import csv
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from datetime import UTC, timedelta
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import TypeAlias

from msgspec.structs import replace

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import NOT_EDI, Type
from esiledger.domain.values import (
    MINUTE,
    Day,
    EsiId,
    Moment,
    Party,
    at_hour,
    datetime_of,
    day_of,
)
from esiledger.replay.formats.records import ServicePeriod
from esiledger.replay.simulator.billing import billing_of
from esiledger.replay.simulator.dice import Dice
from esiledger.replay.simulator.files import create
from esiledger.replay.simulator.market import SimulatedMarket, first_of_month

FOLDER = "exports"
BILLING_TRUTH = "billing-truth.csv"

_OLD_VENDOR = (
    "Process Date,ESIID,Tran Type,Direction,Trading Partner,Transaction Ref #,Original Ref #,"
    "Service Period Start,Service Date,End Date,Action,Order Type,Flags,Reason Code,kWh"
)
_NEW_VENDOR = (
    "receivedAt,esiId,transactionSet,subType,fromDuns,toDuns,tranId,originalTranId,"
    "periodStart,serviceDate,endDate,action,orderType,flags,reasonCode,meterNumber,kwh"
)
_INVOICES = (
    "Received Date,ESI ID,Tran Type,From DUNS,To DUNS,Invoice Number,Original Ref #,Purpose,"
    "Invoice Type,Service Period Start,Service Period End,Invoice Amount"
)
_ACCOUNTS = "Account No,ESI ID,Account Status,Service Start Date,Service End Date,Rate Plan"
_ISSUES = (
    "Issue ID,Sub Type,State,ESI ID,Original Tran ID,Submitting MP,Assignee MP,"
    "Submit Date,Last State Change Date"
)
# An issue's state, by its last action. One whose return has been read is Complete.
_ISSUE_STATES = {
    "submit": "In Progress (Assignee)",
    "agree": "New (Losing CR Submit)",
    "withdraw": "Withdrawn",
    "unexecutable": "Unexecutable (PC)",
    "close": "Complete",
}
_SUBTYPES = {
    "inadvertent_gaining": "Inadvertent Gaining",
    "inadvertent_losing": "Inadvertent Losing",
    "rescission": "Customer Rescission",
}
_PURPOSES: dict[str | None, str] = {
    "monthly": "Original",
    "final": "Original",
    "cancel": "Cancellation",
}
_NEW_VENDORS_DELAY = 4 * MINUTE
_TWO_METERS = "7"  # the last digit of the ESI IDs that have two meters
_MOST_DAYS_BEFORE_THE_ARCHIVE = 1500

_Cells: TypeAlias = Sequence[object]


class Exports:
    """Writes the tables into `folder`: call `add_premise` for each premise, then `write_edi`."""

    def __init__(self, folder: Path, market: SimulatedMarket, cr: Party, closing: ExitStack):
        self._market, self._cr, self._closing = market, cr, closing
        self._accounts_listed = 0
        self.paths: list[Path] = []
        tables = folder / FOLDER
        tables.mkdir()
        title = f"Account Listing,Run Date: {_american(market.span.last_day)}"
        self._old_vendor = self._table(tables / "old-vendor.csv", _OLD_VENDOR)
        self._new_vendor = self._table(tables / "new-vendor.csv", _NEW_VENDOR)
        self._invoices = self._table(tables / "invoices.csv", _INVOICES)
        self._accounts = self._table(tables / "accounts.csv", f"{title}\r\n{_ACCOUNTS}")
        self._issues = self._table(tables / "marketrak.csv", _ISSUES)
        self._mistakes = self._table(folder / BILLING_TRUTH, "esi_id,mistake")
        self.paths.remove(folder / BILLING_TRUTH)

    def _table(self, path: Path, header: str) -> Callable[[_Cells], object]:
        """Starts a file, and returns the function that adds a row to it."""
        file = self._closing.enter_context(create(path))
        file.write(f"{header}\r\n")
        self.paths.append(path)
        return csv.writer(file).writerow

    def add_premise(
        self, rows: Sequence[Transaction], served: list[ServicePeriod]
    ) -> list[ServicePeriod]:
        """Lists a premise's accounts and issues, and returns its truth.

        The truth is `served`, but service that is under way on the first day began before it.
        """
        market, esi_id = self._market, rows[0].esi_id
        dice = Dice(f"{market.seed} {esi_id} billing")
        if served and served[0].start == market.span.start:
            days_before = timedelta(dice.between(1, _MOST_DAYS_BEFORE_THE_ARCHIVE))
            served = [replace(served[0], start=served[0].start - days_before), *served[1:]]
        billing = billing_of(self._cr, rows, served, market.span, dice, market.rates.misbilled)
        for start, end in billing.accounts:
            self._list_account(esi_id, start, end)
        if billing.mistake:
            self._mistakes((esi_id, billing.mistake))
        self._list_issues(rows)
        return served

    def _list_account(self, esi_id: EsiId, start: Day, end: Day | None) -> None:
        self._accounts_listed += 1
        number = f"A{self._accounts_listed:07}"
        status = "Final Billed" if end else "Active"
        self._accounts((number, esi_id, status, _american(start), _american(end), "Fixed 12"))

    def _list_issues(self, rows: Sequence[Transaction]) -> None:
        """Lists each issue once, in its last state, as MarkeTrak does."""
        issue_rows = [row for row in rows if row.type == Type.MARKETRAK]
        for issue_id, its_rows in groupby(issue_rows, attrgetter("id")):
            steps = list(its_rows)
            first, last = steps[0], steps[-1]
            state, changed_at = _ISSUE_STATES[last.action or ""], last.at
            if last.action == "agree" and (read_at := _return_read_at(rows, last.at)):
                state, changed_at = _ISSUE_STATES["close"], read_at
            self._issues((
                issue_id, _SUBTYPES[first.kind or ""], state, first.esi_id, first.order_id,
                first.sender, first.receiver, _local(first.at), _local(changed_at),
            ))  # fmt: skip

    def write_edi(self, rows: Iterable[Transaction]) -> None:
        """Deals rows that are in time order to the vendors' tables and the list of invoices."""
        span = self._market.span
        halfway = span.start + (span.end - span.start) / 2
        new_vendor_starts = at_hour(first_of_month(halfway, 0), 0)
        old_vendor_stops = at_hour(first_of_month(halfway, 1), 0)
        for row in rows:
            if row.type == Type.INVOICE:
                self._invoices(_invoice_cells(row))
            elif row.type not in NOT_EDI:
                if row.at < old_vendor_stops:
                    self._old_vendor(_old_vendors_cells(row, self._cr))
                if row.at >= new_vendor_starts:
                    self._write_new_vendors(row)

    def _write_new_vendors(self, row: Transaction) -> None:
        """This vendor stamps a row some minutes later, in UTC, and has a line for each meter."""
        at = min(Moment(row.at + _NEW_VENDORS_DELAY), self._market.span.clock)
        transaction_set, _, subtype = row.type.partition("_")
        cells = (
            f"{datetime_of(at).astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}", row.esi_id,
            transaction_set, subtype, row.sender, row.receiver, row.id, row.order_id,
            row.start_date, row.date, row.end_date, row.action, row.kind, " ".join(row.flags),
            row.code,
        )  # fmt: skip
        for meter, kwh in _by_meter(row):
            self._new_vendor((*cells, meter, kwh))


def _return_read_at(rows: Sequence[Transaction], agreed_at: Moment) -> Moment | None:
    """When the first read of an order came after an agreement. That order is the return."""
    reads = (row for row in rows if row.type == Type.INITIAL_READ or row.action == "final")
    return min((read.at for read in reads if read.at > agreed_at), default=None)


def _by_meter(row: Transaction) -> list[tuple[str | None, str | None]]:
    """The row's meters, each with its share of the kWh."""
    if row.type != Type.USAGE or row.kwh is None:
        return [(None, row.kwh)]
    meter = f"M{row.esi_id[-8:]}"
    if not row.esi_id.endswith(_TWO_METERS):
        return [(meter, row.kwh)]
    third = int(row.kwh) // 3
    return [(f"{meter}A", str(int(row.kwh) - third)), (f"{meter}B", str(third))]


def _old_vendors_cells(row: Transaction, cr: Party) -> _Cells:
    direction, partner = ("Outbound", row.receiver) if row.sender == cr else ("Inbound", row.sender)
    return (
        _local(row.at), row.esi_id, row.type, direction, partner, row.id, row.order_id,
        _american(row.start_date), _american(row.date), _american(row.end_date),
        _in_words(row.action), _in_words(row.kind), " ".join(row.flags), row.code, row.kwh,
    )  # fmt: skip


def _invoice_cells(row: Transaction) -> _Cells:
    return (
        _local(row.at), row.esi_id, "810", row.sender, row.receiver, row.id, row.order_id,
        _PURPOSES.get(row.action),
        _in_words(row.invoice_kind or (None if row.action == "cancel" else row.action)),
        _american(row.start_date), _american(row.date), row.amount,
    )  # fmt: skip


def _in_words(word: str | None) -> str | None:
    return word and word.replace("_", " ").title()


def _american(day: Day | None) -> str | None:
    return f"{day.month}/{day.day}/{day.year}" if day else None


def _local(at: Moment) -> str:
    return f"{_american(day_of(at))} {datetime_of(at):%H:%M:%S}"

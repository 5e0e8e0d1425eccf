"""`close`: a month's listings and their summary, all from one state of the ledger.

Nothing is judged here. The book and the accrual are `book` and `unbilled`, and each other part is
the items of `worklist` that have certain causes. So no item is in two parts.
"""

import shlex
from calendar import monthrange
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from esiledger.domain.errors import LedgerError
from esiledger.domain.notes import ItemStatus
from esiledger.domain.values import Day, datetime_of
from esiledger.projections import book, unbilled
from esiledger.projections.evidence import last_seal
from esiledger.projections.listings import Scope
from esiledger.projections.results import Cause, Close, CloseLine, Item, Unbilled, UnbilledTotal
from esiledger.projections.views import Views
from esiledger.projections.worklist.listing import IN_DOUBT, worklist
from esiledger.replay.formats.arguments import ArgumentError, PathLike

ACCRUAL = "Accrual"
_UNRESOLVED = {ItemStatus.OPEN, ItemStatus.FILED, ItemStatus.SNOOZED}
_NO_MONEY = Decimal("0.00")


class Part(NamedTuple):
    """A sheet of the worklist's items."""

    title: str
    causes: tuple[Cause, ...]
    meaning: str


PARTS = (
    Part(
        "Invoices missing",
        (Cause.INVOICE_MISSING,),
        "Days whose usage has come and whose TDSP invoice is overdue. The charges are estimates.",
    ),
    Part(
        "Disputes",
        (Cause.INVOICE_NOT_SERVED, Cause.INVOICE_TWICE),
        "TDSP invoices for days that we did not serve, or that bill days twice. Each counts whole.",
    ),
    Part(
        "Rebills",
        (Cause.REBILL,),
        "Usage and invoices for days that moved to another retailer, which are not yet cancelled.",
    ),
    Part(
        "Failed move-outs",
        (Cause.MOVE_OUT_FAILED,),
        "Our move-out did not go through, so we still serve and are charged. Some of these days "
        "may be in the accrual too.",
    ),
    Part(
        "Billing differs",
        (Cause.BILLING_DIFFERS,),
        "Billing's list of accounts has other days of service than the market's transactions.",
    ),
    Part(
        "ERCOT differs",
        (Cause.ERCOT_DIFFERS,),
        "ERCOT's extract has other days of service than the market's transactions.",
    ),
    Part(
        "Service in doubt",
        (Cause.STEP_OWED, Cause.READ_MISSING, Cause.SERVICE_IN_DOUBT),
        "A missing read, an open issue or other evidence leaves it unsettled who served. "
        "Any dispute or difference on them is here, and some may be in the accrual too.",
    ),
)


class Month:
    """One month's listings. The accrual is read once, as a stream, and must be before `summary`."""

    def __init__(self, views: Views, first: Day, warn: Callable[[str], None]) -> None:
        self.views = views
        self.first = first
        self.last = first.replace(day=monthrange(first.year, first.month)[1])
        self._warnings: list[str] = []
        self._pass_on = warn
        self._warn = cache(self._keep_warning)  # Several listings give the same one.
        self._check_can_be_closed()
        if views.today > self.last:
            self._warn(
                f"The accrual leaves out the days whose usage came after {self.last}. "
                f"For the accrual as it stood on that day, close the month as of {self.last}."
            )
        days = Scope(since=first, through=self.last)
        self.book = list(book.book(views, days, cr=None, by=None, warn=self._warn))
        causes = [cause for part in PARTS for cause in part.causes]
        items = worklist(
            views, None, cause=causes, status=_UNRESOLVED, warn=self._warn, always_warn=True
        )
        self._items = [item for item in items if item.since <= self.last]
        self._accrued = unbilled.Totals()

    def _keep_warning(self, text: str) -> None:
        self._warnings.append(text)
        self._pass_on(text)

    def _check_can_be_closed(self) -> None:
        views = self.views
        if views.state.incomplete:
            raise LedgerError(
                f"No month is closed while load {views.state.incomplete[0]} is incomplete, since "
                "some premises lack its rows. Finish it or retract it first."
            )
        if not views.state.clock:
            raise LedgerError("The ledger has no rows, so no month can be closed. Replay some.")
        if views.today < self.first:
            raise ArgumentError(
                f"--month {self.first:%Y-%m} has not begun: the ledger ends on {views.today}. "
                "Replay that month's files first.",
                "--month",
            )

    def accrual(self) -> Iterator[Unbilled]:
        rows = unbilled.unbilled(self.views, Scope(through=self.last), cr=None, warn=self._warn)
        return self._accrued.passing(rows)

    def items_of(self, part: Part) -> list[Item]:
        return [item for item in self._items if item.cause in part.causes]

    def summary(self, ledger: str, is_as_of_a_load: bool) -> Close:
        """Sums up the month. The arguments are for the command that gives it again."""
        seal = last_seal(self.views, is_as_of_a_load)
        words = ["esiledger", "close", ledger, "--month", f"{self.first:%Y-%m}"]
        if self.views.as_of < self.views.state.clock:
            words += ["--as-of", datetime_of(self.views.as_of).isoformat()]
        if seal.load is None:
            self._warn(
                "The last write was a retraction, which has no number. So no command can give "
                "these figures again once more is loaded. Keep a backup with them."
            )
        else:
            words += ["--as-of-load", str(seal.load)]
        by_tdsp = self._accrued.results()
        lines = [_line_of_items(part, self.items_of(part)) for part in PARTS]
        return Close(
            month=f"{self.first:%Y-%m}",
            as_of=datetime_of(self.views.as_of),
            load=seal.load,
            digest=seal.digest,
            command=shlex.join([*words, "--out", f"close-{self.first:%Y-%m}.xlsx"]),
            book=tuple(self.book),
            lines=(_line_of_accrual(by_tdsp), *lines),
            accrual=tuple(by_tdsp),
            warnings=tuple(self._warnings),
        )


def _money(amounts: Iterable[Decimal | None]) -> Decimal:
    return sum(filter(None, amounts), _NO_MONEY)


def _line_of_accrual(by_tdsp: list[UnbilledTotal]) -> CloseLine:
    in_doubt = _money(total.amount_in_doubt for total in by_tdsp)
    return CloseLine(
        sheet=ACCRUAL,
        premises=sum(total.premises for total in by_tdsp),
        days=sum(total.days for total in by_tdsp),
        kwh=sum((total.kwh for total in by_tdsp), Decimal(0)),
        amount_sure=_money(total.amount for total in by_tdsp) - in_doubt,
        amount_in_doubt=in_doubt,
        days_without_estimate=sum(total.days_without_estimate for total in by_tdsp),
    )


def _line_of_items(part: Part, items: list[Item]) -> CloseLine:
    return CloseLine(
        sheet=part.title,
        premises=len({item.esi_id for item in items}),
        days=sum(item.days for item in items),
        kwh=sum((item.kwh for item in items if item.kwh), Decimal(0)),
        amount_sure=_money(item.amount for item in items if item.cause not in IN_DOUBT),
        amount_in_doubt=_money(item.amount for item in items if item.cause in IN_DOUBT),
        days_without_estimate=sum(item.days for item in items if item.amount is None),
    )


def close(
    views: Views,
    month: Day,
    out: PathLike | None,
    *,
    warn: Callable[[str], None],
    ledger: str,
    is_as_of_a_load: bool,
) -> Close:
    """Sums up the month that begins on that day. `out` gets the workbook."""
    listings = Month(views, month, warn)

    def summary() -> Close:
        return listings.summary(ledger, is_as_of_a_load)

    if out is not None:
        from esiledger.replay.queries.close_workbook import save  # openpyxl is slow to import

        return save(listings, summary, out)
    for _ in listings.accrual():
        pass
    return summary()

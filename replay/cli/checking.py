"""The commands that hold the market to its deadlines, and the ledger to another record."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any

import click

from esiledger.projections.results import Compliance, Deadline, Difference
from esiledger.replay import Ledger
from esiledger.replay.cli import options
from esiledger.replay.cli.output import by_premise, columns, show, table

party = options.duns("--party", "Only what this party owes.")


@click.command()
@options.listing
@options.several("--status", "overdue, open, late, met or not_observed.")
@party
@options.type_
@options.dates("due")
def deadlines(ledger: Ledger, esi_id: str | None, form: str, **filters: Any) -> None:
    """List who owes which transaction by when. `--status overdue` is the chase list.

    \b
    Example:
      esiledger deadlines market.db --status overdue --party 957877905
    """
    names = by_premise(esi_id, "status type owed_by due done_at order_id issue_id")
    show(form, Deadline, ledger.deadlines(esi_id, **filters), names, "No such duties.")


def _compliance_lines(rows: Iterable[Compliance]) -> Iterator[str]:
    names = Compliance.__struct_fields__

    def cell(row: Compliance, name: str) -> object:
        value = getattr(row, name)
        return f"{value:.1%}" if name == "share_met" and value is not None else value

    return table(names, ([cell(row, name) for name in names] for row in rows))


@click.command()
@options.query
@party
@options.type_
@options.dates("in a month that is")
def compliance(ledger: Ledger, form: str, **filters: Any) -> None:
    """Count the duties met and missed, by party, transaction and month.

    Lateness is in business hours. Duties that this log could not show are left out.

    \b
    Example:
      esiledger compliance market.db --type 814_04 --since 2025-01-01
    """
    show(form, Compliance, ledger.compliance(**filters), _compliance_lines, "No duties observed.")


@click.command()
@options.query
@click.argument("files", nargs=-1, required=True)
@click.option("--complete", is_flag=True, help="The other side has every ESI ID and date.")
@options.duns("--cr", "Only the days that either side gives to this CR.")
@options.reading
def reconcile(ledger: Ledger, files: tuple[str, ...], form: str, **flags: Any) -> None:
    """Compare the ledger with ERCOT's extract, or a table of esi_id,start,end,cr.

    Exit 1 if they differ.

    \b
    Example:
      esiledger reconcile market.db billing.csv --complete --cr 111111111
    """
    names = columns(" ".join(Difference.__struct_fields__))
    count = show(form, Difference, ledger.reconcile(*files, **flags), names, "No differences.")
    sys.exit(1 if count else 0)

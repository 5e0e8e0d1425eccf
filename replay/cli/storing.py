"""The commands that store, take back and check what a ledger holds."""

import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import click
from msgspec import json

from esiledger.projections.results import Fault, Load, LoadSummary, Overview, RefusedRow
from esiledger.projections.wording import counted, minute
from esiledger.replay import Ledger
from esiledger.replay.cli import options
from esiledger.replay.cli.output import say, show, table
from esiledger.replay.cli.progress import progress_bar
from esiledger.replay.formats.cells import printable

REFUSALS_SHOWN = 20


def _refused(rows: Iterable[RefusedRow]) -> Iterator[str]:
    for row in rows:
        if row.line:
            yield f"{row.file}:{row.line}: {row.cause} The row was not stored."
        else:
            yield f"{row.file}: {row.cause} Nothing from this file was stored."


def _view_and_clock(state: LoadSummary | Overview) -> str:
    return f"View: {state.view}. Clock: {minute(state.clock) if state.clock else 'not started'}."


def summary_lines(summaries: Iterable[LoadSummary]) -> Iterator[str]:
    for it in summaries:
        skipped = f", {it.skipped:,} skipped" if it.skipped else ""
        yield (
            f"Load {it.load}{' (resumed)' * it.resumed}: {counted(it.read, 'row')} read, "
            f"{it.stored:,} stored, {counted(it.duplicates, 'duplicate')}, "
            f"{it.refused:,} refused{skipped}."
        )
        yield _view_and_clock(it)


@click.command()
@options.ledger
@click.argument("files", nargs=-1)
@click.option("--until", metavar="TIME", help="Run the clock on past the last transaction.")
@click.option("--strict", is_flag=True, help="Store nothing if any row is bad.")
@options.settings
@options.reading
@click.option("--shards", type=int, help="Make a new ledger a folder of this many shards.")
@options.workers
@options.form
def replay(ledger: Ledger, files: tuple[str, ...], form: str, **flags: Any) -> None:
    """Append logs to a ledger: files, folders, archives, or - for standard input.

    \b
    Example:
      esiledger replay market.db march.csv edi/ --until 2025-03-31
    """
    if not files and not (flags["until"] and ledger.path.exists()):
        raise click.UsageError("Name the ledger, and then the logs to replay into it.")
    with progress_bar() as progress:
        summary = ledger.replay(*files, progress=progress, **flags)
    shown = list(islice(ledger.refusals(summary.load), REFUSALS_SHOWN)) if summary.refused else []
    for line in (*summary.notes, *_refused(shown)):
        click.echo(printable(line), err=True)
    if summary.refused > len(shown):
        more = f"esiledger loads {ledger.path} --refused --load {summary.load}"
        click.echo(f"And {summary.refused - len(shown):,} more: `{more}` lists them.", err=True)
    if form == "json":
        say(json.encode(summary).decode())
    else:
        show(form, LoadSummary, [summary], summary_lines)
    sys.exit(1 if summary.refused else 0)


def _load_lines(loads: Iterable[Load]) -> Iterator[str]:
    refused: list[RefusedRow] = []
    hidden = 0

    def rows() -> Iterator[list[object]]:
        nonlocal hidden
        for it in loads:
            room = it.refused_rows[: max(5 * REFUSALS_SHOWN - len(refused), 0)]
            refused.extend(room)
            hidden += it.refused - len(room)
            more = f" and {len(it.files) - 3:,} more" if len(it.files) > 3 else ""
            counts = it.read, it.stored, it.duplicates, it.refused
            yield [
                it.load,
                it.loaded_at,
                it.status,
                *counts,
                it.until,
                " ".join(it.files[:3]) + more,
            ]

    headings = "load loaded_at status read stored duplicates refused until files"
    yield from table(headings.split(), rows())
    if refused:
        yield from ("", "Refused:", *_refused(refused))
    if hidden:
        yield f"And {hidden:,} more: --refused lists them all."


@click.command()
@options.ledger
@click.option("--refused", is_flag=True, help="List every refused row instead.")
@click.option("--load", type=click.IntRange(1, 2**62), help="Only this load.")
@options.form
def loads(ledger: Ledger, refused: bool, load: int | None, form: str) -> None:
    """List what was loaded and when, and the rows that were refused.

    \b
    Example:
      esiledger loads market.db --refused --format csv
    """
    if refused:
        show(form, RefusedRow, ledger.refusals(load), _refused, "No row was refused.")
    else:
        chosen = (each for each in ledger.loads() if load in (None, each.load))
        show(form, Load, chosen, _load_lines, "No such load.")


@click.command()
@options.ledger
@click.argument("load", type=int)
@options.workers
@options.form
def retract(ledger: Ledger, load: int, form: str, **flags: Any) -> None:
    """Take a load back. No event is deleted, and a row that another load holds stays.

    \b
    Example:
      esiledger retract market.db 7
    """
    with progress_bar() as progress:
        retracted = ledger.retract(load, progress=progress, **flags)
    if form == "table":
        say(f"Load {load} is retracted.", _view_and_clock(ledger.overview()))
    else:
        show(form, Load, [retracted], _load_lines)


@click.command()
@options.ledger
@options.settings
@options.workers
@options.form
def rebuild(ledger: Ledger, form: str, **flags: Any) -> None:
    """Make the views anew from the events. This is how a setting changes.

    \b
    Example:
      esiledger rebuild market.db --rescission-days 15@2027-01-01
    """
    with progress_bar() as progress:
        state = ledger.rebuild(progress=progress, **flags)
    show(form, Overview, [state], lambda it: ("The views are rebuilt.", *map(_view_and_clock, it)))


def _fault_lines(faults: Iterable[Fault]) -> Iterator[str]:
    tables = set()
    for fault in faults:
        tables.add(fault.table)
        yield f"{fault.esi_id or 'The ledger'}, {fault.table}: {fault.text}"
    if tables and tables.isdisjoint({"stored_events", "sqlite"}):
        yield "The events are whole: `esiledger rebuild` makes the views anew from them."


@click.command()
@options.ledger
@options.workers
@options.form
def verify(ledger: Ledger, form: str, **flags: Any) -> None:
    """Check the events, and the views against a fresh fold of them. Exit 1 if they differ.

    \b
    Example:
      esiledger verify market.db
    """
    with progress_bar() as progress:
        faults = ledger.verify(progress=progress, **flags)
        count = show(
            form, Fault, faults, _fault_lines, "The events are whole, and the views agree."
        )
    sys.exit(1 if count else 0)

"""The commands that store, take back and check what a ledger holds."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import click
from msgspec import json

from esiledger.domain.errors import LedgerError
from esiledger.projections.results import Backup, Fault, Load, LoadSummary, NotedItem, Overview
from esiledger.projections.wording import counted, items_summed_up, minute, summed_up, whose_log
from esiledger.replay.catalogue import READ_OPTIONS, WORKERS_OPTION
from esiledger.replay.cli.for_people import load_lines, refusal_lines
from esiledger.replay.cli.output import Output, discard, ledger_command, say
from esiledger.replay.cli.queries import as_click
from esiledger.replay.formats.cells import printable
from esiledger.replay.ledger import Ledger, OnProgress
from esiledger.replay.loading.verify import BEYOND_A_REBUILD

REFUSALS_SHOWN = 20
HEALTH_SAMPLE = 3_000  # rows
MOST_SUMMED_UP = 20_000  # rows of a load, beyond which nobody is kept waiting for its summary
MOST_JUDGED_FOR_ITEMS = 10_000  # the same for its items, which cost more to work out


def _repeatable(flag: str, metavar: str, help: str) -> click.Option:
    """An option that may be repeated. If it is not given it is None, which changes nothing."""
    return click.Option(
        [flag],
        multiple=True,
        metavar=metavar,
        help=help,
        callback=lambda _, __, given: given or None,
    )


_SETTINGS = (
    click.Option(
        ["--view"], metavar="ercot|DUNS[,DUNS]", help="Whose log this is. By default, detected."
    ),
    click.Option(
        ["--parties"], metavar="FILE", help="Names and other spellings of DUNS numbers, or `none`."
    ),
    click.Option(
        ["--closed-registry/--open-registry"],
        default=None,
        help="Whether an ESI ID must be created or opened before it exists. By default, not.",
    ),
    _repeatable(
        "--municipal", "DUNS", "A TDSP that agrees to CSAs (Nueces, not Lubbock), or `none`."
    ),
    click.Option(
        ["--holidays"], metavar="FILE", help="Holidays that replace their years', or `none`."
    ),
    _repeatable("--rescission-days", "DAYS[@FROM_DATE]", "The rescission window. By default, 25."),
)
_WORKERS = (
    click.Option(["--workers"], type=int, help=WORKERS_OPTION.help),
    click.Option(["--scheduler"], metavar="ADDRESS", help="A Dask cluster, for a sharded ledger."),
)


@contextmanager
def _progress_bar() -> Iterator[OnProgress]:
    """Gives a callback that draws a progress bar, or None if this is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    # With no thread of its own to refresh it, worker processes can still be forked.
    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, auto_refresh=False, redirect_stdout=False
    ) as bar:
        task = bar.add_task("Starting", total=None)

        def update(stage: str, done: int, total: int) -> None:
            if done == 0:
                bar.reset(task)
            bar.update(task, description=stage, completed=done, total=total, refresh=True)

        yield update


def _whose_and_how_current(state: LoadSummary | Overview) -> str:
    reach = f"current through {minute(state.clock)}" if state.clock else "still empty"
    return f"This ledger is {whose_log(state.view)}, {reach}."


def summary_lines(summaries: Iterable[LoadSummary]) -> Iterator[str]:
    for load in summaries:
        resumed = " (resumed)" if load.resumed else ""
        skipped = f", {load.skipped:,} skipped" if load.skipped else ""
        yield (
            f"Load {load.load}{resumed}: {counted(load.read, 'row')} read, "
            f"{load.stored:,} stored, {counted(load.duplicates, 'duplicate')}, "
            f"{load.refused - load.refused_files:,} refused{skipped}."
        )
        if load.refused_files:
            rows = load.rows_in_refused_files
            with_rows = "" if rows is None else f", with {counted(rows, 'row')}"
            yield f"Refused whole: {counted(load.refused_files, 'file')}{with_rows}."
        if load.repeated_files:
            yield f"Already held, and not read again: {counted(load.repeated_files, 'file')}."
        yield _whose_and_how_current(load)


@contextmanager
def _reporting(done: str, status: int = 0) -> Iterator[None]:
    """Ends a command whose work is done. Exit 2 would have a script do that work again."""
    try:
        yield
        sys.stdout.flush()
    except (OSError, LedgerError) as error:
        with suppress(OSError):
            sys.stdout.flush()
        discard(sys.stdout)
        try:
            cause = f"{error.strerror}." if isinstance(error, OSError) else error
            click.echo(f"{done}, but its summary could not be printed: {cause}", err=True)
        except OSError:
            discard(sys.stderr)
    sys.exit(status)


def _tell_of_refusals(ledger: Ledger, load: LoadSummary) -> None:
    shown = list(islice(ledger.refusals(load.load), REFUSALS_SHOWN)) if load.refused else []
    for line in (*load.notes, *refusal_lines(shown)):
        click.echo(printable(line), err=True)
    if load.refused > len(shown):
        more = f"esiledger loads {ledger.path} --refused --load {load.load}"
        click.echo(f"And {load.refused - len(shown):,} more: `{more}` lists them.", err=True)


def _tell_of_health(ledger: Ledger, load: LoadSummary, output: Output) -> None:
    """Sums up the ledger's health from a small sample. A program is told only of a warning."""
    lacks = ledger.health(sample=max(HEALTH_SAMPLE, load.stored // 100))
    parts = [", ".join(lack.title for lack in lacks if not lack.cause)]
    doubted = sum(lack.share or 0 for lack in lacks if lack.cause)
    if doubted >= 0.001:
        parts.append(f"who served is uncertain on about {doubted:.1%} of days")
    lines = [f"Health: {'; '.join(filter(None, parts)) or 'no large gap shows'}."]
    if lacks:
        lines.append(f"`esiledger health {ledger.path}` says what that costs, and what to export.")
    if output.is_for_people:
        say(*lines)
    elif any(lack.level == "warning" for lack in lacks):
        click.echo(printable(" ".join(lines)), err=True)


def _sum_up(ledger: Ledger, load: LoadSummary) -> None:
    command = f"esiledger changes {ledger.path} --load {load.load}"
    if load.stored > MOST_SUMMED_UP:
        say(f"`{command} --totals` sums up what changed.")
        return
    changed = ledger.change_summary(load=load.load)
    say(summed_up(changed))
    if changed.premises:
        say(f"`{command}` lists the changes.")
    if load.stored <= MOST_JUDGED_FOR_ITEMS:
        say(items_summed_up(ledger.item_changes(load.load)))
    say(f"`esiledger worklist {ledger.path}` lists all that is to do.")


@ledger_command(
    click.Argument(["files"], nargs=-1),
    click.Option(
        ["--until"], metavar="TIME", help="Treat this time as now, though no row is so late."
    ),
    click.Option(["--strict"], is_flag=True, help="Store nothing if any row is bad."),
    *_SETTINGS,
    *map(as_click, READ_OPTIONS),
    click.Option(["--shards"], type=int, help="Make a new ledger a folder of this many shards."),
    *_WORKERS,
)
def replay(ledger: Ledger, output: Output, files: tuple[str, ...], **flags: Any) -> None:
    """Append logs to a ledger: files, folders, archives, or - for standard input.

    \b
    Example:
      esiledger replay market.db march.csv edi/ --until 2025-03-31
    """
    if not files and not (flags["until"] and ledger.path.exists()):
        raise click.UsageError("Name the ledger, and then the logs to replay into it.")
    with _progress_bar() as progress:
        summary = ledger.replay(*files, progress=progress, **flags)
    with _reporting(f"Load {summary.load} is stored", 1 if summary.refused else 0):
        _tell_of_refusals(ledger, summary)
        if output.format == "json":
            say(json.encode(summary).decode())
        else:
            output.show(LoadSummary, [summary], summary_lines)
        if output.is_for_people and summary.load > 1:
            _sum_up(ledger, summary)
        _tell_of_health(ledger, summary, output)


@ledger_command(
    click.Argument(["load"], type=int, required=False),
    click.Option(["--file"], metavar="NAME", help="Take this file back from every load."),
    *_WORKERS,
)
def retract(ledger: Ledger, output: Output, load: int | None, **flags: Any) -> None:
    """Take back a load, or a file. No event is deleted, and a row that another holds stays.

    \b
    Examples:
      esiledger retract market.db 7
      esiledger retract market.db --file logs/march.csv
    """
    with _progress_bar() as progress:
        retracted = ledger.retract(load, progress=progress, **flags)
    done = f"Load {load} is retracted"
    if load is None:
        done = f"{flags['file']} is retracted, by load {retracted.load}"
    with _reporting(done):
        if output.is_for_people:
            say(f"{done}.", _whose_and_how_current(ledger.overview()))
            say(f"`esiledger changes {ledger.path}` lists what that changed.")
        else:
            output.show(Load, [retracted], load_lines)


def _noted_lines(noted: Iterable[NotedItem]) -> Iterator[str]:
    load = None
    for item in noted:
        load = item.load
        until = f" until {item.until}" if item.until else ""
        yield f"{item.item} ({item.cause} on {item.esi_id}) is {item.status}{until}."
    yield f"The note is load {load}."


@ledger_command(
    click.Argument(["items"], nargs=-1, required=True, metavar="ITEM..."),
    click.Option(
        ["--status"],
        metavar="STATUS",
        required=True,
        help="filed, snoozed, done or dismissed; or open, which undoes an earlier note.",
    ),
    click.Option(["--text"], help="What was done, or why. It can never be erased."),
    click.Option(["--until"], metavar="DATE", help="The day on which a snoozed item comes back."),
    click.Option(["--by"], metavar="NAME", help="Who decided."),
)
def note(ledger: Ledger, output: Output, items: tuple[str, ...], **flags: Any) -> None:
    """Record a decision on items of the worklist, so that tomorrow's list is not today's.

    \b
    Example:
      esiledger note market.db K7M2Q-9XD4F --status done --text "Sent a new move-out" --by Ana
      esiledger note market.db K7M2Q-9XD4F --status snoozed --until 2025-05-05
    """
    noted = ledger.note(*items, **flags)
    with _reporting("The note is stored"):
        output.show(NotedItem, noted, _noted_lines)


@ledger_command(*_SETTINGS, *_WORKERS)
def rebuild(ledger: Ledger, output: Output, **flags: Any) -> None:
    """Work out the tables again from the stored rows. This is how a setting changes.

    \b
    Example:
      esiledger rebuild market.db --rescission-days 15@2027-01-01
    """
    with _progress_bar() as progress:
        state = ledger.rebuild(progress=progress, **flags)
    with _reporting(done := "The tables are rebuilt"):
        output.show(
            Overview, [state], lambda states: (f"{done}.", *map(_whose_and_how_current, states))
        )


def _fault_lines(faults: Iterable[Fault]) -> Iterator[str]:
    tables = set()
    for fault in faults:
        tables.add(fault.table)
        yield f"{fault.esi_id or 'The ledger'}, {fault.table}: {fault.text}"
    if not tables.isdisjoint(BEYOND_A_REBUILD):
        yield "No rebuild can mend this. Restore a backup, or replay the logs into a new ledger."
    elif tables:
        yield "The events are whole: `esiledger rebuild` makes the tables anew from them."


@ledger_command(
    click.Option(["--digest"], metavar="HEX", help="A digest kept from earlier, to be proved."),
    *_WORKERS,
)
def verify(ledger: Ledger, output: Output, **flags: Any) -> None:
    """Check the events against their seals, and the tables against them. Exit 1 if they differ.

    \b
    Example:
      esiledger verify market.db
    """
    with _progress_bar() as progress:
        faults = ledger.verify(progress=progress, **flags)
        count = output.show(
            Fault, faults, _fault_lines, "The events are whole, and the tables agree."
        )
    if output.is_for_people and not count:
        if flags["digest"]:
            say("The history up to that digest is intact.")
        say(f"The ledger's digest is now {ledger.overview().digest}.")
    sys.exit(1 if count else 0)


@ledger_command(click.Argument(["copy"]))
def backup(ledger: Ledger, output: Output, copy: str) -> None:
    """Copy one state of a ledger to a new path, even while a load runs. It also restores one.

    \b
    Example:
      esiledger backup market.db market-2025-03-31.db
    """
    made = ledger.backup(copy)
    lines = [f"Copied to {made.path}."]
    if made.digest:
        lines.append(f"Its digest is {made.digest}.")
    with _reporting("The copy is made"):
        output.show(Backup, [made], lambda copies: (line for _ in copies for line in lines))

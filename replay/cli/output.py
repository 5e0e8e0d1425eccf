"""Where results go: to standard output in the format asked for, or into a file.

Every command that prints results takes the options of `Output`, and prints through `Output.show`.
So an option for all of them is added here alone. Tables for people are plain text that streams,
and never cut a value short.
"""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache, wraps
from itertools import chain
from pathlib import Path
from typing import Any, TextIO, TypeAlias, TypeVar

import click
from msgspec import Struct

from esiledger.domain.errors import LedgerError
from esiledger.projections.results import Registered
from esiledger.projections.wording import cell, coded, counted
from esiledger.replay.formats.cells import printable
from esiledger.replay.ledger import IN_MEMORY, Ledger
from esiledger.replay.queries import rendering

T = TypeVar("T")
Lines: TypeAlias = Callable[[Iterable[T]], Iterable[str]]
_SAMPLE = 500  # the rows by which a table's widths are set


def warn(text: str) -> None:
    click.echo(f"Warning: {text}", err=True)


def discard(stream: TextIO) -> None:
    """Points a broken stream at the null device, since Python flushes it again as it exits."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _naming() -> Callable[[str], str]:
    """What puts names to DUNS numbers, if the command has a ledger."""
    context = click.get_current_context(silent=True)
    ledger = context.find_object(Ledger) if context else None
    return ledger.with_names if ledger else str


def say(*lines: str) -> None:
    _say_all(lines)


def _say_all(lines: Iterable[str]) -> None:
    named = _naming()
    sys.stdout.writelines(f"{printable(named(line))}\n" for line in lines)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Gives the lines of a table. A column that is empty in a short table is left out."""
    named = lru_cache(maxsize=4096)(_naming())
    texts = (
        [named(cell(value, key)) for value, key in zip(row, headings, strict=True)] for row in rows
    )
    chunks = rendering.chunks(texts, _SAMPLE)
    if (first := next(chunks, None)) is None:
        return
    widths = {
        n: max(len(heading), *(len(row[n]) for row in first))
        for n, heading in enumerate(headings)
        if len(first) == _SAMPLE or any(row[n] for row in first)
    }
    for row in chain([headings], first, chain.from_iterable(chunks)):
        yield "  ".join(row[n].ljust(width) for n, width in widths.items()).rstrip()


def columns(keys: Sequence[str]) -> Lines[Any]:
    """Makes the function that shows results as a table of these keys."""

    def value(result: object, key: str) -> object:
        found = getattr(result, key)
        is_a_code = key in ("code", "tdsp_should_reject")
        return coded(found) if found and is_a_code else found

    return lambda results: table(keys, ([value(row, key) for key in keys] for row in results))


class _Counted(Iterable[T]):
    """Counts what passes, and shows the count on a terminal while the results go elsewhere."""

    def __init__(self, results: Iterable[T], *, watched: bool) -> None:
        self.count = 0
        self._results = results
        self._watched = watched

    def __iter__(self) -> Iterator[T]:
        for result in self._results:
            self.count += 1
            if self._watched and self.count % _SAMPLE == 0:
                print(f"{self.count:,} rows", end="\r", file=sys.stderr, flush=True)
            yield result
        if self._watched and self.count >= _SAMPLE:
            print(f"{self.count:,} rows", file=sys.stderr)


class Output(Struct):
    """Where a command's results go: its `--format`, and the file of a query's `--out`."""

    format: str
    out: Path | None = None

    @staticmethod
    def options(*, of_a_log: bool) -> list[click.Parameter]:
        formats = ["table", "json", "csv"]
        help = "A table for people (the default), JSON or CSV."
        if of_a_log:
            formats = ["jsonl", "csv", "json", "table"]
            help = "JSON Lines (the default), CSV, a JSON array, or a table."
        choice = click.Choice(formats, case_sensitive=False)
        return [click.Option(["--format"], type=choice, default=formats[0], help=help)]

    @property
    def is_for_people(self) -> bool:
        return self.format == "table" and not self.out

    def show(
        self, kind: type[T], results: Iterable[T], for_people: Lines[T], if_none: str = "None."
    ) -> int:
        """Prints the results, and gives their number."""
        rows = _Counted(results, watched=sys.stderr.isatty() and not sys.stdout.isatty())
        if self.out:
            from esiledger.replay.queries.saving import save

            save(kind, rows, self.out, click.get_current_context().info_name or "results")
            noun = "ESI ID" if kind is Registered else "row"
            click.echo(f"Wrote {counted(rows.count, noun)} to {self.out}.", err=True)
        elif self.is_for_people:
            _say_all(for_people(rows))
            if not rows.count:
                say(if_none)
        elif self.format == "csv":
            sys.stdout.writelines(rendering.csv_table(kind, rows))
        else:
            as_json = rendering.json_array if self.format == "json" else rendering.json_lines
            sys.stdout.writelines(as_json(rows))
        return rows.count


def ledger_command(
    *parameters: click.Parameter, of_a_log: bool = False, **settings: Any
) -> Callable[[Callable[..., None]], click.Command]:
    """Makes a command of a function that takes a `Ledger`, an `Output` and these parameters."""

    def decorate(run: Callable[..., None]) -> click.Command:
        @wraps(run)
        def callback(ledger: str, **given: Any) -> None:
            output = Output(given.pop("format"), given.pop("out", None))
            if ledger == IN_MEMORY:
                raise LedgerError(f"A ledger {IN_MEMORY} would end with this command. Name a file.")
            # A command may read its ledger several times, and gives each warning once.
            opened = click.get_current_context().obj = Ledger(ledger, on_warning=cache(warn))
            run(opened, output, **given)

        params = [click.Argument(["ledger"]), *parameters, *Output.options(of_a_log=of_a_log)]
        command: click.Command = click.command(params=params, **settings)(callback)
        return command

    return decorate

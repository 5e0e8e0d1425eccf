"""`esiledger inspect`."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import click

from esiledger.projections.results import InspectedColumn, Inspection
from esiledger.projections.wording import counted
from esiledger.replay.catalogue import READ_OPTIONS
from esiledger.replay.cli.output import Output, table, warn
from esiledger.replay.cli.queries import as_click
from esiledger.replay.ledger import Ledger

_KINDS = {
    "log": "a transaction log",
    "book": "a book of business",
    "marketrak": "MarkeTrak's list of issues",
    "x12": "X12",
    "prism": "a Prism file",
    "tilde": "a vendor's tilde file",
    "xml": "a vendor's XML",
    "extract": "ERCOT's service history extract",
    "empty": "empty",
}


# How a date with no time is stored.
_UNTIMED = re.compile(r"(?<=^\d{4}-\d\d-\d\d)T12:00:00-0[56]:00$")


def _column(column: InspectedColumn) -> tuple[str, ...]:
    header = column.header or f"(its name or title: {column.value})"
    return header, column.column or "", ", ".join(map(repr, column.unknown_words))


def _headline(file: Inspection) -> str:
    kind = f" It is {_KINDS[file.kind]}." if file.kind else ""
    if file.problem:
        return f"{file.file}:{kind} It would be refused."
    if not (file.accepted or file.refused):
        return f"{file.file}:{kind} No row would be stored."
    counts = f"{counted(file.accepted, 'row')} would be stored, and {file.refused:,} refused"
    return f"{file.file}:{kind} {counts}{'' if file.whole else ', of the first ones'}."


def _body(file: Inspection) -> Iterator[str]:
    if file.problem:
        yield file.problem
    if placed := [_column(column) for column in file.columns if column.column]:
        yield from ("", *table(("Its column", "Read as", "Words to translate"), placed))
    if others := [repr(column.header) for column in file.columns if not column.column]:
        yield f"Not placed, and so not stored: {', '.join(others)}."
    if file.rows:
        rows = ([_UNTIMED.sub("", text or "") for text in row.values()] for row in file.rows)
        yield from ("", *table(list(file.rows[0]), rows))
    if file.refusals:
        yield from ("", "Refused, with the first line for each cause:", *file.refusals)
    if file.notes:
        yield from ("", *file.notes)


def _lines(inspections: Iterable[Inspection]) -> Iterator[str]:
    for number, file in enumerate(inspections):
        if number:
            yield ""
        yield _headline(file)
        yield from (f"  {line}" if line else "" for line in _body(file))


@click.command(
    params=[
        click.Argument(["files"], nargs=-1, required=True),
        click.Option(["--view"], metavar="DUNS", help="Whose exports these are."),
        click.Option(["--rows"], metavar="N", default="5", help="Rows to show. By default, 5."),
        click.Option(["--out"], metavar="FILE", help="Write a map to start from."),
        *map(as_click, READ_OPTIONS),
        *Output.options(of_a_log=False),
    ]
)
def inspect(files: tuple[str, ...], **given: Any) -> None:
    """Show how files would be read, and store nothing.

    \b
    Example:
      esiledger inspect portal.csv accounts.xlsx --out map.toml
    """
    output = Output(given.pop("format"))
    output.show(Inspection, Ledger.inspect(*files, on_warning=warn, **given), _lines)
    if given["out"]:
        click.echo(f"Wrote {given['out']}. Edit it, and give it as --map.", err=True)

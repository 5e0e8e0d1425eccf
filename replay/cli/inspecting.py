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


def _column(it: InspectedColumn) -> tuple[str, ...]:
    unknown = ", ".join(map(repr, it.unknown_words))
    return it.header or f"(its name or title: {it.value})", it.column or "", unknown


def _body(it: Inspection) -> Iterator[str]:
    if it.problem:
        yield it.problem
    if placed := [_column(each) for each in it.columns if each.column]:
        yield from ("", *table(("Its column", "Read as", "Words to translate"), placed))
    if others := [repr(each.header) for each in it.columns if not each.column]:
        yield f"Not placed, and so not stored: {', '.join(others)}."
    if it.rows:
        rows = ([_UNTIMED.sub("", text or "") for text in row.values()] for row in it.rows)
        yield from ("", *table(list(it.rows[0]), rows))
    if it.refusals:
        yield from ("", "Refused, with the first line for each cause:", *it.refusals)
    yield from ("", *it.notes) if it.notes else ()


def _lines(inspections: Iterable[Inspection]) -> Iterator[str]:
    for number, it in enumerate(inspections):
        yield from [""] * bool(number)
        kind = f" It is {_KINDS[it.kind]}." if it.kind else ""
        if it.problem:
            yield f"{it.file}:{kind} It would be refused."
        elif it.accepted or it.refused:
            counts = f"{counted(it.accepted, 'row')} would be stored, and {it.refused:,} refused"
            yield f"{it.file}:{kind} {counts}{'' if it.whole else ', of the first ones'}."
        else:
            yield f"{it.file}:{kind} No row would be stored."
        yield from (f"  {line}" if line else "" for line in _body(it))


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

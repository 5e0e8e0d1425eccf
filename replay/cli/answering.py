"""The commands that say who served, and why."""

import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

from esiledger.projections import wording
from esiledger.projections.results import Answer, Passage, Registered
from esiledger.replay import Ledger
from esiledger.replay.cli import options
from esiledger.replay.cli.output import columns, say, show
from esiledger.replay.proof import answer_lines

_ANSWERS = "esi_id date state cr provisional start end order_id"


@click.command()
@options.ledger
@click.argument("esi_id", required=False)
@click.argument("date", required=False)
@click.option("--batch", metavar="FILE", help="Answer a table of esi_id, date and perhaps as_of.")
@options.as_of
@options.form
@options.reading
def who(
    ledger: Ledger,
    esi_id: str | None,
    date: str | None,
    batch: str | None,
    as_of: str | None,
    form: str,
    **reading: Any,
) -> None:
    """Say who served an ESI ID on a date.

    \b
    Example:
      esiledger who market.db 10443720001234567 2025-03-20
      esiledger who market.db --batch questions.csv --format csv
    """
    if batch and not esi_id:
        answers = ledger.who_batch(batch, as_of=as_of, **reading)
        # Held back to the end, so that a bad question never leaves half an answer.
        with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as held:
            with redirect_stdout(held):
                show(form, Answer, answers, columns(f"{_ANSWERS} source"), "No questions.")
            held.seek(0)
            shutil.copyfileobj(held, sys.stdout)
    elif esi_id is not None and date is not None and not batch:
        answer = ledger.who(esi_id, date, as_of=as_of)
        if form == "table":
            say(*answer_lines(ledger, answer, as_of))
        else:
            show(form, Answer, [answer], columns(_ANSWERS))
    else:
        raise click.UsageError("Give an ESI ID and a date, or --batch FILE.")


@click.command()
@options.query
@click.option("--on", required=True, metavar="DATE", help="The service date.")
@click.option("--out", metavar="FILE", type=Path, help="Write a .csv or .db file instead.")
def snapshot(ledger: Ledger, on: str, out: Path | None, as_of: str | None, form: str) -> None:
    """Rebuild the registration database on a date: a row for each ESI ID.

    \b
    Example:
      esiledger snapshot market.db --on 2025-03-31 --out march.csv
    """
    rows = ledger.snapshot(on, as_of=as_of)
    if out:
        from esiledger.replay.cli.saving import save

        click.echo(f"Wrote {wording.counted(save(rows, out), 'ESI ID')} to {out}.", err=True)
    else:
        names = _ANSWERS.replace(" date", "") + " csa_holder tdsp zip open_orders"
        show(form, Registered, rows, columns(names), "The ledger had no ESI ID by then.")


def story_lines(passages: Iterable[Passage]) -> Iterator[str]:
    for it in passages:
        if it.at:
            yield f"{wording.minute(it.at)}  {it.text}{f' [{it.source}]' if it.source else ''}"
        else:
            yield from ("", it.text)
        yield from (f"    {effect}" for effect in it.effects)


@click.command()
@options.query
@click.argument("esi_id")
def explain(ledger: Ledger, esi_id: str, as_of: str | None, form: str) -> None:
    """Tell an ESI ID's story: each transaction, what it caused, and the rule.

    \b
    Example:
      esiledger explain market.db 10443720001234567
    """
    passages = ledger.explain(esi_id, as_of=as_of)
    if form == "table":
        say(f"The story of ESI ID {passages[0].esi_id}. Times are Central.", "")
    show(form, Passage, passages, story_lines)

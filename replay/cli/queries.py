"""The commands that only read, made from the catalogue.

`command(name)` gives a query's command: its help and flags come from its entry, it calls the method
of the same name, and it prints a table of the entry's columns. Most need no more than that. Those
that choose between two methods have a function here, and results that read better as sentences
have theirs in `for_people`.
"""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import click
from msgspec import Struct
from msgspec.structs import replace

from esiledger.projections.wording import (
    action_lines,
    answer_lines,
    counted,
    not_judged,
    to_do,
)
from esiledger.replay import catalogue
from esiledger.replay.cli.for_people import FOR_PEOPLE
from esiledger.replay.cli.output import Output, columns, ledger_command, say, warn
from esiledger.replay.ledger import Ledger
from esiledger.replay.queries.parameters import ESI_IDS, FILES, FLAG, Parameter, Query


def as_click(parameter: Parameter) -> click.Parameter:
    """Makes a parameter into an argument or a flag. A flag that takes several may be repeated."""
    form = parameter.form
    if parameter.positional:
        count = -1 if form is FILES else 1
        return click.Argument([parameter.name], required=parameter.required, nargs=count)
    if form is FLAG:
        return click.Option([parameter.flag], is_flag=True, help=parameter.help)
    return click.Option(
        [parameter.flag],
        metavar=form.metavar,
        help=parameter.described,
        required=parameter.required,
        multiple=form.several and form is not ESI_IDS,
    )


def command(name: str) -> click.Command:
    """Makes the command of the catalogue's query of that name."""
    query = catalogue.QUERIES[name.replace("-", "_")]
    own = _OWN.get(name) or _Own(partial(_listing, query))
    takes = query.parameters
    if own.chooses:
        takes = tuple(replace(parameter, required=False) for parameter in takes)
    params = [*map(as_click, takes), *own.flags]
    if all(parameter.name != "out" for parameter in takes):
        params.append(_OUT)
    examples = "".join(f"\n  esiledger {name} market.db {example}" for example in query.examples)
    help = "\n\n".join(filter(None, (query.summary, query.note, f"\b\nExample:{examples}")))
    decorate = ledger_command(*params, of_a_log=query is catalogue.EXPORT, name=name, help=help)
    return decorate(own.run)


def _show(
    output: Output, query: Query[Any], results: Iterable[Any], esi_id: str | None = None
) -> int:
    """Prints results, and gives their number. A table leaves out the ESI ID that the user gave."""
    keys = [key for key in query.keys if not (esi_id and key == "esi_id")]
    for_people = FOR_PEOPLE.get(query.result) or columns(keys)
    return output.show(query.result, results, for_people, query.if_none)


def _listing(query: Query[Any], ledger: Ledger, output: Output, **given: Any) -> None:
    _show(output, query, getattr(ledger, query.name)(**given), given.get("esi_id"))


# Commands with more to do


def _who(
    ledger: Ledger,
    output: Output,
    esi_id: str | None,
    date: str | None,
    batch: str | None,
    day_first: bool,
    map: str | None,
    **options: Any,
) -> None:
    if batch and not esi_id:
        answers = ledger.who_batch(batch, day_first=day_first, map=map, **options)
        # Held back to the end, so that a bad question never leaves half an answer.
        with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as held:
            with redirect_stdout(held):
                _show(output, catalogue.WHO_BATCH, answers)
            held.seek(0)
            shutil.copyfileobj(held, sys.stdout)
    elif esi_id is not None and date is not None and not batch:
        answer = ledger.who(esi_id, date, **options)
        if output.is_for_people:
            if answer.esi_id not in esi_id.upper():
                say(f"Account {esi_id} is ESI ID {answer.esi_id}.")
            esi_id = answer.esi_id
            doubts = ledger.doubts(esi_id, **options) if answer.provisional else ()
            say(*answer_lines(answer, ledger.orders(esi_id, **options), doubts))
            sys.stdout.flush()  # The answer need not wait for the premise's rows to be read.
            say(*action_lines(answer, ledger.worklist(esi_id, **options)))
        else:
            _show(output, catalogue.WHO, [answer])
    else:
        raise click.UsageError("Give an ESI ID and a date, or --batch FILE.")


def _reinstate(
    ledger: Ledger,
    output: Output,
    esi_id: str | None,
    cr: str | None,
    date: str | None,
    rescission: bool,
    open_issues: bool,
    **times: Any,
) -> None:
    if open_issues and not (esi_id or date or rescission):
        _listing(catalogue.REINSTATE_OPEN_ISSUES, ledger, output, cr=cr, **times)
    elif esi_id is not None and cr is not None and not open_issues:
        plan = ledger.reinstate(esi_id, cr, date=date, rescission=rescission, **times)
        _show(output, catalogue.REINSTATE, [plan])
    else:
        raise click.UsageError(
            "Give an ESI ID and --cr, or --open-issues with no ESI ID, --date or --rescission."
        )


def _restatements(
    ledger: Ledger,
    output: Output,
    totals: bool,
    documents: bool,
    to_bill: bool,
    newest_first: bool,
    **given: Any,
) -> None:
    """Shows the list, its totals or its documents. For people, the totals follow the list."""
    if documents or to_bill:
        if totals or newest_first:
            raise click.UsageError("--documents goes with neither --totals nor --newest-first.")
        _listing(catalogue.RESTATEMENT_DOCUMENTS, ledger, output, to_bill=to_bill, **given)
        return
    if given["ids"]:
        from esiledger.replay.queries.files import esi_ids

        given["ids"] = esi_ids(given["ids"], warn)  # standard input can be read only once
    if not totals:
        found = ledger.restatements(newest_first=newest_first, **given)
        count = _show(output, catalogue.RESTATEMENTS, found)
        if not (count and output.is_for_people):
            return
        say("", "Totals:")
    _listing(catalogue.RESTATEMENT_TOTALS, ledger, output, **given)


def _compliance(ledger: Ledger, output: Output, unobserved: bool, **given: Any) -> None:
    rows = ledger.compliance(unobserved=True, **given)
    _show(output, catalogue.COMPLIANCE, [row for row in rows if row.duties or unobserved])
    click.echo(not_judged(rows), err=not output.is_for_people)


def _reconcile(ledger: Ledger, output: Output, files: tuple[str, ...], **given: Any) -> None:
    differences = _show(output, catalogue.RECONCILE, ledger.reconcile(*files, **given))
    sys.exit(1 if differences else 0)


def _changes(ledger: Ledger, output: Output, totals: bool, subject: Any, **given: Any) -> None:
    if totals and subject:
        raise click.UsageError("--totals counts every subject. Leave out --subject.")
    if totals:
        _show(output, catalogue.CHANGE_SUMMARY, [ledger.change_summary(**given)])
    else:
        _listing(catalogue.CHANGES, ledger, output, subject=subject, **given)


def _evidence(ledger: Ledger, output: Output, **given: Any) -> None:
    """Writes the page. With any other format than the table, it also prints what the page says."""
    if output.is_for_people:
        raise click.UsageError("Name the page to write, such as --out complaint.html.")
    found = ledger.evidence(out=output.out, **given)
    if output.out:
        click.echo(f"Wrote {counted(len(found), 'ESI ID')} to {output.out}.", err=True)
    if output.format != "table":
        _show(Output(output.format), catalogue.EVIDENCE, found)


def _what_if(ledger: Ledger, output: Output, files: tuple[str, ...], **given: Any) -> None:
    _show(output, catalogue.WHAT_IF, ledger.what_if(*files, **given))


def _coverage(ledger: Ledger, output: Output, totals: bool, **given: Any) -> None:
    _listing(catalogue.COVERAGE_TOTALS if totals else catalogue.COVERAGE, ledger, output, **given)


def _explain(ledger: Ledger, output: Output, esi_id: str, **options: Any) -> None:
    story = ledger.explain(esi_id, **options)
    _show(output, catalogue.EXPLAIN, story)
    if story and output.is_for_people:
        say(*map(to_do, ledger.worklist(story[0].esi_id, **options)))


def _worklist(ledger: Ledger, output: Output, totals: bool, **given: Any) -> None:
    if totals:
        _listing(catalogue.WORKLIST_TOTALS, ledger, output, **given)
    elif given["tdsp"] and output.out:
        from esiledger.replay.queries.saving import for_a_tdsp

        _show(output, catalogue.WORKLIST, for_a_tdsp(ledger.worklist(**given)))
    else:
        _listing(catalogue.WORKLIST, ledger, output, **given)


def _unbilled(ledger: Ledger, output: Output, totals: bool, **given: Any) -> None:
    _listing(catalogue.UNBILLED_TOTALS if totals else catalogue.UNBILLED, ledger, output, **given)


def _close(ledger: Ledger, output: Output, **given: Any) -> None:
    _show(Output(output.format), catalogue.CLOSE, [ledger.close(out=output.out, **given)])
    if output.out:
        click.echo(f"Wrote the workbook {output.out}.", err=True)


def _loads(ledger: Ledger, output: Output, refused: bool, **given: Any) -> None:
    _listing(catalogue.REFUSALS if refused else catalogue.LOADS, ledger, output, **given)


class _Own(Struct):
    """A command's function, and its flags beyond the catalogue's."""

    run: Callable[..., None]
    flags: tuple[click.Parameter, ...] = ()
    chooses: bool = False  # between two methods, and so checks for itself what is required


def _flag(flag: str, query: Query[Any]) -> click.Option:
    return click.Option([flag], is_flag=True, help=query.summary)


_BATCH = click.Option(["--batch"], metavar="FILE", help=catalogue.WHO_BATCH.summary)
_OUT = click.Option(
    ["--out"], metavar="FILE", type=Path, help="Write a .xlsx or .csv file instead."
)
_OWN = {
    "who": _Own(_who, (_BATCH, *map(as_click, catalogue.READ_OPTIONS)), chooses=True),
    "reinstate": _Own(
        _reinstate, (_flag("--open-issues", catalogue.REINSTATE_OPEN_ISSUES),), chooses=True
    ),
    "restatements": _Own(
        _restatements,
        (
            _flag("--totals", catalogue.RESTATEMENT_TOTALS),
            _flag("--documents", catalogue.RESTATEMENT_DOCUMENTS),
            as_click(catalogue.RESTATEMENT_DOCUMENTS.takes[-1]),
        ),
    ),
    "changes": _Own(_changes, (_flag("--totals", catalogue.CHANGE_SUMMARY),)),
    "coverage": _Own(_coverage, (_flag("--totals", catalogue.COVERAGE_TOTALS),)),
    "worklist": _Own(_worklist, (_flag("--totals", catalogue.WORKLIST_TOTALS),)),
    "unbilled": _Own(_unbilled, (_flag("--totals", catalogue.UNBILLED_TOTALS),)),
    "close": _Own(_close),
    "explain": _Own(_explain),
    "evidence": _Own(_evidence),
    "compliance": _Own(_compliance),
    "what-if": _Own(_what_if),
    "reconcile": _Own(_reconcile),
    "loads": _Own(_loads, (_flag("--refused", catalogue.REFUSALS),)),
}

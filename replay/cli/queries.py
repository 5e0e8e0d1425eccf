"""The commands that only read, made from the catalogue.

`command(name)` gives a query's command: its help and flags come from its entry, it calls the method
of the same name, and it prints a table of the entry's columns. Most need no more than that. Those
that choose between two methods have a function here, and results that read better as sentences
have theirs in `_FOR_PEOPLE`.
"""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import click
from msgspec import Struct
from msgspec.structs import replace

from esiledger.projections import wording
from esiledger.projections.results import (
    BookSpan,
    ChangeSummary,
    Compliance,
    Lack,
    Load,
    Passage,
    Plan,
    Rebill,
    RefusedRow,
    Restatement,
)
from esiledger.projections.wording import (
    answer_lines,
    capitalised,
    counted,
    days,
    minute,
    not_judged,
    plan_headline,
    plan_unchecked,
    spoken,
    summed_up,
    usage_awaited,
)
from esiledger.replay import catalogue
from esiledger.replay.cli.output import Lines, Output, columns, ledger_command, say, table, warn
from esiledger.replay.ledger import Ledger
from esiledger.replay.queries import rendering
from esiledger.replay.queries.parameters import ESI_IDS, FILES, FLAG, Parameter, Query

_REFUSALS_LISTED = 100


def as_click(it: Parameter) -> click.Parameter:
    """A flag of words may be repeated, or given a list with commas."""
    if it.positional:
        return click.Argument([it.name], required=it.required, nargs=-1 if it.form is FILES else 1)
    if it.form is FLAG:
        return click.Option([it.flag], is_flag=True, help=it.help)
    return click.Option(
        [it.flag],
        metavar=it.form.metavar,
        help=it.described,
        required=it.required,
        multiple=it.form.several and it.form is not ESI_IDS,
    )


def command(name: str) -> click.Command:
    query = catalogue.QUERIES[name.replace("-", "_")]
    own = _OWN.get(name) or _Own(partial(_listing, query))
    takes = (replace(it, required=False) if own.chooses else it for it in query.parameters)
    examples = "".join(f"\n  esiledger {name} market.db {each}" for each in query.examples)
    return ledger_command(
        *map(as_click, takes),
        *own.flags,
        *[_OUT] * all(it.name != "out" for it in query.takes),
        of_a_log=query is catalogue.EXPORT,
        name=name,
        help="\n\n".join(filter(None, (query.summary, query.note, f"\b\nExample:{examples}"))),
    )(own.run)


def _show(
    output: Output, query: Query[Any], results: Iterable[Any], esi_id: str | None = None
) -> int:
    """A table leaves out the ESI ID that the user gave."""
    keys = [key for key in query.keys if not (esi_id and key == "esi_id")]
    for_people = _FOR_PEOPLE.get(query.result) or columns(keys)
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
            doubts = ledger.doubts(esi_id, **options) if answer.provisional else ()
            say(*answer_lines(answer, ledger.orders(esi_id, **options), doubts))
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
    """For people, the totals follow the list."""
    if documents or to_bill:
        if totals or newest_first:
            raise click.UsageError("--documents goes with neither --totals nor --newest-first.")
        _listing(catalogue.RESTATEMENT_DOCUMENTS, ledger, output, to_bill=to_bill, **given)
        return
    if given["ids"]:
        from esiledger.replay.queries.files import esi_ids

        given["ids"] = esi_ids(given["ids"], warn)  # standard input can be read only once
    if not totals:
        each = ledger.restatements(newest_first=newest_first, **given)
        if not (_show(output, catalogue.RESTATEMENTS, each) and output.is_for_people):
            return
        say("", "Totals:")
    _listing(catalogue.RESTATEMENT_TOTALS, ledger, output, **given)


def _compliance(ledger: Ledger, output: Output, unobserved: bool, **given: Any) -> None:
    rows = ledger.compliance(unobserved=True, **given)
    _show(output, catalogue.COMPLIANCE, [row for row in rows if row.duties or unobserved])
    click.echo(not_judged(rows), err=not output.is_for_people)


def _reconcile(ledger: Ledger, output: Output, files: tuple[str, ...], **given: Any) -> None:
    sys.exit(1 if _show(output, catalogue.RECONCILE, ledger.reconcile(*files, **given)) else 0)


def _changes(ledger: Ledger, output: Output, totals: bool, subject: Any, **given: Any) -> None:
    if totals and subject:
        raise click.UsageError("--totals counts every subject. Leave out --subject.")
    if totals:
        _show(output, catalogue.CHANGE_SUMMARY, [ledger.change_summary(**given)])
    else:
        _listing(catalogue.CHANGES, ledger, output, subject=subject, **given)


def _evidence(ledger: Ledger, output: Output, **given: Any) -> None:
    """Any other format than the table also prints what the page says."""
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
    "evidence": _Own(_evidence),
    "compliance": _Own(_compliance),
    "what-if": _Own(_what_if),
    "reconcile": _Own(_reconcile),
    "loads": _Own(_loads, (_flag("--refused", catalogue.REFUSALS),)),
}


# Results that are more than a plain table


def _story_lines(passages: Iterable[Passage]) -> Iterator[str]:
    for number, it in enumerate(passages):
        if not number:
            yield from (f"The story of ESI ID {it.esi_id}. Times are Central.", "")
        if it.at:
            yield f"{minute(it.at)}  {it.text}{f' [{it.source}]' if it.source else ''}"
        else:
            yield from ("", it.text)
        yield from (f"    {effect}" for effect in it.effects)


def _compliance_lines(rows: Iterable[Compliance]) -> Iterator[str]:
    names = Compliance.__struct_fields__

    def cell(row: Compliance, name: str) -> object:
        value = getattr(row, name)
        return f"{value:.1%}" if name == "share_met" and value is not None else value

    return table(names, ([cell(row, name) for name in names] for row in rows))


def _book_lines(spans: Iterable[BookSpan]) -> Iterator[str]:
    keys, first_seen = catalogue.BOOK.keys, 0

    def causes(span: BookSpan, of: str) -> str:
        counts = ((key, getattr(span, key)) for key in span.__struct_fields__ if key.startswith(of))
        return ", ".join(
            f"{n:,} {spoken(key.removeprefix(of).removeprefix('by_'))}" for key, n in counts if n
        )

    def rows() -> Iterator[list[object]]:
        nonlocal first_seen
        for it in spans:
            first_seen += it.gained_first_seen
            yield [*(getattr(it, key) for key in keys), causes(it, "gained_"), causes(it, "lost_")]

    yield from table([*keys, "gains", "losses"], rows())
    if first_seen:
        yield "A premise first seen may have been served before: the log begins there."


def _indented(lines: Iterable[str]) -> Iterator[str]:
    return (f"  {line}" for line in lines)


def _plan_lines(plans: Iterable[Plan]) -> Iterator[str]:
    for number, it in enumerate(plans):
        yield from [""] * bool(number)
        yield from (plan_headline(it, it.esi_id), it.advice)
        if it.date_of_loss:
            issue = f", under issue {it.issue_id}" if it.issue_id else ""
            yield (
                f"The loss to {it.gaining_cr or 'another CR'}, by {it.gain_order_id}, is dated "
                f"{it.date_of_loss}{issue}."
            )
        if it.earliest_date and it.latest_date and it.earliest_date <= it.latest_date:
            yield f"The earliest date is {it.earliest_date}, and the latest {it.latest_date}."
        if it.unchecked and it.answer != "no":
            yield plan_unchecked(it)
        if it.request and it.answer != "no":
            row = "".join(rendering.csv_rows(list(it.request), [list(it.request.values())]))
            yield from (
                "",
                f"The 814_16{' to send then' * (it.answer == 'not_yet')}, as a log row:",
                *_indented(row.splitlines()),
            )
            periods = columns(catalogue.HISTORY.keys[1:])(it.history)
            yield from ("", "The history as it would become:", *_indented(periods))


def _restatement_lines(restatements: Iterable[Restatement]) -> Iterator[str]:
    for it in restatements:
        was, now = (cr or "no known CR" for cr in (it.from_cr, it.to_cr))
        yield f"{it.esi_id}: {counted(it.days, 'day')} moved from {was} to {now}."
        yield f"  {capitalised(days(it.start, it.end))}, by {it.order_id} at {minute(it.at)}."
        if it.fees_paid_by:
            yield f"  {it.fees_paid_by} pays the fees for the return."
        if it.rebill:
            yield "  Cancel and rebill:"
            documents = columns(Rebill.__struct_fields__)(it.rebill)
            yield from _indented(_indented(documents))
        elif it.from_cr:
            yield f"  This log has no usage or invoice of {was}'s to cancel for these days."
        if it.to_bill:
            yield f"  {now} should now bill:"
            yield from _indented(_indented(columns(Rebill.__struct_fields__)(it.to_bill)))
        if awaited := usage_awaited(it):
            yield f"  {awaited}"


def refusal_lines(rows: Iterable[RefusedRow]) -> Iterator[str]:
    for row in rows:
        if row.line:
            yield f"{row.file}:{row.line}: {row.cause} The row was not stored."
        else:
            size = wording.it_has(row.rows)
            yield f"{row.file}: {row.cause} Nothing from this file was stored.{size}"


def load_lines(loads: Iterable[Load]) -> Iterator[str]:
    refused: list[RefusedRow] = []
    hidden, keys = 0, catalogue.LOADS.keys

    def rows() -> Iterator[list[object]]:
        nonlocal hidden
        for it in loads:
            room = it.refused_rows[: max(_REFUSALS_LISTED - len(refused), 0)]
            refused.extend(room)
            hidden += it.refused - len(room)
            more = f" and {len(it.files) - 3:,} more" if len(it.files) > 3 else ""
            cells = {key: getattr(it, key) for key in keys}
            if it.refused_files:
                cells["refused"] = wording.refused(it)
            digest = it.digest and it.digest + " (migrated)" * it.migrated
            yield [*cells.values(), " ".join(it.files[:3]) + more, digest]

    yield from table([*keys, "files", "digest"], rows())
    if refused:
        yield from ("", "Refused:", *refusal_lines(refused))
    if hidden:
        yield f"And {hidden:,} more: --refused lists them all."


def _lack_lines(lacks: Iterable[Lack]) -> Iterator[str]:
    found = list(lacks)
    for it in found:
        example = f" One is on {it.example}." if it.example else ""
        if it.cause:
            yield f"{it.text} {it.advice}"
            continue
        yield f"{capitalised(it.title)}{' (a note)' * (it.level == 'note')}"
        yield from (f"  {it.text}{example}", f"  Cost: {it.cost}", f"  Next: {it.advice}", "")
    if any(it.cause for it in found):
        yield "An answer is one premise on one day. `esiledger doubts` lists those in doubt."
    if any(it.sampled for it in found):
        yield "The counts are those of a sample of the premises. `--sample 0` reads them all."


_FOR_PEOPLE: dict[type, Lines[Any]] = {
    Passage: _story_lines,
    BookSpan: _book_lines,
    ChangeSummary: lambda summaries: map(summed_up, summaries),
    Compliance: _compliance_lines,
    Plan: _plan_lines,
    Restatement: _restatement_lines,
    RefusedRow: refusal_lines,
    Load: load_lines,
    Lack: _lack_lines,
    dict: lambda rows: table(*rendering.cells(dict, rows)),
}

"""Results that read better as sentences, or as more than a plain table of their keys.

`FOR_PEOPLE` has a function for each such kind of result, which gives its lines. A phrase that the
web pages use too is in `projections.wording`.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from esiledger.projections import wording
from esiledger.projections.results import (
    BookSpan,
    ChangeSummary,
    Compliance,
    CoverageTotal,
    Lack,
    Load,
    Passage,
    Plan,
    Rebill,
    RefusedRow,
    Restatement,
)
from esiledger.projections.wording import (
    capitalised,
    counted,
    days,
    minute,
    plan_headline,
    plan_unchecked,
    spoken,
    summed_up,
    usage_awaited,
)
from esiledger.replay import catalogue
from esiledger.replay.cli.output import Lines, columns, table
from esiledger.replay.queries import rendering

_REFUSALS_LISTED = 100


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
        if name == "party":
            return value or "(not named)"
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


def _coverage_total_lines(totals: Iterable[CoverageTotal]) -> Iterator[str]:
    """A missing document has no figures, and a zero would say that nothing is at stake."""
    keys = CoverageTotal.__struct_fields__
    return table(keys, ([getattr(it, key) or None for key in keys] for it in totals))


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


FOR_PEOPLE: dict[type, Lines[Any]] = {
    Passage: _story_lines,
    BookSpan: _book_lines,
    ChangeSummary: lambda summaries: map(summed_up, summaries),
    CoverageTotal: _coverage_total_lines,
    Compliance: _compliance_lines,
    Plan: _plan_lines,
    Restatement: _restatement_lines,
    RefusedRow: refusal_lines,
    Load: load_lines,
    Lack: _lack_lines,
    dict: lambda rows: table(*rendering.cells(dict, rows)),
}

"""Results that read better as sentences, or as more than a plain table of their keys.

`FOR_PEOPLE` has a function for each such kind of result, which gives its lines. A phrase that the
web pages use too is in `projections.wording`.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from esiledger.projections import wording
from esiledger.projections.results import (
    BookSpan,
    ChangeSummary,
    Close,
    CloseLine,
    Compliance,
    CoverageTotal,
    Item,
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
    for number, passage in enumerate(passages):
        if not number:
            yield from (f"The story of ESI ID {passage.esi_id}. Times are Central.", "")
        if passage.at:
            source = f" [{passage.source}]" if passage.source else ""
            yield f"{minute(passage.at)}  {passage.text}{source}"
        else:
            yield from ("", passage.text)
        yield from (f"    {effect}" for effect in passage.effects)


def _compliance_lines(rows: Iterable[Compliance]) -> Iterator[str]:
    names = Compliance.__struct_fields__

    def cell(row: Compliance, name: str) -> object:
        value = getattr(row, name)
        if name == "party":
            return value or "(not named)"
        return f"{value:.1%}" if name == "share_met" and value is not None else value

    return table(names, ([cell(row, name) for name in names] for row in rows))


def _book_lines(spans: Iterable[BookSpan]) -> Iterator[str]:
    keys = catalogue.BOOK.keys
    first_seen = 0

    def causes(span: BookSpan, of: str) -> str:
        """Spells the counts whose keys begin with `of`, each with its cause."""
        counts = ((key, getattr(span, key)) for key in span.__struct_fields__ if key.startswith(of))
        return ", ".join(
            f"{n:,} {spoken(key.removeprefix(of).removeprefix('by_'))}" for key, n in counts if n
        )

    def rows() -> Iterator[list[object]]:
        nonlocal first_seen
        for span in spans:
            first_seen += span.gained_first_seen
            yield [
                *(getattr(span, key) for key in keys),
                causes(span, "gained_"),
                causes(span, "lost_"),
            ]

    yield from table([*keys, "gains", "losses"], rows())
    if first_seen:
        yield "A premise first seen may have been served before: the log begins there."


def _coverage_total_lines(totals: Iterable[CoverageTotal]) -> Iterator[str]:
    """Shows a zero as blank: a missing document has no figures, yet something is at stake."""
    keys = CoverageTotal.__struct_fields__
    return table(keys, ([getattr(total, key) or None for key in keys] for total in totals))


def _close_lines(months: Iterable[Close]) -> Iterator[str]:
    for close in months:
        yield f"The month {close.month}, as known on {minute(close.as_of)}."
        for span in close.book:
            yield (
                f"{span.cr} began with {counted(span.served_before, 'premise')}, gained "
                f"{span.gained:,}, lost {span.lost:,} and ended with {span.served_after:,}."
            )
        yield from ("", *columns(CloseLine.__struct_fields__)(close.lines), "")
        yield f"Digest: {close.digest}"
        yield f"To get it again: {close.command}"


def _indented(lines: Iterable[str]) -> Iterator[str]:
    return (f"  {line}" for line in lines)


def _plan_lines(plans: Iterable[Plan]) -> Iterator[str]:
    for number, plan in enumerate(plans):
        if number:
            yield ""
        yield from (plan_headline(plan, plan.esi_id), plan.advice)
        if plan.date_of_loss:
            issue = f", under issue {plan.issue_id}" if plan.issue_id else ""
            yield (
                f"The loss to {plan.gaining_cr or 'another REP'}, by {plan.gain_order_id}, "
                f"is dated {plan.date_of_loss}{issue}."
            )
        if plan.earliest_date and plan.latest_date and plan.earliest_date <= plan.latest_date:
            yield f"The earliest date is {plan.earliest_date}, and the latest {plan.latest_date}."
        if plan.unchecked and plan.answer != "no":
            yield plan_unchecked(plan)
        if plan.request and plan.answer != "no":
            yield from _request_lines(plan, plan.request)


def _request_lines(plan: Plan, request: Mapping[str, Any]) -> Iterator[str]:
    """Shows the move-in that a plan would send, and the history that it would make."""
    row = "".join(rendering.csv_rows(list(request), [list(request.values())]))
    when = " to send then" if plan.answer == "not_yet" else ""
    yield from ("", f"The 814_16{when}, as a log row:", *_indented(row.splitlines()))
    keys = [key for key in catalogue.HISTORY.keys if key != "esi_id"]
    periods = columns(keys)(plan.history)
    yield from ("", "The history as it would become:", *_indented(periods))


def _document_lines(documents: Iterable[Rebill]) -> Iterator[str]:
    return _indented(_indented(columns(Rebill.__struct_fields__)(documents)))


def _restatement_lines(restatements: Iterable[Restatement]) -> Iterator[str]:
    for restatement in restatements:
        was, now = restatement.from_cr, restatement.to_cr
        yield f"{restatement.esi_id}: {wording.days_moved(restatement)}."
        span = capitalised(days(restatement.start, restatement.end))
        yield f"  {span}, by {restatement.order_id} at {minute(restatement.at)}."
        if restatement.fees_paid_by:
            yield f"  {restatement.fees_paid_by} pays the fees for the return."
        if restatement.rebill:
            yield "  Cancel and rebill:"
            yield from _document_lines(restatement.rebill)
        elif restatement.from_cr:
            yield f"  This log has no usage or invoice of {was}'s to cancel for these days."
        if restatement.to_bill:
            yield f"  {now} should now bill:"
            yield from _document_lines(restatement.to_bill)
        if awaited := usage_awaited(restatement):
            yield f"  {awaited}"


def refusal_lines(rows: Iterable[RefusedRow]) -> Iterator[str]:
    for row in rows:
        if wording.OTHERS_WERE_READ in row.cause:
            yield f"{row.file}:{row.line}: {row.cause}"
        elif row.line:
            yield f"{row.file}:{row.line}: {row.cause} The row was not stored."
        else:
            size = wording.row_count_sentence(row.rows)
            yield f"{row.file}: {row.cause} Nothing from this file was stored.{size}"


def load_lines(loads: Iterable[Load]) -> Iterator[str]:
    """Shows a table of the loads, and under it the first of their refused rows."""
    refused: list[RefusedRow] = []
    hidden = 0
    keys = catalogue.LOADS.keys

    def rows() -> Iterator[list[object]]:
        nonlocal hidden
        for load in loads:
            shown = load.refused_rows[: max(_REFUSALS_LISTED - len(refused), 0)]
            refused.extend(shown)
            hidden += load.refused - len(shown)
            more = f" and {len(load.files) - 3:,} more" if len(load.files) > 3 else ""
            cells = {key: getattr(load, key) for key in keys}
            if load.refused_files:
                cells["refused"] = wording.refused(load)
            digest = f"{load.digest} (migrated)" if load.digest and load.migrated else load.digest
            files = " ".join(load.files[:3]) + more
            if load.retracted_files:
                files = f"takes back {' '.join(load.retracted_files[:3])}"
            yield [*cells.values(), files, digest]

    yield from table([*keys, "files", "digest"], rows())
    if refused:
        yield from ("", "Refused:", *refusal_lines(refused))
    if hidden:
        yield f"And {hidden:,} more: --refused lists them all."


def _item_lines(items: Iterable[Item]) -> Iterator[str]:
    """Shows each item as a heading, what is wrong, and what to do."""
    for number, item in enumerate(items):
        if number:
            yield ""
        heading = [
            item.item,
            item.cause,
            item.esi_id,
            item.account and f"account {item.account}",
            item.due and f"due {item.due}",
            item.amount and f"${item.amount:,}",
            item.status != "open" and f"[{item.status}]",
        ]
        yield "  ".join(part for part in heading if isinstance(part, str))
        yield from (f"  {item.text}", f"  To do: {item.action}")
        if item.note:
            author = f" by {item.noted_by}" if item.noted_by else ""
            yield f"  Note{author}: {item.note}"


def _lack_lines(lacks: Iterable[Lack]) -> Iterator[str]:
    found = list(lacks)
    for lack in found:
        example = f" One is on {lack.example}." if lack.example else ""
        if lack.cause:
            yield f"{lack.text} {lack.advice}"
            continue
        note = " (a note)" if lack.level == "note" else ""
        yield f"{capitalised(lack.title)}{note}"
        yield from (f"  {lack.text}{example}", f"  Cost: {lack.cost}", f"  Next: {lack.advice}", "")
    if any(lack.cause for lack in found):
        yield "`esiledger doubts` lists those premises, and their days."
    if any(lack.sampled for lack in found):
        yield "The counts are those of a sample of the premises. `--sample 0` reads them all."


FOR_PEOPLE: dict[type, Lines[Any]] = {
    Passage: _story_lines,
    BookSpan: _book_lines,
    ChangeSummary: lambda summaries: map(summed_up, summaries),
    CoverageTotal: _coverage_total_lines,
    Close: _close_lines,
    Compliance: _compliance_lines,
    Plan: _plan_lines,
    Restatement: _restatement_lines,
    RefusedRow: refusal_lines,
    Load: load_lines,
    Lack: _lack_lines,
    Item: _item_lines,
    dict: lambda rows: table(*rendering.cells(dict, rows)),
}

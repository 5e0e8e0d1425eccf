"""The month's workbook: what each of its sheets has.

Its listings differ from their own `--out` only in looks. Headings are words, an end is given as the
last day, and parties have their names.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from importlib.metadata import version
from operator import itemgetter
from pathlib import Path

from esiledger.domain.parties import Parties
from esiledger.domain.values import ONE_DAY
from esiledger.projections.results import BookSpan, Close, CloseLine, Item, Unbilled, UnbilledTotal
from esiledger.projections.wording import capitalised, minute, spoken
from esiledger.replay.formats.arguments import ArgumentError, PathLike
from esiledger.replay.queries import workbook
from esiledger.replay.queries.close import ACCRUAL, PARTS, Month
from esiledger.replay.queries.printable_sheets import PrintableSheet, begin_listing, dollars
from esiledger.replay.queries.saving import replacing

_SUMMARY_WIDTHS = (24, 13, 12, 13, 16, 16, 17, 62)
_TOTALS = ("Premises", "Days", "kWh", "Sure", "In doubt", "Days with no estimate")
_BOOK_TOTALS = ("Retailer", "At start", "Gained", "Lost", "At end", "Of those, in doubt")
_BOOK = ("Retailer", "Premises", "Count")
_ACCRUAL = (
    "ESI ID", "Account", "Retailer", "TDSP", "First day", "Last day", "Days",
    "Estimated kWh", "Estimated charges", "Doubts",
)  # fmt: skip
_ITEMS = (
    "ESI ID", "Account", "TDSP", "Since", "Act by", "Days", "kWh", "TDSP charges",
    "What is wrong", "What to do", "Item", "Status", "Note",
)  # fmt: skip
_MEANINGS = {part.title: part.meaning for part in PARTS} | {
    ACCRUAL: "Days served that no usage covers. The kWh and charges are estimates, from each "
    "premise's own recent days."
}
_HOW_TO_READ = (
    "Money is sure if nothing puts in doubt who served, even where it is an estimate. There is no "
    "total, since some of it is owed by us and some to us. A sheet has all that began by the "
    "month's end, in any month, and is not yet resolved."
)


@lru_cache(maxsize=1024)
def _name(parties: Parties, party: str | None) -> str:
    return (parties.name_of(party) or party) if party else "Not known"


def _accrual_row(row: Unbilled, parties: Parties) -> tuple[object, ...]:
    return (
        row.esi_id,
        row.account,
        _name(parties, row.cr),
        _name(parties, row.tdsp),
        row.start,
        row.end - ONE_DAY,
        row.days,
        row.kwh,
        dollars(row.amount),
        ", ".join(map(spoken, row.doubts)) or None,
    )


def _item_row(item: Item, parties: Parties) -> tuple[object, ...]:
    return (
        item.esi_id,
        item.account,
        _name(parties, item.tdsp),
        item.since,
        item.due,
        item.days,
        item.kwh,
        dollars(item.amount),
        parties.named(item.text),
        parties.named(item.action),
        item.item,
        item.status,
        item.note,
    )


def _book_rows(span: BookSpan) -> Iterator[tuple[str, int]]:
    """A retailer's month, from its first count to its last. A cause with none is left out."""

    def by_cause(prefix: str, sign: int) -> Iterator[tuple[str, int]]:
        for key in span.__struct_fields__:
            if key.startswith(prefix) and (count := getattr(span, key)):
                yield capitalised(spoken(key)), sign * count

    yield f"Served on {span.start - ONE_DAY}", span.served_before
    yield from by_cause("gained_", 1)
    yield from by_cause("lost_", -1)
    yield f"Served on {span.end - ONE_DAY}", span.served_after
    yield "Of those, in doubt", span.doubtful
    yield "Not among those, but probably served", span.probably_ours
    yield "Premise-days in the month", span.premise_days


def _line_row(line: CloseLine) -> tuple[object, ...]:
    return (
        line.sheet,
        line.premises,
        line.days,
        line.kwh,
        dollars(line.amount_sure),
        dollars(line.amount_in_doubt),
        line.days_without_estimate,
        _MEANINGS[line.sheet],
    )


def _tdsp_row(total: UnbilledTotal, parties: Parties) -> tuple[object, ...]:
    return (
        _name(parties, total.tdsp),
        total.premises,
        total.days,
        total.kwh,
        dollars(total.amount - total.amount_in_doubt),
        dollars(total.amount_in_doubt),
        total.days_without_estimate,
    )


def _retailer_row(span: BookSpan, parties: Parties) -> tuple[object, ...]:
    name = _name(parties, span.cr)
    return name, span.served_before, span.gained, span.lost, span.served_after, span.doubtful


def _fill_summary(sheet: PrintableSheet, close: Close, month: Month, parties: Parties) -> None:
    sheet.sheet.sheet_view.showGridLines = False
    sheet.add_title(f"Month-end close: {month.first:%B %Y}", size=18)
    sheet.add_sentence("As known on", f"{minute(close.as_of)} Central")
    for warning in close.warnings:
        sheet.add_sentence("Warning", warning)
    sheet.add_title("TDSP charges at stake")
    sheet.add_table(("Sheet", *_TOTALS, "What it lists"), list(map(_line_row, close.lines)))
    sheet.add_sentence("How to read this", _HOW_TO_READ)
    if close.accrual:
        sheet.add_title("The accrual by TDSP")
        rows = [_tdsp_row(total, parties) for total in close.accrual]
        sheet.add_table(("TDSP", *_TOTALS), sorted(rows, key=itemgetter(0)))
    if close.book:
        sheet.add_title("Premises served")
        sheet.add_table(_BOOK_TOTALS, [_retailer_row(span, parties) for span in close.book])
    sheet.add_title("To get these figures again")
    sheet.add_sentence("Load", str(close.load or "None: see the warning above."))
    sheet.add_sentence("Digest", close.digest or "")
    sheet.add_sentence("Command", close.command)
    sheet.add_sentence("Release", f"esiledger {version('esiledger')}, with the same settings")


def save(month: Month, summary: Callable[[], Close], out: PathLike) -> Close:
    """Writes the workbook, whole or not at all, and gives its summary."""
    path = Path(out)
    if path.suffix.lower() != ".xlsx":
        raise ArgumentError(f"--out {path} must end in .xlsx.", "--out")
    parties = month.views.state.settings.parties
    with replacing(path, workbook.is_as_written) as draft:
        book = workbook.new_book()
        first_sheet = PrintableSheet(book, "Summary", _SUMMARY_WIDTHS)
        counts = (
            (_name(parties, span.cr), *row) for span in month.book for row in _book_rows(span)
        )
        workbook.add_sheets(book, "Book", _BOOK, counts, begin_listing)
        accrual = (_accrual_row(row, parties) for row in month.accrual())
        workbook.add_sheets(book, ACCRUAL, _ACCRUAL, accrual, begin_listing)
        for part in PARTS:
            items = (_item_row(item, parties) for item in month.items_of(part))
            workbook.add_sheets(book, part.title, _ITEMS, items, begin_listing)
        close = summary()
        _fill_summary(first_sheet, close, month, parties)
        book.save(draft)
    return close

"""Vendor files of H, L, D and T lines split by tildes: heading, column names, details, trailer."""

from collections.abc import Iterator

from msgspec import Struct, field

from esiledger.domain.transaction_types import Type
from esiledger.replay.formats import limits, texas_set
from esiledger.replay.formats.cells import PADDING
from esiledger.replay.formats.records import BadFile, Item, Note, Piece, TextRow
from esiledger.replay.formats.texas_set import Row, UsagePeriod
from esiledger.replay.formats.text import numbered_lines
from esiledger.replay.formats.values import squeezed

# A transaction's lines need not be together, but memory cannot wait for them for ever.
_MOST_HELD = 40_000
_LONGEST_USAGE = 100
_PURPOSES = {"ORIGINAL": "00", "CANCEL": "01", "REPLACE": "05", "FINAL": "00"}
_RAGGED = "A D line has not as many fields as the L line has names. Fetch the file again."
_CUT_OFF = "No T line follows it, so it may be cut off. Fetch the file again."


class _Document(Struct):
    line: int
    row: Row
    problem: str | None = None
    summaries: list[UsagePeriod] = field(default_factory=list)
    periods: dict[tuple[str, str], None] = field(default_factory=dict)


class _Section:
    """The documents between a heading and its trailer."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.count = self._held = 0
        self._open: dict[str, _Document] = {}
        self._last: _Document | None = None

    def add(self, line: int, fields: list[str]) -> Iterator[Item]:
        self.count += 1
        detail = dict(zip(self.names, map(str.strip, fields), strict=False))
        key = detail.get("documenttrackingnumber", "")[: limits.VALUE + 1] or f"line {line}"
        if key not in self._open:
            if self._held >= _MOST_HELD:
                yield from self.close()
            self._open[key] = _Document(line, _columns(detail))
            self._held += 1
            if _may_be_final(self._open[key].row, detail):
                yield texas_set.DOUBTFUL_FINAL
        document = self._last = self._open[key]
        if len(fields) != len(self.names):
            document.problem = _RAGGED
        elif detail.get("esiid") != document.row["esi_id"]:
            document.problem = "Its D lines name several ESI IDs. Enter each as a row of a CSV log."
        else:
            self._held += _add_usage(document, detail)
        if self._held > limits.PARTS:
            raise BadFile(limits.LARGE_TRANSACTION, document.line)

    def close(self, *, is_cut_off: bool = False) -> Iterator[Item]:
        if is_cut_off and self._last:
            self._last.problem = _CUT_OFF
        yield from map(_text_row, self._open.values())
        self._open, self._last, self._held = {}, None, 0


def read_tilde(piece: Piece) -> Iterator[Item]:
    section = _Section()
    for line, text in numbered_lines(piece):
        fields = text.strip(PADDING).split("~")
        if fields[0] == "D":
            yield from section.add(line, fields)
        elif fields[0] == "L":
            section.names = [squeezed(name) for name in fields]
        elif fields[0] in ("H", "T"):
            yield from section.close(is_cut_off=fields[0] == "H")
            if fields[0] == "T" and "".join(fields[3:4]).lstrip("0") != str(section.count).lstrip(
                "0"
            ):
                yield Note(f"A T line does not count the {section.count} D lines before it.")
            section = _Section()
        elif any(fields):
            yield TextRow(
                line, {}, "The line begins with none of H, L, D and T. Fetch the file again."
            )
    yield from section.close(is_cut_off=True)


def _columns(detail: Row) -> Row:
    def get(name: str) -> str:
        # Cut just past the limit, at which the row is refused, so that little is held meanwhile.
        return detail.get(name, "")[: limits.VALUE + 1]

    words = f"{get('documentpurpose')} {get('documentsubpurpose')}".upper()
    purpose = next((code for word, code in _PURPOSES.items() if words.startswith(word)), "")
    action = texas_set.bill_action(purpose, is_final="FINAL" in words)
    row = {
        "at": get("transactiondate"),
        "type": get("documenttype"),
        "esi_id": get("esiid"),
        "id": get("documenttrackingnumber"),
        "action": action,
        # Original_Document_ID will not do: on an invoice it is the read that was billed.
        "order_id": get("originaltrackingnumber") if purpose in ("01", "05") else "",
        "amount": get("invoicetotalamount"),
    }
    if row["type"] == Type.USAGE and (
        action == "cancel" or (action == "final" and purpose == "00")
    ):
        row["order_id"] = get("originaltrackingnumber") or get("originaldocumentid")
    return row | texas_set.retailer_parties(
        row, get("marketerduns"), get("utilityduns"), is_outbound=False
    )


def _may_be_final(row: Row, detail: Row) -> bool:
    refers = detail.get("originaltrackingnumber") or detail.get("originaldocumentid")
    is_original = detail.get("documentpurpose") == "ORIGINAL"
    return bool(refers) and is_original and (row["type"], row["action"]) == (Type.USAGE, "monthly")


def _add_usage(document: _Document, detail: Row) -> int:
    """Returns how many more things the document now holds."""
    before = len(document.periods) + len(document.summaries)
    start, end, kwh = (
        detail.get(name, "")[:_LONGEST_USAGE]
        for name in ("serviceperiodstartdate", "serviceperiodenddate", "totalconsumption")
    )
    document.periods[start, end] = None
    is_total = detail.get("rateadjustmentcode", "") in ("", "51")
    if detail.get("ptdcode") == "SU" and detail.get("metertype") == "KHMON" and is_total:
        document.summaries.append(UsagePeriod(start, end, kwh))
    return len(document.periods) + len(document.summaries) - before


def _text_row(document: _Document) -> TextRow:
    row, problem = document.row, document.problem
    if not problem and row["type"] not in (Type.USAGE, Type.INVOICE):
        problem = "Only 867_03 and 810_02 are known in this layout. Enter it as a row of a CSV log."
    if not problem and not row["receiver"]:
        problem = "Marketer_DUNS is empty, so its retailer is not known. Fill it in."
    if problem:
        return TextRow(document.line, row, problem)
    periods = [UsagePeriod(start, end, "") for start, end in document.periods]
    return texas_set.vendor_row(
        document.line, row | texas_set.usage_columns(document.summaries or periods)
    )

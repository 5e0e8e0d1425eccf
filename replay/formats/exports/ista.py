"""Two tables of transactions in ISTA's database, whose columns mean different things by type.

Their headers and most of their codes were seen in one retailer's real rows. The manual says which
codes are inferred.
"""

import re
from collections.abc import Callable

from esiledger.replay.formats.records import Block
from esiledger.replay.formats.rows import rows_of
from esiledger.replay.formats.schemas import YES_OR_NO, System, bare, word_of

_Row = dict[str, str]
_DIRECTIONS = {"yes": "inbound", "no": "outbound"}
# An 867's type, by its purpose. A spreadsheet drops the first zero of 00, 01 and 05.
_TYPE_OF_AN_867 = {"su": "867_04", "52": "867_02"} | dict.fromkeys(
    ("00", "0", "01", "1", "05", "5"), "867_03"
)
# A number however it was saved, or the error that a spreadsheet put in its place.
_A_FIGURE = re.compile(r"[-+($ ]*[.,]?\d[\d.,' ]*(?:e[-+]?\d+)?[-)]? ?(?:kwh|usd|\$)?|#.*", re.I)


def _row_by_row(translate: Callable[[_Row], _Row], *added: str) -> Callable[[Block], None]:
    """Applies `translate` to each row of a block. It gives the cells that change or are added."""

    def translate_block(block: Block) -> None:
        rows = [row | _direction(row) | translate(row) for _, row in rows_of(block)]
        for name in dict.fromkeys((*block.columns, *added)):
            block.columns[name] = [row.get(name, "") for row in rows]

    return translate_block


def _direction(row: _Row) -> _Row:
    """1 is inbound, and 0 outbound."""
    bit = YES_OR_NO.get(word_of(row.get("direction", "")))
    return {"direction": _DIRECTIONS[bit]} if bit else {}


def _transaction(row: _Row) -> _Row:
    """Sorts the columns of CustomerTransactionRequest, as they are placed below, by the type."""
    cells = {name: bare(row.get(name, "")) for name in TRANSACTIONS.columns}
    # StatusReason is free text on any other row.
    figure = cells["kwh"] if _A_FIGURE.fullmatch(cells["kwh"]) else ""
    type_ = word_of(cells["type"])
    if len(type_) == 3:
        type_ += word_of(cells["subtype"]).zfill(2)
    if type_.startswith("810"):
        is_original = not word_of(cells["purpose"]).strip("0")
        return {
            "kwh": "",
            "amount": figure,
            "code": "",
            "usage_type": cells["response"],
            "final": "yes" if word_of(cells["response"]) == "fb" else "no",
            # An original names its 867_03 here, which is no order.
            "order_id": "" if is_original else cells["order_id"],
        }
    if type_ == "86703":
        return {"kwh": figure, "code": "", "final": "yes" if cells["code"].upper() == "F" else "no"}
    changes = {"kwh": "", "purpose": ""}
    if type_ == "81421":
        # Its date is the time of sending.
        changes |= {"date": "", "response": cells["response"] or cells["purpose"]}
    if type_ == "65001" and re.fullmatch(r"[A-Z]{2}\d{3}", cells["response"]):
        changes["code"] = cells["response"]
    return changes


def _header_of_an_867(row: _Row) -> _Row:
    purpose = row.get("type", "")
    type_ = _TYPE_OF_AN_867.get(word_of(purpose), purpose)
    is_final = word_of(row.get("final", "")) == "f"
    return {"type": type_, "purpose": purpose, "final": "yes" if is_final else "no"}


TRANSACTIONS = System(
    "ISTA's CustomerTransactionRequest",
    "TransactionType ActionCode TransactionNumber ReferenceNumber ServiceActionCode ServiceAction",
    {
        # A cancel can bear its original's TransactionDate.
        "at": "CreateDate TransactionDate",
        "type": "TransactionType",
        "subtype": "ActionCode",
        "id": "TransactionNumber",
        "order_id": "ReferenceNumber",
        "date": "RequestDate",
        "response": "ServiceActionCode",
        "purpose": "ServiceAction",
        "code": "StatusCode",
        "kwh": "StatusReason",
    },
    passed_over="RequestID SourceID ReferenceSourceID PremID CustID TransactionTypeID ProcessDate",
    translate=_row_by_row(_transaction, "amount", "usage_type", "final", "code"),
)
HEADERS_OF_867S = System(
    "ISTA's tbl_867_Header",
    "TransactionSetPurposeCode TransactionNbr ReferenceNbr OriginalTransactionNbr ActionCode",
    {
        "type": "TransactionSetPurposeCode",
        "id": "TransactionNbr",
        "order_id": "ReferenceNbr",
        "earlier_id": "OriginalTransactionNbr",
        "final": "ActionCode",
    },
    passed_over="ReportTypeCode TransactionSetId TransactionType TransactionTypeID",
    translate=_row_by_row(_header_of_an_867, "purpose"),
)
LOGS = (TRANSACTIONS, HEADERS_OF_867S)

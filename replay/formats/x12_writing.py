"""Writes transactions as X12, in the layout that the reader expects."""

from collections.abc import Iterable
from itertools import chain, islice
from typing import TextIO

from esiledger.domain.errors import LedgerError
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT, ERCOT_DUNS, Party, datetime_of, moment_of
from esiledger.replay.formats.records import shown
from esiledger.replay.formats.texas_set import Row, lacking
from esiledger.replay.formats.writing import log_row
from esiledger.replay.formats.x12_bodies import BODIES
from esiledger.replay.formats.x12_layout import STATED
from esiledger.replay.formats.x12_parties import CR, HUB, RECEIVER, ROUTES, SENDER, TDSP
from esiledger.replay.formats.x12_tokens import Segment

_GROUP_CODES = {"814": "GE", "867": "PT", "810": "IN", "650": "MO", "824": "AG"}
# IEA01 has five digits.
_GROUPS_IN_AN_INTERCHANGE = 10_000
_IN_THE_HEADING = ("at", "type", "esi_id", "sender", "receiver", "cr", "tdsp")
_US, _THEM = "ESILEDGER", "RECEIVER"


def write_x12(transactions: Iterable[Transaction], file: TextIO) -> None:
    """Every 814, 867, 810, 650 and 824, each in a group of its own, which carries its time.

    Rows of other types are left out. Raises LedgerError for a value that holds `*` or `~`.
    """
    rows = (each for each in transactions if each.type[:3] in _GROUP_CODES)
    for number, first in enumerate(rows, 1):
        stamp = f"{datetime_of(first.at):%y%m%d*%H%M}"
        file.write(
            f"ISA*00*{'':10}*00*{'':10}*ZZ*{_US:15}*ZZ*{_THEM:15}*{stamp}*U*00401*{number:09d}"
            "*0*T*>~\n"
        )
        count = 0
        for count, row in enumerate(chain([first], islice(rows, _GROUPS_IN_AN_INTERCHANGE - 1)), 1):
            file.write("".join(map(_text, _group(row, count))))
        file.write(f"IEA*{count}*{number:09d}~\n")


def _text(segment: Segment) -> str:
    text = "*".join(segment)
    if "~" in text or text.count("*") >= len(segment):
        value = next(each for each in segment if "*" in each or "~" in each)
        raise LedgerError(f"{shown(value)} holds an X12 delimiter. Write this log as CSV.")
    return text.rstrip("*") + "~\n"


def _group(transaction: Transaction, number: int) -> list[Segment]:
    when, family = datetime_of(transaction.at), transaction.type[:3]
    row = {column: text or "" for column, text in log_row(transaction).items()}
    left = {column: text for column, text in row.items() if text and column not in _IN_THE_HEADING}
    beginning, details = BODIES[family](row["type"], f"{when:%Y%m%d}", left)
    # The group's time has no offset, and stops at the second here.
    if moment_of(when.replace(tzinfo=None, microsecond=0)) != transaction.at:
        left["at"] = row["at"]
    segments = [
        ["ST", family, f"{number:04d}"],
        beginning,
        *_parties(transaction),
        *details,
        ["REF", "Q5", "", transaction.esi_id],
        *_statements(row, left),
    ]
    stamp = [f"{when:%Y%m%d}", f"{when:%H%M%S}"]
    return [
        ["GS", _GROUP_CODES[family], _US, _THEM, *stamp, str(number), "X", "004010"],
        *segments,
        ["SE", str(len(segments) + 1), f"{number:04d}"],
        ["GE", "1", str(number)],
    ]


def _statements(row: Row, left: Row) -> list[Segment]:
    """What the body had no place for, and what the row lacks that a reader would insist on."""
    for _ in range(2):
        if column := lacking(row):
            left[column], row = "", row | {column: "stated"}
    return [["REF", "ZZ", STATED + column.upper(), text] for column, text in left.items()]


def _parties(row: Transaction) -> list[Segment]:
    def role(party: Party | None, end: int) -> str:
        if party == ERCOT:
            return HUB
        usual = ROUTES.get(row.type, (HUB, HUB))[end]
        return usual if usual != HUB else TDSP if party == row.named_tdsp else CR

    loops = [
        (role(row.sender, 0), row.sender, SENDER),
        (role(row.receiver, 1), row.receiver, RECEIVER),
        (TDSP, row.tdsp, ""),
        (CR, row.cr, ""),
    ]
    return [["N1", code, *_naming(party), "", mark] for code, party, mark in loops if party]


def _naming(party: Party) -> Segment:
    if party == ERCOT:
        return [ERCOT, "1", ERCOT_DUNS]
    return [party, {9: "1", 13: "9"}.get(len(party), "ZZ") if party.isdigit() else "ZZ", party]

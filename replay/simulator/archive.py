"""What one participant would have kept of a premise's transactions."""

from collections.abc import Sequence

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT, Moment, Party
from esiledger.replay.simulator.ercot import Ercot


def with_ercots_rows(rows: Sequence[Transaction], until: Moment) -> list[Transaction]:
    """One premise's rows, and all that ERCOT sends because of them."""
    sent = Ercot(rows[0].esi_id).hear(rows, until)
    return [*rows, *(row for row in sent if row.at <= until)]


def kept_by(party: Party, rows: Sequence[Transaction]) -> list[Transaction]:
    """What it sent and received, and the openings of its own premises."""
    if party == ERCOT:
        return list(rows)
    is_tdsp = any(row.named_tdsp == party for row in rows)
    return [
        row
        for row in rows
        if party in (row.sender, row.receiver)
        or (row.type == "opening" and (is_tdsp or row.cr == party))
    ]

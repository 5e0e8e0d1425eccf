"""The sound retailer as a program for `esiledger check`, written from the manual's lines.

It takes X12 with esiledger's own reader, and then sends its requests as X12 too.
"""

import json
import sys
import tempfile
from datetime import date
from io import StringIO
from pathlib import Path

from retailer import Desk


def from_x12(text):
    from esiledger.replay.formats.reading import ReadOptions, find_pieces, read_piece
    from esiledger.replay.formats.writing import log_row

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "row").write_text(text)
        (piece,) = find_pieces([Path(folder, "row")], Path(folder), ReadOptions())
        (row,) = (row for batch in read_piece(piece, ReadOptions()) for row in batch.transactions)
    return log_row(row)


def as_x12(row, duns):
    from esiledger.replay.formats.rows import parse_row
    from esiledger.replay.formats.x12.writing import write_x12

    write_x12([parse_row({"at": "2025-06-02", "sender": duns, **row})], text := StringIO())
    return text.getvalue() or row


def answer(system, op, **line):
    if op == "serves":
        return {"answer": system.serves(line["esi_id"], date.fromisoformat(line["day"]))}
    if op == "scheduled_orders":
        return {"answer": system.scheduled_orders(line["esi_id"])}
    if op == "advance":
        return {}
    if op == "customer":
        rows = system.customer(line)
    else:
        assert not ("x12" in sys.argv and line.get("row", {}).get("type", "").startswith("8"))
        rows = system.receive(line.get("row") or from_x12(line["x12"]))
    return {"send": [as_x12(row, system.duns) if "x12" in sys.argv else row for row in rows or ()]}


for text in sys.stdin:
    request = json.loads(text)
    if request["op"] == "start":
        desk, reply = Desk(request["duns"]), {"scheduled_orders": True}
    else:
        reply = answer(desk, **request)
    print(json.dumps(reply, default=str), flush=True)

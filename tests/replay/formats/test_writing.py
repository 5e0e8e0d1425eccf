import io
import re
from datetime import UTC, date, datetime

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from esiledger.domain.errors import LedgerError
from esiledger.domain.transaction import CHOICES, COLUMNS, HOLDS, Holds
from esiledger.domain.transaction_types import TYPES
from esiledger.replay.formats import values
from esiledger.replay.formats.cells import guard
from esiledger.replay.formats.columns import NEEDED
from esiledger.replay.formats.records import BadValue
from esiledger.replay.formats.rows import parse_row
from esiledger.replay.formats.writing import write_csv, write_jsonl
from esiledger.replay.formats.x12.writing import write_x12

ESI = "10443720001234567"
ACTIONS = sorted({action for row in TYPES.values() for action in row.actions or ()})
QUICK = settings(
    derandomize=True,
    max_examples=60,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
AWKWARD = st.sampled_from(["=1+1", "'x", "''", "'=", "'7", '="7"', "-5", "@a", 'a,"b"', "7.0", "ß"])
DAYS = st.dates(date(1990, 1, 1), date(2199, 12, 31))
TIMES = st.datetimes(datetime(2024, 11, 3, 5), datetime(2024, 11, 3, 9), timezones=st.just(UTC))
NUMBERS = st.decimals(-9999, 9999, places=3)


def with_what_fits(row, extras):
    for column, value in extras.items():
        try:
            parse_row(row | {column: value})
        except BadValue:
            continue
        row = row | {column: value}
    return parse_row(row)


def transactions(texts):
    by_holds = {
        Holds.TIME: TIMES,
        Holds.TYPE: st.sampled_from(sorted(TYPES)),
        Holds.ESI_ID: st.just(ESI),
        Holds.PARTY: texts | st.sampled_from(["ERCOT", "007924772", "1039940674000"]),
        **dict.fromkeys([Holds.ID, Holds.CODE], texts),
        **dict.fromkeys([Holds.DAY, Holds.END_DAY], DAYS),
        **dict.fromkeys([Holds.KWH, Holds.MONEY], NUMBERS),
        Holds.ACTION: st.sampled_from(ACTIONS),
        Holds.KIND: st.sampled_from(values.ORDER_KINDS),
        Holds.FLAGS: st.lists(st.sampled_from(sorted(values.FLAGS)) | texts, max_size=3),
        Holds.ZIP: st.sampled_from(["75201", "75201-4410"]),
    }
    optional = {
        column: st.sampled_from(CHOICES[column]) if column in CHOICES else by_holds[holds]
        for column, holds in HOLDS.items()
    }
    needed = {column: optional.pop(column) for column in NEEDED}
    return st.builds(
        with_what_fits,
        st.fixed_dictionaries(needed | {"id": st.just("T")}),
        st.fixed_dictionaries({}, optional=optional),
    )


def written(write, rows):
    file = io.StringIO()
    write(rows, file)
    return file.getvalue()


@QUICK
@given(st.lists(transactions(AWKWARD | st.text(max_size=6)), min_size=1, max_size=3))
def test_an_export_reads_back_equal(read, rows):
    for write in (write_csv, write_jsonl):
        assert read(written(write, rows)).transactions == rows


@QUICK
@given(st.lists(transactions(st.text("AB1 -", max_size=6)), min_size=1, max_size=3))
def test_x12_reads_back_equal(read, rows):
    expected = [row for row in rows if row.type[:3] in ("814", "867", "810", "650", "824")]
    assert read(written(write_x12, rows)).transactions == expected


def test_every_type_and_action_reads_back_from_x12(read):
    full = {"sender": "A", "order_id": "M", "date": "2025-03-14", "end_date": "2025-04-01"}
    full |= {"start_date": "2025-02-01", "kind": "move_in", "flags": "IA 2W", "amount": "-0.05"}
    rows = [
        with_what_fits({"at": "2025-03-03", "type": type_, "esi_id": ESI, "id": "T"} | more, action)
        for type_ in sorted(TYPES)
        if type_[:3] in ("814", "867", "810", "650")
        for action in ({}, *({"action": each} for each in ACTIONS))
        for more in ({}, full)
    ]
    assert read(written(write_x12, rows)).transactions == rows


def test_a_type_that_travels_one_way_needs_no_marks_on_its_parties(read):
    one_way = {
        ("RETAILER", "ERCOT"): "814_01 814_07 814_10 814_15 814_16 814_23",
        ("ERCOT", "RETAILER"): "814_02 814_05 814_06 814_11 814_14 814_17 814_22",
        ("ERCOT", "WIRES"): "814_03",
        ("WIRES", "ERCOT"): "814_04",
        ("RETAILER", "WIRES"): "650_01 650_05 814_PC",
        ("WIRES", "RETAILER"): "650_02 650_04 810_02 814_PD",
    }
    rows = [
        parse_row({"at": "2025-03-03", "type": type_, "esi_id": ESI, "id": "T"})
        for type_ in TYPES
        if type_[:3] != "820"
    ]
    parties = "N1*8S*WIRES~\nN1*SJ*RETAILER~\nN1*AY*ERCOT~\n"
    text = re.sub(r"N1\*AY.*\n", parties, written(write_x12, rows))
    text = re.sub(r"(?<=\nSE\*)\d+", lambda count: str(int(count[0]) + 2), text)
    routes = {row.type: (row.sender, row.receiver) for row in read(text).transactions if row.sender}
    assert routes == {type_: route for route, types in one_way.items() for type_ in types.split()}


def test_an_ordinary_log_needs_no_private_segment_but_for_what_x12_lacks(read, example):
    text = written(write_x12, read(example("log.csv")).transactions)
    stated = [line.split("*")[2] for line in text.splitlines() if line.startswith("REF*ZZ")]
    assert stated == ["LOG_FLAGS", "LOG_KWH"]


def test_x12_cannot_hold_its_own_delimiters():
    row = parse_row({"at": "2025-03-03", "type": "814_01", "esi_id": ESI, "id": "a*b"})
    with pytest.raises(LedgerError, match="X12 delimiter"):
        written(write_x12, [row])


def test_csv_guards_text_but_not_numbers():
    row = {"at": "2025-03-03", "type": "810_02", "esi_id": ESI, "id": "=A1", "amount": "-1"}
    cells = written(write_csv, [parse_row(row)]).splitlines()[1].split(",")
    assert (cells[COLUMNS.index("id")], cells[COLUMNS.index("amount")]) == ("'=A1", "-1.00")
    assert [guard(text) for text in ("+1", "@x", "'x", "x")] == ["'+1", "'@x", "''x", "x"]

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esiledger.domain.values import datetime_of, end_of
from esiledger.replay.formats import values
from esiledger.replay.formats.columns import Converters
from esiledger.replay.formats.records import BadValue
from esiledger.replay.formats.rows import parse_row
from esiledger.replay.formats.values import parse_amount, parse_kwh

ESI = "10443720001234567"
MOVE_IN = {"at": "2025-03-03", "type": "814_16", "esi_id": ESI, "id": "M"}


@pytest.mark.parametrize(
    ("parse", "spellings", "expected"),
    [
        (values.parse_esi_id, [f"'{ESI}", f'="{ESI}"', f" {ESI}\xa0"], ESI),
        (values.parse_esi_id, ["1008901abc"], "1008901ABC"),
        (values.parse_party, ["ercot", "183529049", "183529049.0", "18-352-9049"], "ERCOT"),
        (values.parse_party, ["7924772", "07924772", "'007924772", "7,924,772"], "007924772"),
        (values.parse_party, ["88288574800", "088288574800"], "0088288574800"),
        (values.parse_party, [" Acme Power "], "Acme Power"),
        (values.parse_type, ["814-1", "814 01", "81401", "814_1", "814.01"], "814_01"),
        (values.parse_type, ["814-pc"], "814_PC"),
        (values.parse_type, ["MarkeTrak"], "marketrak"),
        (values.parse_flags, ["ia,hu", "HU; IA HU", "['IA', 'HU']"], ("HU", "IA")),
        (values.parse_flags, ["hold-on x", "X Hold On"], ("HOLD_ON", "X")),
        (values.parse_zip, ["75201-4410", "752014410"], "75201-4410"),
        (values.parse_zip, ["75201", "75201.0", "752010000"], "75201"),
        (values.parse_end, ["9999-12-31", "12/31/4712", "2200-01-01"], None),
        (values.parse_end, ["03/04/2025 23:59:59", "2025-03-05"], date(2025, 3, 5)),
        (parse_kwh, ["1,475", "1475.00", "1.475e3", "01475 kWh", "+1 475"], "1475"),
        (parse_amount, ["$41.2", "41.200", "41.20 USD"], "41.20"),
        (parse_amount, ["-$41.20", "($41.20)", "41.20-", "\N{MINUS SIGN}41.2"], "-41.20"),
        (parse_amount, ["-0", ".0"], "0.00"),
        (
            values.parse_day,
            ["3/4/2025", "03/04/25 2:05 PM", "20250304", "4-Mar-2025", "2025-03-04 00:00:00"],
            date(2025, 3, 4),
        ),
        (
            values.parse_day,
            ["04-MAR-25", "2025/3/4", "Tuesday, March 4, 2025", "2025-03-04T00:00Z", "03-04-2025"],
            date(2025, 3, 4),
        ),
    ],
)
def test_spellings_of_one_value(parse, spellings, expected):
    assert [parse(text) for text in spellings] == [expected] * len(spellings)


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (values.parse_esi_id, "1.04437E+16", "digits are lost"),
        (values.parse_esi_id, f"{ESI}.0", "digits are lost"),
        (values.parse_esi_id, "1234567", "8 to 36"),
        (values.parse_party, "1.03994E+12", "digits are lost"),
        (values.parse_party, "#N/A", "spreadsheet's error"),
        (values.parse_party, "\x1b[31mA", r"'\\x1b\[31mA' holds"),
        (values.parse_type, "814_30", "not a transaction type"),
        (values.parse_type, "814.1", "not a transaction type"),
        (values.parse_day, "14/03/2025", "--day-first"),
        (values.parse_day, "04.03.2025", "--day-first"),
        (values.parse_day, "2025-02-30", "not a date"),
        (values.parse_day, "45720", "serial number"),
        (values.parse_day, "12-03-04", "which number is the year"),
        (values.parse_day, "1989-12-31", "between 1990 and 2199"),
        (values.parse_day, "2025-03-05T03:00Z", "another date"),
        (values.parse_end, "2205-03-04", "between 1990 and 2199"),
        (values.parse_moment, "2025-03-04 25:00", "not a date"),
        (parse_kwh, "12,5", "not a number"),
        (parse_kwh, "inf", "not a number"),
        (parse_amount, "1e99", "more than 40 digits"),
    ],
)
def test_a_bad_value_is_given_its_cause(parse, text, cause):
    with pytest.raises(BadValue, match=cause):
        parse(text)


@pytest.mark.parametrize(
    ("text", "central"),
    [
        ("2025-03-04", "2025-03-04T12:00:00-06:00"),
        ("3/4/25 12:05 am", "2025-03-04T00:05:00-06:00"),
        ("3/4/25 2 PM", "2025-03-04T14:00:00-06:00"),
        ("20250304140509", "2025-03-04T14:05:09-06:00"),
        ("2025-07-04T20:05:09.25Z", "2025-07-04T15:05:09.250000-05:00"),
        ("2025-07-04 20:05:09+00", "2025-07-04T15:05:09-05:00"),
        ("2025-11-02T01:30", "2025-11-02T01:30:00-05:00"),
        ("2025-11-02 01:30 CST", "2025-11-02T01:30:00-06:00"),
        ("2025-03-09T02:30", "2025-03-09T03:30:00-05:00"),
    ],
)
def test_moments(text, central):
    assert datetime_of(values.parse_moment(text)).isoformat() == central


def test_a_bare_date_can_mean_the_end_of_its_day():
    assert values.parse_moment("2025-03-04", end_of_day=True) == end_of(date(2025, 3, 4))


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(
    st.datetimes(datetime(2025, 3, 9), datetime(2025, 3, 9, 4))
    | st.datetimes(datetime(2025, 11, 2), datetime(2025, 11, 2, 4))
    | st.datetimes(datetime(1990, 1, 2), datetime(2199, 12, 30)),
    st.sampled_from(["minutes", "seconds", "microseconds"]),
    st.sampled_from(["", "Z", "-06:00", "+05:30"]),
)
def test_the_short_cut_for_times_agrees_with_the_parser(when, precision, offset):
    text = when.isoformat(timespec=precision) + offset
    assert Converters().column("at", [text]) == [values.parse_moment(text)]


def test_a_row_of_python_values_equals_its_text():
    typed = {"at": datetime(2025, 3, 3, 18, tzinfo=UTC), "esi_id": int(ESI), "cr": None}
    typed |= {"date": date(2025, 3, 14), "flags": ["ia", "HU"], "kwh": 12, "amount": Decimal("4.1")}
    text = {"date": "2025-03-14", "flags": "HU IA", "kwh": "12", "amount": "4.10"}
    assert parse_row(MOVE_IN | typed) == parse_row(MOVE_IN | text)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"at": None}, "at is empty"),
        ({"at": datetime.now() + timedelta(days=4)}, "more than two days"),
        ({"id": ""}, "id is empty"),
        ({"type": "814_24", "id": "", "sender": "B", "order_id": "M"}, "id is empty"),
        ({"action": "final"}, "does not fit type 814_16"),
        ({"type": "814_04", "action": "maybe"}, "action 'maybe' is not an action"),
        ({"kind": "rescission"}, "does not fit type 814_16"),
        ({"type": "opening", "date": "2025-02-01", "end_date": "2025-01-01"}, "before date"),
        ({"esi_id": float(ESI)}, "digits are lost"),
        ({"date": "14/03/2025"}, "day first"),
        ({"customer": "x"}, "no column 'customer'"),
        ({"id": {}}, "dict is not a value"),
    ],
)
def test_a_bad_row(change, cause):
    with pytest.raises(BadValue, match=cause):
        parse_row(MOVE_IN | change)


def test_ercots_forward_of_a_move_out_needs_no_id():
    row = parse_row(MOVE_IN | {"type": "814_24", "id": None, "sender": "ERCOT", "order_id": "M"})
    assert (row.id, row.order_id) == (None, "M")


def test_the_first_bad_flag_is_the_one_named():
    with pytest.raises(BadValue, match=r"^'F0\\x1b'"):
        values.parse_flags(" ".join(f"F{n}\x1b" for n in range(50)))

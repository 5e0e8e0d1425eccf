from datetime import date

import pytest

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import at_hour, end_of
from esiledger.replay.formats.reading import (
    read_options,
    read_questions,
)
from esiledger.replay.formats.records import ServicePeriod
from esiledger.replay.formats.service_periods import read_service_periods

ESI = "10443720001234567"
DAY = date(2025, 3, 4)


@pytest.fixture
def questions(tmp_path):
    def questions(text, warn=None):
        (tmp_path / "q").write_text(text)
        return list(read_questions(tmp_path / "q", read_options(), warn))

    return questions


@pytest.fixture
def periods(tmp_path):
    def periods(text):
        (tmp_path / "p").write_text(text)
        return list(read_service_periods([tmp_path / "p"], tmp_path, read_options()))

    return periods


def test_questions_come_in_order(questions):
    warnings = []
    rows = [f"x;{ESI};3/4/2025;{as_of}" for as_of in ("", "2025-03-04", "2025-03-04 09:00")]
    assert questions("\n".join(["Name;ESI ID;Date;As Of", *rows]), warnings.append) == [
        (ESI, DAY, None),
        (ESI, DAY, end_of(DAY)),
        (ESI, DAY, at_hour(DAY, 9)),
    ]
    assert ["month first" in text for text in warnings] == [True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"esi_id,date\n{ESI},2025-03-04\n{ESI},\n", "q:3: date is empty"),
        ("esi_id,date\n1.04437E+16,2025-03-04\n", "q:2: esi_id .* digits are lost"),
        (f"esi_id,date\n{ESI}\n", "q:2: The row has 1 cell"),
        (f"esi_id\n{ESI}\n", "no column for date"),
        ("", "empty"),
    ],
)
def test_a_bad_question(questions, text, cause):
    with pytest.raises(LedgerError, match=cause):
        questions(text)


def test_a_table_of_service_periods(periods):
    rows = ["2025-01-01,2025-03-04,7924772,", "2025-03-04,9999-12-31,,", "2024-01-01,,,unknown"]
    text = "ESIID,Start Date,End Date,REP DUNS,state\n" + "".join(f"{ESI},{r}\n" for r in rows)
    assert periods(text) == [
        ServicePeriod(ESI, date(2025, 1, 1), DAY, "007924772"),
        ServicePeriod(ESI, DAY, None, None),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"esi_id,start,end,cr\n{ESI},2025-03-04,2025-03-03,A\n", "p:2: end .* is before"),
        (f"esi_id,start,end,cr\n{ESI},,2025-03-03,A\n", "p:2: start is empty"),
        (f"esi_id,start,until,cr\n{ESI},2025-03-04,,A\n", "no column for end"),
    ],
)
def test_a_bad_period(periods, text, cause):
    with pytest.raises(LedgerError, match=cause):
        periods(text)

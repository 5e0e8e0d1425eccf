from datetime import date

import pytest

from esiledger.domain.errors import LedgerError
from esiledger.replay.formats.reading import read_options
from esiledger.replay.formats.records import ServicePeriod, UnreadableFile
from esiledger.replay.formats.service_periods import read_service_periods

ESI = "10443720001234567"
A, B = "011111111", "222222222"
LONG_AGO = "01/01/2001 00:00:00"
ESI_IDS = f"1,{ESI},{LONG_AGO},,{LONG_AGO}\n"
REPS = f'7,"A, INC",{LONG_AGO},,{LONG_AGO},11111111\n8,B, LLC,{LONG_AGO},,{LONG_AGO},{B}\n'


def history(start, stop="", rep=7, status="A", added="06/01", uid=1):
    stop = stop and f"{stop}/2025 23:59:59"
    return (
        f"{uid},ELECTRIC,{start}/2025 00:00:00,{stop},{rep},ST,PR,D,{added}/2025 08:00:00,"
        f"N,1,1,N,,{status},75201,,\n"
    )


@pytest.fixture
def extract(tmp_path):
    def extract(*histories, **others):
        files = {"premises": ESI_IDS, "retailers": REPS} | others
        files |= {f"history{n}": text for n, text in enumerate(histories)}
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        return tmp_path

    return extract


def openings(outcome):
    names = ("date", "end_date", "cr", "action")
    return [
        " ".join(row[n].removeprefix("2025-") for n in names if n in row) for row in outcome.rows
    ]


def test_history_becomes_opening_rows(extract, read_paths):
    outcome = read_paths(
        extract(
            history("03/01", "03/31", rep=8)
            + history("01/01", "01/31", added="01/02")
            + history("02/01", "02/28")
            + history("04/10", "04/30", status="D")
            + history("05/01", status="I")
        )
    )
    assert openings(outcome) == [f"01-01 {A}", f"03-01 04-01 {B}", "04-10", "05-01 retire"]
    assert outcome.lines == [2, 1, 4, 5]
    assert {row["list_source"] for row in outcome.rows} == {"ercot"}
    assert outcome.rows[0]["at"] == "2025-01-02T08:00:00-06:00"


def test_later_files_replace_and_delete(extract, read_paths):
    first = history("01/01") + history("02/01", rep=8) + history("03/01", status="D")
    later = history("01/01", "01/31", added="06/05") + history("03/01", rep=8, added="06/05")
    deletes = "".join(
        f"1,ELECTRIC,{start}/2025 00:00:00,06/04/2025 08:00:00,06/01/2025 08:00:00\n"
        for start in ("02/01", "03/01")
    )
    outcome = read_paths(extract(later, first, deletes=deletes))
    assert openings(outcome) == [f"01-01 02-01 {A}", f"03-01 {B}"]


def test_a_row_that_does_not_join_is_refused_and_its_days_left_unknown(extract, read_paths):
    outcome = read_paths(
        extract(history("01/01") + history("02/01", rep=9) + history("01/01", uid=2))
    )
    assert openings(outcome) == [f"01-01 02-01 {A}"]
    assert [each.line for each in outcome.refusals] == [2, 3]


LIKE_A_RETAILER = f"7,W,{LONG_AGO},,06/01/2025 00:00:00,{B}\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("0000000111111111-TDSP-01-JUN-25.csv", LIKE_A_RETAILER),
        ("MRE-01-JUN-25.csv", LIKE_A_RETAILER),
        ("june_pgc (1).csv", LIKE_A_RETAILER),
        ("readers", "MRECODE,MRENAME,STARTTIME,STOPTIME,ADDTIME,DUNSNUMBER\n" + LIKE_A_RETAILER),
        ("STATION-01-JUN-25.csv", f"ST,NAME,{LONG_AGO},,{LONG_AGO}\n"),
        ("0000000111111111-ESIID_EXTRACT.COUNTS.csv", '1,"REP-01-JUN-25.csv"\n'),
    ],
)
def test_the_other_tables_are_passed_over(extract, read_paths, name, text):
    outcome = read_paths(extract(history("01/01"), **{name: text}))
    assert openings(outcome) == [f"01-01 {A}"]
    assert "This table of ERCOT's extract is not needed." in outcome.notes


def test_two_tables_that_could_be_the_retailers_are_not_chosen_between(extract, read_paths):
    with pytest.raises(UnreadableFile, match="both look like the extract's REP"):
        read_paths(extract(history("01/01"), renamed=LIKE_A_RETAILER))


def test_a_delete_of_another_version_deletes_nothing(extract, read_paths):
    delete = "1,ELECTRIC,01/01/2025 00:00:00,06/04/2025 08:00:00,06/02/2025 08:00:00\n"
    outcome = read_paths(extract(history("01/01"), deletes=delete))
    assert openings(outcome) == [f"01-01 {A}"]
    assert any("update of the extract may be missing" in note for note in outcome.notes)


def test_an_esi_id_that_has_stopped_is_retired(extract, read_paths):
    stopped = f"1,{ESI},{LONG_AGO},04/30/2025 23:59:59,{LONG_AGO}\n"
    outcome = read_paths(extract(history("01/01"), premises=stopped))
    assert openings(outcome) == [f"01-01 {A}", "05-01 retire"]


def test_history_needs_its_other_files(read):
    with pytest.raises(UnreadableFile, match="ESIID and REP files are needed too"):
        read(history("01/01"))


def test_a_damaged_file_spoils_the_join(extract, read_paths):
    with pytest.raises(UnreadableFile, match=r"history0: [^/]* Line 2: A row .* must have 18"):
        read_paths(extract(history("01/01") + "1,ELECTRIC\n"))


def test_the_extract_as_service_periods(extract, folder):
    path = extract(history("01/01", "01/31") + history("02/01", status="D"), deletes="")
    assert list(read_service_periods([path], folder, read_options())) == [
        ServicePeriod(ESI, date(2025, 1, 1), date(2025, 2, 1), A, is_ercots=True),
        ServicePeriod(ESI, date(2025, 2, 1), None, None, is_ercots=True),
    ]


def test_a_row_that_does_not_join_stops_a_comparison(extract, folder):
    with pytest.raises(LedgerError, match="history0:1: It is active"):
        list(read_service_periods([extract(history("01/01", rep=9))], folder, read_options()))

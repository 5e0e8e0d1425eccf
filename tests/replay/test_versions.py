"""A file has versions: read anew, grown or taken back. A load that stopped is taken over."""

import gzip
import shutil
import sys

import pytest

from esiledger.domain.loads import FileContent
from esiledger.replay import Ledger, LedgerError
from esiledger.replay.formats import identity
from esiledger.replay.loading import parse
from esiledger.replay.loading.jobs import TargetFile
from esiledger.replay.store.unit_of_work import UnitOfWork
from support.ledgers import (
    ESI,
    OTHER,
    answers,
    quiet,
    returned,
    row,
    run,
    sql,
    switched,
    tables,
    write_log,
)

OPENINGS = "at,type,esi_id,cr,date\n"
FIRST = f"2025-03-11T09:00,opening,{OTHER},A,02/01/2025\n"
SECOND = f"2025-03-11T09:00,opening,{ESI},B,03/10/2025\n"


@pytest.fixture
def ledger(tmp_path):
    return quiet(tmp_path / "l.db")


@pytest.fixture
def log(tmp_path):
    (tmp_path / "logs").mkdir()
    return tmp_path / "logs" / "log.csv"


def dates(ledger, **then):
    return [exported["date"] for exported in ledger.export(**then)]


def events(ledger):
    return len(sql(ledger.path, "SELECT 1 FROM stored_events WHERE originator_id < '~'"))


def fresh(tmp_path, *files, **options):
    ledger = quiet(tmp_path / "fresh.db")
    ledger.replay(*files, **options)
    return ledger


def test_a_new_reading_replaces_the_old_and_nothing_is_deleted(ledger, log):
    log.write_text(OPENINGS + SECOND)
    digest = ledger.replay(log).digest
    ledger.replay(log)
    corrected = ledger.replay(log, day_first=True)
    assert any("this reading replaces that one" in note for note in corrected.notes)
    assert (dates(ledger), dates(ledger, as_of_load=2)) == (["2025-10-03"], ["2025-03-10"])
    assert ledger.change_summary().premises == 1
    assert list(ledger.verify(digest=digest)) == []
    ledger.retract(3)
    assert dates(ledger) == ["2025-03-10"]


@pytest.mark.parametrize("name", ["log.csv.part", "log.csv.filepart", "log.csv.tmp", "new.csv"])
def test_a_whole_file_replaces_the_half_that_had_another_name(ledger, log, name):
    half = log.with_name(name)
    half.write_text(OPENINGS + SECOND[:-3])
    ledger.replay(log.parent)
    half.rename(log).write_text(OPENINGS + SECOND)
    ledger.replay(log.parent)
    assert (dates(ledger), dates(ledger, as_of_load=1)) == (["2025-03-10"], ["2020-03-10"])
    warnings = []
    Ledger(ledger.path, on_warning=warnings.append).retract(file=log)
    if name == "new.csv":  # It may have been a whole file of its own, so it is only named.
        assert f"stands again: {half}" in warnings[0]
    else:
        assert (dates(ledger), warnings) == ([], [])


def test_a_half_that_is_left_beside_the_whole_file_is_passed_over(ledger, log):
    log.with_name("log.csv.part").write_text(OPENINGS + SECOND[:-3])
    ledger.replay(log.parent)
    log.write_text(OPENINGS + SECOND)
    for _ in ("that night", "and the next"):
        assert any("only the beginning of log.csv" in it for it in ledger.replay(log.parent).notes)
        assert dates(ledger) == ["2025-03-10"]


def test_a_file_is_retracted_without_the_copy_that_it_began_as(ledger, log):
    monday = log.with_name("monday.csv")
    for path, text in ((monday, FIRST), (log, FIRST), (log, FIRST + SECOND)):
        path.write_text(OPENINGS + text)
        ledger.replay(path)
    ledger.retract(file=log)
    assert dates(ledger) == ["2025-02-01"]


def test_a_whole_file_is_no_half_of_another_that_begins_with_its_rows(ledger, log):
    monday = log.with_name("monday.csv")
    monday.write_text(OPENINGS + FIRST.strip())
    ledger.replay(monday)
    log.write_text(OPENINGS + FIRST + SECOND)
    ledger.replay(log)
    ledger.retract(file=log)
    assert dates(ledger) == ["2025-02-01"]


def test_a_file_that_has_grown_and_been_packed_replaces_its_shorter_self(ledger, log):
    log.write_text(OPENINGS + SECOND[:-3])
    ledger.replay(log.parent)
    log.rename(log.with_name("log.csv.gz")).write_bytes(gzip.compress((OPENINGS + SECOND).encode()))
    ledger.replay(log.parent)
    assert dates(ledger) == ["2025-03-10"]


def test_a_new_reading_that_gives_the_same_rows_stores_only_its_last(ledger, log):
    ledger.replay(write_log(log, switched()), view="ercot")
    again = ledger.replay(log, day_first=True)
    assert (again.stored, again.duplicates, again.notes, events(ledger)) == (0, 4, (), 5)


def test_a_large_file_that_is_read_in_pieces_grows_in_the_same_way(ledger, log, monkeypatch):
    monkeypatch.setattr("esiledger.replay.formats.discovery.PIECE_SIZE", 500)
    rows = [row("03-01T09:00", "810_02", "T", id=f"I{number}") for number in range(90)]
    for count in (40, 70, 90):
        ledger.replay(write_log(log, rows[:count]))
    assert (len(dates(ledger)), events(ledger)) == (90, 92)


def test_the_clock_goes_back_with_a_misread_row(ledger, log):
    log.write_text(f"{OPENINGS}10/03/2025 09:00,opening,{ESI},B,2025-01-01\n")
    assert ledger.replay(log).clock.month == 10
    assert ledger.replay(log, day_first=True).clock.month == 3
    assert list(ledger.verify()) == []


def test_a_file_that_was_packed_since_is_the_same_content(ledger, log):
    log.write_text(OPENINGS + SECOND)
    ledger.replay(log)
    packed = log.with_suffix(".csv.gz")
    packed.write_bytes(gzip.compress(log.read_bytes()))
    ledger.replay(packed, day_first=True)
    assert dates(ledger) == ["2025-10-03"]


def test_a_file_caught_half_uploaded_is_mended_by_the_whole(ledger, log):
    whole = OPENINGS + FIRST + SECOND
    for _ in ("the first time", "and when it is uploaded again"):
        log.write_text(whole[:-3])
        ledger.replay(log)
        assert "2020-03-10" in dates(ledger)
        log.write_text(whole)
        ledger.replay(log)
        assert dates(ledger) == ["2025-03-10", "2025-02-01"]


def test_a_file_that_changed_while_it_was_read_is_mended_too(ledger, log, monkeypatch):
    whole = OPENINGS + FIRST + SECOND
    read_piece = parse.read_piece

    def uploading(piece, options):
        log.write_text(whole[:-3])
        return read_piece(piece, options)

    log.write_text(whole[:-20])
    with monkeypatch.context() as patch:
        patch.setattr(parse, "read_piece", uploading)
        ledger.replay(log)
    log.write_text(whole)
    ledger.replay(log)
    assert dates(ledger) == ["2025-03-10", "2025-02-01"]


@pytest.mark.parametrize("cut", [0, 3])
def test_a_file_that_format_2_read_is_replaced_though_its_size_was_not_kept(
    ledger, log, monkeypatch, cut
):
    def as_format_2(**found):
        return FileContent(**{name: found[name] for name in FileContent.__struct_fields__})

    whole = OPENINGS + FIRST + SECOND
    log.write_text(whole[: len(whole) - cut])
    with monkeypatch.context() as patch:
        patch.setattr(parse, "FileReading", as_format_2)
        ledger.replay(log, day_first=True)
    log.write_text(whole + SECOND.replace("B,03/10", "C,03/09"))
    ledger.replay(log)
    assert sorted(dates(ledger)) == ["2025-02-01", "2025-03-09", "2025-03-10"]


def test_a_grown_file_stores_only_its_new_rows_and_its_old_last_one(ledger, log, tmp_path):
    rows = switched(OTHER) + switched() + returned()
    ledger.replay(write_log(log, rows[:8]))
    grown = ledger.replay(write_log(log, rows))
    assert (grown.read, grown.stored, grown.duplicates, events(ledger)) == (13, 5, 8, 14)
    ledger.retract(1)
    assert answers(ledger) == answers(fresh(tmp_path, log))
    assert list(ledger.verify()) == []


def test_a_grown_file_is_stored_whole_if_its_old_rows_now_read_otherwise(ledger, log):
    log.write_text(OPENINGS + FIRST + SECOND)
    ledger.replay(log)
    log.write_text(OPENINGS + FIRST + SECOND + SECOND)
    ledger.replay(log, day_first=True)
    assert dates(ledger) == ["2025-10-03", "2025-01-02"]


def test_another_file_under_an_old_name_adds(ledger, log):
    for text in (FIRST, SECOND):
        log.write_text(OPENINGS + text)
        ledger.replay(log)
    assert dates(ledger) == ["2025-03-10", "2025-02-01"]


def test_an_extract_with_a_later_delete_replaces_the_extract_without_it(ledger, log, tmp_path):
    def history(start, stop, rep):
        return f"1,ELE,{start},{stop},{rep},S,P,A,03/01/2025 01:00:00,N,1,1,N,,A,75201,,\n"

    folder = log.parent
    tables = {
        "111111111-ESIIDSERVICEHIST-01.csv": history("01/01/2025", "01/31/2025 23:59:59", 7)
        + history("02/01/2025", "", 8),
        "111111111-ESIID-01.csv": f"1,{ESI},01/01/2020,,01/01/2020 01:00:00\n",
        "REP-01.csv": "7,A,01/01/2020,,01/01/2020,111111111\n"
        "8,B,01/01/2020,,01/01/2020,222222222\n",
    }
    for name, text in tables.items():
        (folder / name).write_text(text)
    ledger.replay(folder, view="ercot")
    assert ledger.who(ESI, "2025-02-10").cr == "222222222"
    delete = "1,ELE,02/01/2025,03/05/2025 01:00:00,03/01/2025 01:00:00\n"
    (folder / "111111111-ESIIDSERVICEHIST_DELETE-05.csv").write_text(delete)
    ledger.replay(folder)
    assert ledger.who(ESI, "2025-02-10").cr is None
    assert answers(ledger) == answers(fresh(tmp_path, folder, view="ercot"))
    # Without the delete, it does not take the place of the fuller reading, however often.
    fewer = [folder / name for name in tables]
    for _ in range(2):
        result = run("replay", ledger.path, *fewer)
        assert "_DELETE-05.csv, which this load lacks" in result.output
        assert result.exit_code == 0
        assert ledger.who(ESI, "2025-02-10").cr is None
    update = tmp_path / "111111111-ESIIDSERVICEHIST-09.csv"
    update.write_text(history("04/01/2025", "", 8))
    result = run("replay", ledger.path, *fewer, update)
    assert "_DELETE-05.csv, which this load lacks" in result.output
    assert result.exit_code == 1
    assert ledger.who(ESI, "2025-02-10").cr is None
    for name in (update.name, "111111111-ESIIDSERVICEHIST_DELETE-05.csv"):
        run("retract", ledger.path, "--file", name)
    ledger.replay(*fewer)
    assert ledger.who(ESI, "2025-02-10").cr == "222222222"
    # Without the other tables it cannot be read, which is no new reading.
    ledger.replay(folder / next(iter(tables)), write_log(tmp_path / "more.csv", switched(OTHER)))
    assert ledger.who(ESI, "2025-01-10").cr == "111111111"


def test_a_file_is_taken_back_from_every_load_and_in_every_version(ledger, log, tmp_path):
    kept = write_log(log.with_name("kept.csv"), switched(OTHER))
    for rows in (switched(), switched() + returned(), returned()[:1]):
        write_log(log, rows)
        ledger.replay(log.parent, view="ercot")
    before = answers(ledger)
    result = run("retract", ledger.path, "--file", "log.csv")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "log.csv is retracted, by load 4." in result.stdout
    assert next(ledger.loads(4)).retracted_files == (str(log),)
    assert answers(ledger) == answers(fresh(tmp_path, kept, view="ercot"))
    assert answers(ledger, as_of_load=3) == before
    with pytest.raises(LedgerError, match="replay the file"):
        ledger.retract(4)
    assert ledger.replay(log).stored == 1


def test_a_name_that_fits_no_file_or_two_is_refused(ledger, log, tmp_path):
    ledger.replay(write_log(log, switched()), write_log(tmp_path / "log.csv", returned()))
    for arguments, cause in [
        (["--file", "log.csv"], "could be"),
        (["--file", "og.csv"], "holds a file og.csv"),
        (["--file", "."], "holds a file ."),
        (["1", "--file", log], "either"),
        ([], "either"),
    ]:
        result = run("retract", ledger.path, *arguments)
        assert (result.exit_code, cause in result.stderr) == (2, True)
    assert len(dates(ledger)) == 9


@pytest.mark.parametrize("rows", [switched(), switched()[1:3]], ids=["a copy", "an overlap"])
def test_a_retraction_says_what_still_holds_its_rows(ledger, log, rows):
    ledger.replay(write_log(log, switched()), view="ercot")
    ledger.replay(other := write_log(log.with_name("other.csv"), rows))
    warnings = []
    Ledger(ledger.path, on_warning=warnings.append).retract(1)
    (warning,) = warnings
    assert "load 2 holds them too" in warning
    assert f"esiledger retract {ledger.path} --file {other}" in warning


def test_a_retraction_that_stops_before_the_view_follows_it_changes_nothing(
    ledger, log, monkeypatch
):
    request, *rest = switched()[1:]
    ledger.replay(write_log(log.with_name("a.csv"), [request]))
    ledger.replay(write_log(log.with_name("b.csv"), rest))
    before = tables(ledger.path)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(TargetFile, "follow_the_rows", lambda *_, **__: sys.exit())
        ledger.retract(2)
    assert tables(ledger.path) == before


def test_a_dangling_link_is_one_refused_file(ledger, log):
    write_log(log, switched())
    log.with_name("gone.csv").symlink_to("nowhere.csv")
    for files in ([log.parent], sorted(log.parent.iterdir())):
        result = run("replay", ledger.path, *files)
        assert (result.exit_code, len(dates(ledger))) == (1, 4)
        assert "gone.csv: It is a link that leads to no file" in result.stderr


@pytest.fixture
def stopped(ledger, log, monkeypatch):
    """A ledger whose first load stored one of its two premises."""
    write_log(log, switched() + switched(OTHER))
    store = UnitOfWork.store

    def store_and_stop(*arguments):
        store(*arguments)
        sys.exit()

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("esiledger.replay.loading.jobs.cuts_for", lambda _: [OTHER])
        patch.setattr(UnitOfWork, "store", store_and_stop)
        ledger.replay(log.parent)
    assert (ledger.overview().incomplete_loads, len(dates(ledger))) == ((1,), 4)
    return ledger


def test_a_stopped_load_is_finished_however_the_readers_divide_its_rows(stopped, log, monkeypatch):
    monkeypatch.setattr(parse, "RUN_ROWS", 1)
    monkeypatch.setattr("esiledger.replay.formats.text._CHUNK", 200)
    summary = stopped.replay(log.parent)
    assert (summary.load, summary.resumed, summary.stored) == (1, True, 8)


@pytest.mark.parametrize("change", ["until", "a new file", "a bad file", "growth", "readers"])
def test_the_next_night_takes_over_a_stopped_load(stopped, log, tmp_path, monkeypatch, change):
    until = "2025-05-01" if change == "until" else None
    if change == "a new file":
        write_log(log.with_name("new.csv"), returned())
    elif change == "a bad file":
        write_log(log.with_name("new.csv"), [row("13-45", "824")])
    elif change == "growth":
        write_log(log, switched() + switched(OTHER) + returned())
    elif change == "readers":
        monkeypatch.setattr(identity, "READERS_VERSION", 0)
    summary = stopped.replay(log.parent, until=until)
    assert summary.refused == (change == "a bad file")
    assert [load.status for load in stopped.loads()] == ["retracted", "complete"]
    assert answers(stopped) == answers(fresh(tmp_path, log.parent, until=until))
    assert list(stopped.verify()) == []


def test_a_stopped_load_is_not_finished_once_its_file_was_taken_back(stopped, log):
    stopped.retract(file=log)
    assert (stopped.replay(log.parent).load, len(dates(stopped))) == (3, 8)
    assert list(stopped.verify()) == []


def test_a_file_that_only_the_stopped_load_had_is_reported(stopped, log):
    shutil.move(log, log.parent.parent)
    write_log(log, returned())
    result = run("replay", stopped.path, log.parent)
    assert result.exit_code == 1
    assert "log.csv: Load 1 stopped before it had stored this file" in result.stderr
    assert (stopped.overview().incomplete_loads, len(dates(stopped))) == ((), 5)


@pytest.mark.parametrize("comes_back", ["never", "with other rows", "under another name"])
def test_a_lost_file_is_known_after_a_second_stopped_load(stopped, log, monkeypatch, comes_back):
    monday = log.read_bytes()
    log.unlink()
    write_log(log.with_name("tuesday.csv"), returned() + returned(OTHER))
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("esiledger.replay.loading.jobs.cuts_for", lambda _: [OTHER])
        patch.setattr(UnitOfWork, "finish_load", lambda *_: sys.exit())
        stopped.replay(log.parent)
    if comes_back == "with other rows":
        write_log(log, returned()[:1])
    elif comes_back == "under another name":
        log.with_name("monday.csv").write_bytes(monday)
    lost = [refused.file for refused in stopped.refusals(stopped.replay(log.parent).load)]
    assert lost == ([] if comes_back == "under another name" else [str(log)])
    assert stopped.replay(log.parent).refused == 0


def test_older_usage_in_a_later_load_changes_no_earlier_worklist(ledger, log):
    def read(day, esi_id):
        at = f"{day}T09:00"
        return row(at, "867_03", "ERCOT", esi_id, receiver="B", start_date="01-01", date=day)

    log.write_text(f"Account No,ESI ID,Service Start Date\nA1,{ESI},2025-01-01\n")
    ledger.replay(log, view="B")
    ledger.replay(write_log(log.with_name("march.csv"), [read("03-05", OTHER)]))
    before = list(ledger.coverage()), list(ledger.worklist())
    ledger.replay(write_log(log.with_name("february.csv"), [read("02-05", ESI)]))
    assert (list(ledger.coverage(as_of_load=2)), list(ledger.worklist(as_of_load=2))) == before

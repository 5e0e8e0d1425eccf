import gzip
import io
import pickle
import sys

import pytest

from esiledger.domain.errors import LedgerError
from esiledger.replay.formats import discovery
from esiledger.replay.formats.reading import find_pieces, read_options
from esiledger.replay.formats.records import UnreadableFile

HEADER = "at,type,esi_id,id\n"
ROW = "2025-03-03,867_03,10443720001234567,U\n"
LOG = HEADER + ROW


def test_folders_and_archives_are_opened_in_order(tmp_path, monkeypatch, read_paths, zipped):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in/b").mkdir(parents=True)
    (tmp_path / "in/b/loop").symlink_to(tmp_path / "in")
    (tmp_path / "in/b/x.gz").write_bytes(gzip.compress(LOG.encode()))
    (tmp_path / "in/c.zip").write_bytes(zipped({"z": LOG, "m/y": LOG, "__MACOSX/._y": "?"}))
    (tmp_path / "in/a.csv").write_text(LOG)
    (tmp_path / "in/.hidden").write_text("?")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(LOG.encode()))))
    names = ["in/a.csv", "in/b/x.gz", "in/c.zip/m/y", "in/c.zip/z", "<stdin>"]
    assert read_paths("in", "-").places == [(name, 2) for name in names]


def test_a_workbook_may_be_in_an_archive(read, zipped, workbook):
    book = workbook(log=[line.split(",") for line in LOG.splitlines()])
    assert read(zipped({"a.xlsx": book})).transactions == read(LOG).transactions


def test_a_missing_path_stops_everything(tmp_path, read_paths):
    with pytest.raises(LedgerError, match=r"nothing\.csv: No such file") as raised:
        read_paths(tmp_path / "nothing.csv")
    assert not isinstance(raised.value, UnreadableFile)


def test_an_empty_folder_says_so(tmp_path, read_paths):
    assert read_paths(tmp_path).notes == ["The folder has no files."]


def test_a_cut_off_archive_is_refused_whole(read, zipped):
    for data in (gzip.compress(LOG.encode()), zipped({"a": LOG})):
        with pytest.raises(UnreadableFile, match="damaged or cut off"):
            read(data[:-9])


def test_pieces_and_options_can_go_to_another_process(tmp_path):
    (tmp_path / "log").write_text(LOG)
    work = find_pieces([tmp_path / "log"], tmp_path, read_options()), read_options(True)
    assert pickle.loads(pickle.dumps(work)) == work


JSON_ROW = '{"at": "2025-03-03", "type": "867_03", "esi_id": "10443720001234567"}\n'
QUOTED = ROW.replace("U", '"' + "U\n" * 90 + '"')


@pytest.mark.parametrize(
    "text",
    [
        "Title\n" + HEADER + (ROW * 9 + "bad\n\n") * 9,
        HEADER + (ROW.replace("\n", "\r\n") * 5 + ROW.replace("\n", "\r")) * 9,
        HEADER + ROW * 30 + QUOTED * 9 + ROW * 30,
        JSON_ROW * 40,
    ],
    ids=["bad rows", "mixed line ends", "quotes", "json lines"],
)
def test_a_file_in_pieces_reads_as_it_does_whole(tmp_path, monkeypatch, read_paths, text):
    path = tmp_path / "log"
    path.write_bytes(text.encode())
    whole = read_paths(path)
    monkeypatch.setattr(discovery, "PIECE_SIZE", 300)
    assert len(find_pieces([path], tmp_path, read_options())) > 3
    assert read_paths(path) == whole

"""Reads files as a load does, and gathers what came out."""

import io
import zipfile
from dataclasses import dataclass, field

import openpyxl
import pytest

from esiledger.replay.formats.reading import find_pieces, read_options, read_piece
from esiledger.replay.formats.writing import log_row


@dataclass
class Outcome:
    transactions: list = field(default_factory=list)
    places: list = field(default_factory=list)
    refusals: list = field(default_factory=list)
    skipped: dict = field(default_factory=dict)
    notes: list = field(default_factory=list)

    @property
    def rows(self):
        return [{k: v for k, v in log_row(each).items() if v} for each in self.transactions]

    @property
    def row(self):
        assert not self.refusals
        (row,) = self.rows
        return row

    @property
    def lines(self):
        return [line for _, line in self.places]

    @property
    def refusal(self):
        (refusal,) = self.refusals
        return refusal


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("formats")


@pytest.fixture(scope="session")
def read_paths(folder):
    def read_paths(*paths, day_first=False, map_text=None, view=None):
        if map_text:
            (folder / "map.toml").write_text(map_text)
        options = read_options(day_first, folder / "map.toml" if map_text else None).in_view(view)
        outcome = Outcome()
        for piece in find_pieces(paths, folder, options):
            for batch in read_piece(piece, options):
                outcome.transactions += batch.transactions
                outcome.places += [(piece.name, line) for line in batch.lines]
                outcome.refusals += batch.refusals
                outcome.notes += [note for note in batch.notes if note not in outcome.notes]
                for reason, count in batch.skipped.items():
                    outcome.skipped[reason] = outcome.skipped.get(reason, 0) + count
        return outcome

    return read_paths


@pytest.fixture(scope="session")
def read(folder, read_paths):
    """Reads text or bytes from a file whose name tells nothing of its format."""

    def read(content, **options):
        path = folder / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_paths(path, **options)

    return read


@pytest.fixture(scope="session")
def zipped():
    def zipped(members, method=zipfile.ZIP_DEFLATED):
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", method) as archive:
            for name, content in members.items():
                archive.writestr(zipfile.ZipInfo(name), content, method)
        return buffer.getvalue()

    return zipped


@pytest.fixture(scope="session")
def workbook():
    def workbook(**sheets):
        book, buffer = openpyxl.Workbook(), io.BytesIO()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            sheet.sheet_state = "hidden" if title == "hidden" else "visible"
            for row in rows:
                sheet.append(row)
        book.save(buffer)
        return buffer.getvalue()

    return workbook


@pytest.fixture(scope="session")
def members_of():
    def members_of(data):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    return members_of


@pytest.fixture(scope="session")
def example(request):
    """The text of a small good file. Its customer is ISAAC QUILLFEATHER, at 77 LARKSPUR LN."""
    here = request.config.rootpath / "tests" / "replay" / "formats" / "examples"
    return lambda name: (here / name).read_text()

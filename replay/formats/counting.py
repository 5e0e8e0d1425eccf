"""How many rows a file has that could not be read, so that its refusal shows how much is lost."""

import re
from collections.abc import Iterable, Iterator

from esiledger.replay.formats.cells import PADDING
from esiledger.replay.formats.records import BadFile, Form, Piece
from esiledger.replay.formats.text import chunks, form_of, start_of

_BLANK = PADDING + ",;|"
# What begins each transaction. Delimited text and JSON Lines have one on each line.
_STARTS = {
    Form.X12: r"[^\w ]ST[^\w\s]\d{3}[^\w\s]",
    Form.PRISM: r"(?:^|\n)SH\|",
    Form.JSON_ARRAY: r"[\[,]\s{0,40}\{",
}
_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_ROW_WITH_CELLS = r"</(?:\w{1,8}:)?row>"


def count_rows(file: Piece) -> int | None:
    """The number of rows in the whole file, less a table's header. None if it cannot be told."""
    whole = file.whole_file()
    try:
        head = start_of(file)
        if head.startswith("PK\x03\x04"):
            return None if file.name.endswith(f"/{file.part}") else _in_workbook(file.path)
        if not head or "\0" in head or file.form is Form.NOTHING:
            return None
        if (form := form_of(head)) in _STARTS:
            return _matches(_STARTS[form], chunks(whole)) or None
        if form in (Form.DELIMITED, Form.JSON_LINES):
            has_header = form is Form.DELIMITED and file.form is not Form.EXTRACT
            return _filled_lines(chunks(whole)) - has_header
    except (OSError, BadFile):
        pass
    return None


def _filled_lines(texts: Iterable[str]) -> int:
    """The number of lines that are not blank. A line may run on from one text into the next."""
    count = 0
    last_is_filled = False
    for text in texts:
        filled = [bool(line.strip(_BLANK)) for line in text.split("\n")]
        filled[0] |= last_is_filled
        count += sum(filled[:-1])
        last_is_filled = filled[-1]
    return count + last_is_filled


def _matches(pattern: str, texts: Iterable[str]) -> int:
    """The number of matches, including those that lie across two texts."""
    count, tail = 0, ""
    for text in texts:
        count += sum(match.end() > len(tail) for match in re.finditer(pattern, tail + text))
        tail = (tail + text)[-64:]
    return count


def _in_workbook(path: str) -> int | None:
    from esiledger.replay.formats import archives

    def rows() -> Iterator[int]:
        with archives.opened(path) as book:
            for member in book.infolist():
                if _SHEET.fullmatch(member.filename):
                    texts = (data.decode("latin-1") for data in archives.contents(book, member))
                    yield max(_matches(_ROW_WITH_CELLS, texts) - 1, 0)

    return sum(rows()) or None

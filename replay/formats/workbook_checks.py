"""A workbook is an archive of XML, and is held to the limits of both before it is opened."""

from xml.parsers import expat

from esiledger.replay.formats import archives, limits
from esiledger.replay.formats.records import BadFile
from esiledger.replay.formats.xml_guard import GuardedParser

# A sheet's rows are read one at a time. Its strings, and all else, are held in memory.
_MOST_IN_A_ROW = 100_000
MOST_ROWS = 4_000_000
_MOST_SHEETS = 250
_MOST_TEXT = 256 * limits.MIB
_UNREAD = ("xl/pivotCache/", "xl/calcChain", "xl/externalLinks/", "xl/media/", "xl/comments")
_TOO_LARGE = (
    f"The workbook is over the limit of {MOST_ROWS:,} rows and different texts, "
    f"{_MOST_TEXT // limits.MIB} MiB of text, or {limits.PARTS:,} other parts. Save it as CSV."
)
_TOO_MANY_SHEETS = f"The workbook is over the limit of {_MOST_SHEETS} sheets. Split it."


class _Tally:
    def __init__(self) -> None:
        self._parts = self._strings = self._text = self._in_item = self._sheets = 0
        self._item: str | None = None
        self._cell_type, self._awaits_result = "", False
        self.is_uncalculated = False

    def opened(self, name: str, attributes: dict[str, str]) -> None:
        if name == "c":
            self._cell_type = attributes.get("t", "")
        elif name == "row" and float(attributes.get("r", 0)) > MOST_ROWS:
            raise BadFile(_TOO_LARGE)
        elif name == "sheet":
            self._sheets += 1
            if self._sheets > _MOST_SHEETS:
                raise BadFile(_TOO_MANY_SHEETS)
        if self._item:
            self._in_item += 1
        elif name in ("row", "si"):
            self._item, self._in_item = name, 0
            self._strings += 1
        elif name not in ("mergeCell", "hyperlink"):
            self._parts += 1
        if self._in_item > _MOST_IN_A_ROW or self._parts > limits.PARTS:
            raise BadFile(_TOO_LARGE)

    def closed(self, name: str, text: str) -> None:
        if name == "f":
            # Only a result that is text can rightly be empty.
            self._awaits_result = self._item == "row" and self._cell_type != "str"
        elif text:
            self._awaits_result = False
        elif name == "c" and self._awaits_result:
            self.is_uncalculated = True
        if self._item == "si":
            self._text += len(text)
        if name == self._item:
            self._item = None
            if self._strings > MOST_ROWS or self._text > _MOST_TEXT:
                raise BadFile(_TOO_LARGE)


def check_workbook(path: str) -> bool:
    """Raises BadFile if it is over a limit, and tells whether a formula lacks its result."""
    tally = _Tally()
    with archives.opened(path) as archive:
        for member in archive.infolist():
            if member.filename.startswith(_UNREAD):
                continue
            parser = GuardedParser(tally.opened, tally.closed)
            try:
                for data in archives.contents(archive, member):
                    parser.feed(data)
            except (expat.ExpatError, ValueError, LookupError):
                # A picture is no XML, and a sheet that is none is refused when it is read.
                continue
            except BadFile as error:
                raise BadFile(error.cause) from None
    return tally.is_uncalculated

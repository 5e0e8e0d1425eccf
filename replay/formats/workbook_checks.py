"""A workbook is an archive of XML, and is held to the limits of both before it is opened."""

from xml.parsers import expat

from esiledger.replay.formats import archives, limits
from esiledger.replay.formats.records import BadFile
from esiledger.replay.formats.xml_guard import GuardedParser

# A sheet's rows are read one at a time. Its strings, and all else, are held in memory.
_MOST_IN_A_ROW = 100_000
_MOST_STRINGS = 4_000_000
_MOST_TEXT = 256 * limits.MIB
_UNREAD = ("xl/pivotCache/", "xl/calcChain", "xl/externalLinks/", "xl/media/", "xl/comments")
_TOO_LARGE = (
    f"The workbook is over the limit of {_MOST_STRINGS:,} different texts, "
    f"{_MOST_TEXT // limits.MIB} MiB of them, or {limits.PARTS:,} other parts. Save it as CSV."
)
_UNCALCULATED = "A formula has no saved result. Open the workbook in a spreadsheet and save it."


class _Tally:
    def __init__(self) -> None:
        self._parts = self._strings = self._text = self._in_item = 0
        self._item: str | None = None
        self._has_formula = self._has_result = False

    def opened(self, name: str) -> None:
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
        if self._item == "si":
            self._text += len(text)
        if name == self._item:
            self._item = None
            if self._strings > _MOST_STRINGS or self._text > _MOST_TEXT:
                raise BadFile(_TOO_LARGE)


def check_workbook(path: str) -> None:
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

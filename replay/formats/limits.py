"""How much a file may ask of a reader, and an XML parser that asks no more.

All the limits are far above real use.
"""

from collections.abc import Callable

from esiledger.replay.formats.records import BadFile

MIB = 1024 * 1024

LINE = MIB
VALUE = 1024
RECORD_LINES = 100  # a stray quote would otherwise swallow every row after it
EXPANSION = 200
FREE_EXPANSION = 16 * MIB
XML_DEPTH = 64
# Segments, records or elements of one transaction, and their text.
PARTS = 250_000
TRANSACTION = 32 * MIB

LONG_VALUE = f"is over the limit of {VALUE:,} characters for a value. Shorten it."
LARGE_TRANSACTION = (
    f"One transaction is over the limit of {PARTS:,} parts or {TRANSACTION // MIB} MiB."
)
TOO_EXPANDED = (
    f"It expands more than {EXPANSION} times past its first {FREE_EXPANSION // MIB} MiB, "
    "which is the limit for an archive. If you trust it, unpack it and give the files."
)
NESTED_ARCHIVE = "It is an archive in an archive, and the limit is one deep. Unpack the outer one."
HAS_DTD = "The XML has a DTD, and none is allowed. Remove the DOCTYPE."


def too_long(what: str) -> str:
    return f"{what} is over the limit of {LINE // MIB} MiB. Check that the file is not damaged."


def most_unpacked(packed: int) -> int:
    return FREE_EXPANSION + EXPANSION * packed


class GuardedParser:
    """Calls back with each element's name less its prefix, and on closing with its own text."""

    def __init__(
        self,
        opened: Callable[[str, dict[str, str]], None],
        closed: Callable[[str, str], None],
        most_depth: int = XML_DEPTH,
    ) -> None:
        from xml.parsers import expat

        self._opened = opened
        self._closed = closed
        self._most_depth = most_depth
        self._depth = 0
        self._text = ""
        self._unbroken = 0  # how much has been fed since the last tag
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._refuse_dtd
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._add_text

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def feed(self, data: str | bytes, *, is_last: bool = False) -> None:
        """Parses some more of the document. Raises ExpatError for what is not XML."""
        if self._unbroken > LINE:
            raise BadFile(too_long("One XML tag or text"), self.line)
        self._unbroken += len(data)
        self._parser.Parse(data, is_last)

    def _refuse_dtd(self, *_: object) -> None:
        raise BadFile(HAS_DTD, self.line)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._text = ""
        self._unbroken = 0
        if self._depth > self._most_depth:
            raise BadFile(f"The XML is deeper than the limit of {XML_DEPTH}.", self.line)
        self._opened(name.rpartition(":")[2], attributes)

    def _end(self, name: str) -> None:
        self._closed(name.rpartition(":")[2], self._text)
        self._depth -= 1
        self._text = ""
        self._unbroken = 0

    def _add_text(self, text: str) -> None:
        self._text += text
        if len(self._text) > LINE:
            raise BadFile(too_long("One XML tag or text"), self.line)

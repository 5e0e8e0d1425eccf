"""An XML parser that holds its input to the limits."""

from collections.abc import Callable
from xml.parsers import expat

from esiledger.replay.formats import limits
from esiledger.replay.formats.records import BadFile

HAS_DTD = "The XML has a DTD, and none is allowed. Remove the DOCTYPE."


class GuardedParser:
    """Calls back with each element's name less its prefix, and on closing with its own text."""

    def __init__(
        self,
        opened: Callable[[str, dict[str, str]], None],
        closed: Callable[[str, str], None],
        most_depth: int = limits.XML_DEPTH,
    ) -> None:
        self._opened, self._closed, self._most_depth = opened, closed, most_depth
        self._depth, self._text, self._unbroken = 0, "", 0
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
        """Raises ExpatError for what is not XML."""
        if self._unbroken > limits.LINE:
            raise BadFile(limits.too_long("One XML tag or text"), self.line)
        self._unbroken += len(data)
        self._parser.Parse(data, is_last)

    def _refuse_dtd(self, *_: object) -> None:
        raise BadFile(HAS_DTD, self.line)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth, self._text, self._unbroken = self._depth + 1, "", 0
        if self._depth > self._most_depth:
            raise BadFile(f"The XML is deeper than the limit of {limits.XML_DEPTH}.", self.line)
        self._opened(name.rpartition(":")[2], attributes)

    def _end(self, name: str) -> None:
        self._closed(name.rpartition(":")[2], self._text)
        self._depth, self._text, self._unbroken = self._depth - 1, "", 0

    def _add_text(self, text: str) -> None:
        self._text += text
        if len(self._text) > limits.LINE:
            raise BadFile(limits.too_long("One XML tag or text"), self.line)

"""X12 text into segments, each interchange by its own delimiters."""

import re
from collections.abc import Iterator

from esiledger.replay.formats import limits
from esiledger.replay.formats.cells import PADDING
from esiledger.replay.formats.records import BadFile

Segment = list[str]

# More than any segment has, and it keeps a run of separators from filling memory.
_MOST_ELEMENTS = 40
_LOOK_AHEAD = 512
_GAP = re.compile(f"[{PADDING}]*")
# A file wrapped at a fixed width can have a line end between any two characters.
_ISA = re.compile(r"I\n*S\n*A\n*([^\w \n])")


class Tokeniser:
    def __init__(self, source: Iterator[str]) -> None:
        self._source, self._text, self._at, self._line = source, "", 0, 1
        self._separator = self._terminator = ""

    def segments(self) -> Iterator[tuple[int, Segment]]:
        """Each segment's elements, with the line on which it begins."""
        while self._skip_gap():
            line = self._line
            if self._text[self._at] == "I" and (isa := _ISA.match(self._text, self._at)):
                yield line, self._interchange(isa[1])
                continue
            if not self._separator:
                self._delimit_without_envelope()
            yield from self._split(line, self._take(self._end_of_run()))

    def _end_of_run(self) -> int:
        """The end of the segments in hand, stopping short of any that may change the delimiters."""
        first = self._find_terminator()
        isa = _ISA.search(self._text, first)
        stop = isa.start() if isa else len(self._text)
        return max(first, self._text.rfind(self._terminator, first, stop))

    def _split(self, line: int, run: str) -> Iterator[tuple[int, Segment]]:
        separator, ends_line = self._separator, self._terminator == "\n"
        for raw in run.split(self._terminator):
            text, breaks = raw.lstrip(PADDING), raw.count("\n")
            start = line + breaks - text.count("\n") if breaks else line
            line += breaks + ends_line
            if text := text.replace("\n", "").rstrip(PADDING):
                elements = text.split(separator, _MOST_ELEMENTS)
                yield start, [each.strip() for each in elements] if " " in text else elements

    def _interchange(self, separator: str) -> Segment:
        """Counts elements and not characters, since not every sender pads them."""
        s = re.escape(separator)
        pattern = rf"(?:[^{s}]*{s}){{16}}\n*[^\n](?:\n*(?P<mark>[^\w \n{s}])|[ ]*\n|\s*\Z)"
        header = re.match(pattern, self._text[self._at : self._at + _LOOK_AHEAD])
        if not header:
            # Its transactions are still read if the last delimiters fit, and refused if not.
            self._separator, self._terminator = separator, self._terminator or "~"
            self._take(self._find_terminator())
            return ["ISA"]
        self._separator, self._terminator = separator, header["mark"] or "\n"
        self._take(self._at + header.end() - 1)
        return ["ISA"]

    def _delimit_without_envelope(self) -> None:
        first = self._text[self._at : self._at + _LOOK_AHEAD].partition("\n")[0]
        self._separator = first[2:3] or "*"
        marks = [mark for mark in "~!'\\^|" if mark in first and mark != self._separator]
        self._terminator = marks[0] if marks else "\n"

    def _skip_gap(self) -> bool:
        while True:
            while len(self._text) - self._at < _LOOK_AHEAD and self._read_more():
                pass
            if self._text[self._at : self._at + 1] not in PADDING:
                return True
            gap = _GAP.match(self._text, self._at)
            if not gap or gap.end() == self._at:
                return False
            self._line += gap[0].count("\n")
            self._at = gap.end()

    def _find_terminator(self) -> int:
        while (end := self._text.find(self._terminator, self._at)) < 0:
            end = len(self._text)
            if end - self._at > limits.LINE or not self._read_more():
                break
        if end - self._at > limits.LINE:
            raise BadFile(limits.too_long("A segment"), self._line)
        return end

    def _take(self, end: int) -> str:
        """The text up to `end`, moving past the terminator that is there."""
        text = self._text[self._at : end]
        self._line += self._text.count("\n", self._at, end + 1)
        self._at = min(end + 1, len(self._text))
        return text

    def _read_more(self) -> bool:
        more = next(self._source, None)
        if more is not None:
            self._text, self._at = self._text[self._at :] + more, 0
        return more is not None

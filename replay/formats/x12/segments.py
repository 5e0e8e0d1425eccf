"""X12's syntax: text into segments, and how to look things up in one transaction set.

A segment is a list of elements, of which the first is its id. A transaction set is the segments
from ST to SE:

    set_.value("BGN02"), set_.value("REF*Q5:03"), set_.date("150"), set_.loops("PTD")
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import repeat

from esiledger.replay.formats import limits
from esiledger.replay.formats.cells import PADDING
from esiledger.replay.formats.records import BadFile
from esiledger.replay.formats.x12.layout import PLACE

Segment = list[str]

# More than any segment has, and it keeps a run of separators from filling memory.
_MOST_ELEMENTS = 40
_LOOK_AHEAD = 512
_RUN = 8192  # characters that are split at once: few enough to stay in the processor's cache
_GAP = re.compile(f"[{PADDING}]*")
# A file wrapped at a fixed width can have a line end between any two characters.
_ISA = re.compile(r"I\n*S\n*A\n*([^\w \n])")


class Tokeniser:
    """Splits each interchange by its own delimiters, holding little more than a chunk of text."""

    def __init__(self, source: Iterator[str], first_line: int = 1) -> None:
        self._source = source
        self._text = ""
        self._at = 0
        self._line = first_line
        self._separator = self._terminator = ""

    def runs(self) -> Iterator[tuple[Sequence[int], list[Segment]]]:
        """Some segments at a time: the lines on which they begin, and their elements."""
        while self._skip_gap():
            line = self._line
            if self._text[self._at] == "I" and (isa := _ISA.match(self._text, self._at)):
                yield [line], [self._interchange(isa[1])]
                continue
            if not self._separator:
                self._delimit_without_envelope()
            run = self._take(self._end_of_run())
            if tidy := self._split_if_tidy(line, run):
                yield tidy
            elif found := list(self._split(line, run)):
                yield [line for line, _ in found], [segment for _, segment in found]

    def _end_of_run(self) -> int:
        """The end of the segments in hand, stopping short of any that may change the delimiters."""
        first = self._find_terminator()
        isa = _ISA.search(self._text, first, first + _RUN + _LOOK_AHEAD)
        stop = isa.start() if isa else first + _RUN
        return max(first, self._text.rfind(self._terminator, first, stop))

    def _split_if_tidy(self, line: int, run: str) -> tuple[Sequence[int], list[Segment]] | None:
        """Splits a run all at once, if it has no padding and no segment is wrapped."""
        separator, end = self._separator, self._terminator
        has_lines = "\n" in run
        texts = run.split(end + "\n" if has_lines and end != "\n" else end)
        # Between separators, what is amiss at the edge of a segment shows as it does within one.
        bare = separator.join(["", *texts, ""])
        visible = bare if separator.isprintable() else bare.replace(separator, "")
        if end in bare or "" in texts or not visible.isprintable():
            return None
        if " " in bare and (f" {separator}" in bare or f"{separator} " in bare):
            return None
        lines = range(line, line + len(texts)) if has_lines else [line] * len(texts)
        return lines, list(map(str.split, texts, repeat(separator), repeat(_MOST_ELEMENTS)))

    def _split(self, line: int, run: str) -> Iterator[tuple[int, Segment]]:
        """Each segment of a run with its line, less any padding and line breaks."""
        ends_line = self._terminator == "\n"
        for raw in run.split(self._terminator):
            text = raw.lstrip(PADDING)
            breaks = raw.count("\n")
            first_line = line + breaks - text.count("\n")
            line += breaks + ends_line
            if text := text.replace("\n", "").rstrip(PADDING):
                elements = text.split(self._separator, _MOST_ELEMENTS)
                yield first_line, [value.strip() for value in elements]

    def _interchange(self, separator: str) -> Segment:
        """Reads an ISA and takes up its delimiters. Not every sender pads it to a fixed width."""
        self._separator = separator
        sep = re.escape(separator)
        pattern = rf"(?:[^{sep}]*{sep}){{16}}\n*[^\n](?:\n*(?P<mark>[^\w \n{sep}])|[ ]*\n|\s*\Z)"
        header = re.match(pattern, self._text[self._at : self._at + _LOOK_AHEAD])
        if not header:
            # Its transactions are still read if the last delimiters fit, and refused if not.
            self._terminator = self._terminator or "~"
            self._take(self._find_terminator())
            return ["ISA"]
        self._terminator = header["mark"] or "\n"
        text = self._take(self._at + header.end() - 1)
        return [value.strip() for value in text.replace("\n", "").split(separator)]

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
            self._text = self._text[self._at :] + more
            self._at = 0
        return more is not None


# Only these are ever named in a message: anything else may be a piece of a customer's name.
_KNOWN = re.compile(
    "ST|SE|BGN|BPT|BIG|N[1-4]|PER|LIN|ASI|REF|DTM|AMT|NM1|PTD|QTY|MEA|IT1|SLN|SAC|TXI|TDS|CTT|ITD"
    "|HL|YNQ|MTX|OTI|NTE|PM"
)
_QUALIFIED = ("N1", "REF", "DTM", "PTD")
_MOST_LISTED = 40


def element(segment: Segment, number: int) -> str:
    return segment[number] if number < len(segment) else ""


def date_in(dtm: Segment) -> str:
    """DTM02, or DTM06 where the date is given with its format."""
    return (len(dtm) > 2 and dtm[2]) or element(dtm, 6)


class TransactionSet:
    """The segments from ST to SE, with the line of the first and the GS of their group."""

    def __init__(self, line: int, segments: list[Segment], group: Segment) -> None:
        self.line = line
        self.segments = segments
        self.group = group
        self.family = element(segments[0], 1)
        self._by_id: dict[str, list[Segment]] = defaultdict(list)
        for segment in segments:
            self._by_id[segment[0]].append(segment)

    def all(self, id_: str, qualifier: str | None = None) -> list[Segment]:
        """The segments with this id, and with this first element if one is given."""
        found = self._by_id.get(id_, [])
        if qualifier and found:
            return [segment for segment in found if qualifier in segment[1:2]]
        return found

    def values(self, place: str) -> list[str]:
        """Every value at a place such as `BGN02` or `REF*Q5:03`."""
        id_, qualifier, number = _parse_place(place)
        return [
            value for segment in self.all(id_, qualifier) if (value := element(segment, number))
        ]

    def value(self, place: str) -> str:
        """The first value at a place, or nothing."""
        id_, qualifier, number = _parse_place(place)
        for segment in self.all(id_, qualifier):
            if number < len(segment) and segment[number]:
                return segment[number]
        return ""

    def dates(self, qualifier: str) -> list[str]:
        return [day for dtm in self.all("DTM", qualifier) if (day := date_in(dtm))]

    def date(self, qualifier: str) -> str:
        return found[0] if (found := self.dates(qualifier)) else ""

    def loops(self, id_: str) -> list[list[Segment]]:
        """Each segment with this id, and those that follow it up to the next."""
        loops: list[list[Segment]] = []
        for segment in self.segments:
            if segment[0] == id_:
                loops.append([])
            if loops:
                loops[-1].append(segment)
        return loops

    def outline(self) -> str:
        """The segments' ids and qualifiers, and none of their data."""
        names = list(dict.fromkeys(map(_name, self.segments)))
        return " ".join(names[:_MOST_LISTED]) + " ..." * (len(names) > _MOST_LISTED)


@cache
def _parse_place(place: str) -> tuple[str, str | None, int]:
    match = re.fullmatch(PLACE, place)
    assert match, place
    return match[1], match[2], int(match[3])


def _name(segment: Segment) -> str:
    if not _KNOWN.fullmatch(segment[0]):
        return "?"
    if segment[0] in _QUALIFIED and re.fullmatch("[A-Z0-9]{2,3}", element(segment, 1)):
        return f"{segment[0]}*{segment[1]}"
    return segment[0]

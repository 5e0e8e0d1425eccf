"""X12's syntax: text into segments, and how to look things up in one transaction set.

A segment is a list of elements, of which the first is its id. A transaction set is the segments
from ST to SE:

    set_.value("BGN02"), set_.value("REF*Q5:03"), set_.date("150"), set_.loops("PTD")
"""

import re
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
        self._source, self._text, self._at, self._line = source, "", 0, first_line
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
        """All at once, if nothing is padded and the segments have a line each or all have one."""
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
    def __init__(self, line: int, segments: list[Segment], group: Segment) -> None:
        self.line, self.segments, self.group = line, segments, group
        by_id: dict[str, list[Segment]] = {}
        for segment in segments:
            if (id_ := segment[0]) in by_id:
                by_id[id_].append(segment)
            else:
                by_id[id_] = [segment]
        self._by_id, self.family = by_id, element(segments[0], 1)

    def all(self, id_: str, qualifier: str | None = None) -> list[Segment]:
        found = self._by_id.get(id_, [])
        return [each for each in found if qualifier in each[1:2]] if qualifier and found else found

    def values(self, place: str) -> list[str]:
        id_, qualifier, number = _parse_place(place)
        found = []
        for each in self._by_id.get(id_, ()):
            if number < len(each) and each[number] and (not qualifier or qualifier in each[1:2]):
                found.append(each[number])
        return found

    def value(self, place: str) -> str:
        id_, qualifier, number = _parse_place(place)
        for each in self._by_id.get(id_, ()):
            if number < len(each) and each[number] and (not qualifier or qualifier in each[1:2]):
                return each[number]
        return ""

    def dates(self, qualifier: str) -> list[str]:
        found = []
        for each in self._by_id.get("DTM", ()):
            if qualifier in each[1:2] and (day := date_in(each)):
                found.append(day)
        return found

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

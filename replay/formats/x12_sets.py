"""One X12 transaction set, from ST to SE, and how to look things up in it."""

import re
from functools import cache

from esiledger.replay.formats.x12_layout import PLACE
from esiledger.replay.formats.x12_tokens import Segment

# Only these are ever named in a message: anything else may be a piece of a customer's name.
_KNOWN = re.compile(
    "ST|SE|BGN|BPT|BIG|N[1-4]|PER|LIN|ASI|REF|DTM|AMT|NM1|PTD|QTY|MEA|IT1|SLN|SAC|TXI|TDS|CTT|ITD"
    "|HL|YNQ|MTX|OTI|NTE|PM"
)
_QUALIFIED = ("N1", "REF", "DTM", "PTD")
_MOST_LISTED = 40


def element(segment: Segment, number: int) -> str:
    return segment[number] if number < len(segment) else ""


class TransactionSet:
    def __init__(self, line: int, segments: list[Segment], group: Segment) -> None:
        self.line, self.segments, self.group = line, segments, group
        self.family = element(segments[0], 1)
        self._by_id: dict[str, list[Segment]] = {}
        for segment in segments:
            self._by_id.setdefault(segment[0], []).append(segment)

    def all(self, id_: str, qualifier: str | None = None) -> list[Segment]:
        found = self._by_id.get(id_, [])
        return [each for each in found if element(each, 1) == qualifier] if qualifier else found

    def values(self, place: str) -> list[str]:
        id_, qualifier, number = _parse_place(place)
        return [text for each in self.all(id_, qualifier) if (text := element(each, number))]

    def value(self, place: str) -> str:
        id_, qualifier, number = _parse_place(place)
        for each in self._by_id.get(id_, ()):
            if number < len(each) and each[number] and qualifier in (None, element(each, 1)):
                return each[number]
        return ""

    def dates(self, qualifier: str) -> list[str]:
        """DTM02, or DTM06 where the date is given with its format."""
        found = (element(each, 2) or element(each, 6) for each in self.all("DTM", qualifier))
        return [text for text in found if text]

    def date(self, qualifier: str) -> str:
        return next(iter(self.dates(qualifier)), "")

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

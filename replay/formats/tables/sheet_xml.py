"""The XML of a workbook where it is plain, which is read several times as fast as openpyxl can.

Plain XML is what Excel and most libraries write for a table of values: every row and cell gives
its place, and there is no formula, rich text, prefix or comment. Each function here gives up at
anything else, and `workbook` then leaves the rest to openpyxl, whose results these must equal.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from xml.parsers import expat

_TEXT = r"(?:[^<>&\x00-\x08\x0b-\x1f\ufffe\uffff]++|&(?:amp|lt|gt|quot|apos);)*+"
_T = rf'<t(?: xml:space="preserve")?>({_TEXT})</t>'
_ROW = r'<row r="([1-9][0-9]{0,5}|10[0-9]{5})"(?: [A-Za-z0-9:]++="[0-9A-Za-z:.]*+")*+'
_CELL = (
    r'<c r="([A-Z]{1,2})[1-9][0-9]*+"((?: s="[0-9]{1,5}")?(?: t="(?:s|n|e|str|inlineStr)")?)'
    rf"(?:><v>({_TEXT})</v></c>|><is>{_T}</is></c>| ?/>|></c>)"
)
_STRING = re.compile(f"<si>{_T}</si>")
_ROW_OR_CELL = re.compile(f"{_CELL}|{_ROW}")
_ENTITIES = {"&lt;": "<", "&gt;": ">", "&quot;": '"', "&apos;": "'", "&amp;": "&"}
_UTF_8 = re.compile(r'(?:<\?xml version="1.0"(?: encoding="(?i:utf-8)")?[a-z=" ]*\?>\s*)?<[a-z]')
_MAIN = ' xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
_LONGEST = 1 << 18  # of a stretch: too short to hold more cells than a row may have
_MOST_REMEMBERED = 50_000


def _any_number_of(pattern: str) -> re.Pattern[str]:
    """Without the groups, which are slow."""
    return re.compile(f"(?:{re.sub(r'[(](?![?])', '(?:', pattern)})*+")


_STARTS = {"</row>": b"<row ", "</si>": b"<si>"}
_ITEMS = {
    "</row>": _any_number_of(rf"{_ROW}(?:>(?:{_CELL})*+</row>| ?/>)"),
    "</si>": _any_number_of(_STRING.pattern),
}
# Takes a cell's style, its type, its value as written, and whether it should be an id.
Spell = Callable[[int, str, str, bool], str]


class NotPlain(Exception):
    pass


def stretches(source: Iterable[bytes], end: str) -> Iterator[tuple[bytes, str | None]]:
    """All of the XML. Each stretch comes with its text if it is only plain rows, or strings."""
    mark, start, rest = end.encode(), _STARTS[end], b""
    for data in source:
        for offset in range(0, len(data), _LONGEST // 4):
            rest += data[offset : offset + _LONGEST // 4]
            first, stop = rest.find(start), rest.rfind(mark)
            if 0 <= first < stop:
                yield rest[:first], None if first else ""
                items, rest = rest[first : stop + len(mark)], rest[stop + len(mark) :]
                yield items, _if_plain(items, end)
            elif len(rest) > _LONGEST * 3 // 4:
                yield rest, None
                rest = b""
    yield rest, None


def _if_plain(items: bytes, end: str) -> str | None:
    with suppress(UnicodeDecodeError):
        if _ITEMS[end].fullmatch(text := items.decode()):
            return text
    return None


def _plain_texts(source: Iterable[bytes], end: str, parent: str) -> Iterator[str]:
    """The plain stretches, so long as they are all of the items, in a document that is sound."""
    before, after, has_begun = b"", b"", False
    for data, text in stretches(source, end):
        if text is None:
            before, after = (before, after + data) if has_begun else (before + data, after)
        elif text:
            if after or not (has_begun or _opens_plainly(before, parent)):
                raise NotPlain
            has_begun = True
            yield text
        if len(before) + len(after) > _LONGEST * 16 or end.encode() in data * (text is None):
            raise NotPlain
    if not (has_begun and re.match(f"(?:{_ROW} ?/>)*+</{parent}>".encode(), after)):
        raise NotPlain
    try:
        expat.ParserCreate().Parse(before + after, True)
    except expat.ExpatError:
        raise NotPlain from None


def _opens_plainly(start: bytes, parent: str) -> bool:
    text = start.decode(errors="replace")
    return bool(
        _UTF_8.match(text)
        and text.count(" xmlns=") == text.count(_MAIN) == 1
        and "<!" not in text
        and re.search(rf"<{parent}(?: [^<>]*[^<>/])?>\Z", text)
    )


def _unescaped(text: str) -> str:
    for entity, character in _ENTITIES.items() if "&" in text else ():
        text = text.replace(entity, character)
    return text


def shared_strings(source: Iterable[bytes]) -> list[str]:
    """Raises NotPlain."""
    strings: list[str] = []
    for text in _plain_texts(source, "</si>", "sst"):
        found = _STRING.findall(text.replace("x005F_", ""))
        strings += map(_unescaped, found) if "&" in text else found
    return strings


def rows(
    source: Iterable[bytes], width: int, ids: Iterable[int], spell: Spell
) -> Iterator[tuple[int, list[str]]]:
    """Each row's number, and its cells as text. Raises NotPlain, after the rows that were plain."""
    letters = [chr(ord("A") + n) for n in range(26)]
    names = [*letters, *(first + second for first in letters for second in letters)]
    places, id_columns = {name: n for n, name in enumerate(names[:width])}, {names[n] for n in ids}
    known: dict[tuple[str, str, str], str] = {}
    line, cells = 0, [""] * width
    for text in _plain_texts(source, "</row>", "sheetData"):
        found = []
        for column, kind, value, inline, row in _ROW_OR_CELL.findall(text):
            if row:
                if int(row) <= line:
                    raise NotPlain
                found.append((line := int(row), cells := [""] * width))
            elif (place := places.get(column)) is None:
                continue
            elif inline and kind.endswith('"inlineStr"'):
                cells[place] = _unescaped(inline) if "&" in inline else inline
            elif not value:
                cells[place] = ""
            elif (spelt := known.get(key := (column, kind, value))) is not None:
                cells[place] = spelt
            else:
                spelt = spell(*_style_and_type(kind), _unescaped(value), column in id_columns)
                cells[place] = known[key] = spelt
        if len(known) > _MOST_REMEMBERED:
            known.clear()
        yield from found


@lru_cache(maxsize=1024)
def _style_and_type(attributes: str) -> tuple[int, str]:
    given = dict(re.findall(r'([st])="(\w+)"', attributes))
    return int(given.get("s", 0)), given.get("t", "n")

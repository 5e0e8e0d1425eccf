"""Tables of JSON objects: one to a line, or in an array."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import chain, groupby, islice, starmap
from typing import Any

import msgspec

from esiledger.replay.formats import limits
from esiledger.replay.formats.cells import PADDING
from esiledger.replay.formats.columns import LISTS
from esiledger.replay.formats.records import BadFile, Block, Piece, Refusal
from esiledger.replay.formats.tables.headers import Headers, note_of_unknown
from esiledger.replay.formats.text import JSON_WRAPPER, chunks, whole_lines

# Numbers stay as they were written, so that money is never a float and lost digits show.
_FAST = msgspec.json.Decoder(float_hook=str)
_LENIENT = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_BETWEEN = re.compile(f"[,{PADDING}]*")
_MOST_UNKNOWN_KEYS = 100
_YES_OR_NO = ("final", "cancelled", "response", "status")

# A line, and the JSON value that begins on it.
_Numbered = tuple[int, Any]


def read_json_lines(piece: Piece, headers: Headers) -> Iterator[Block]:
    runs = (_decode_lines(line, text) for line, text in whole_lines(piece))
    return _blocks(runs, headers, is_start=piece.start == 0)


def read_json_array(piece: Piece, headers: Headers) -> Iterator[Block]:
    runs = _Values(chunks(piece)).runs()
    return _blocks(runs, headers, is_start=True)


def _decode_lines(first: int, text: str) -> list[_Numbered]:
    lines = text[:-1].split("\n")
    try:
        return list(enumerate(map(_FAST.decode, lines), first))
    except (ValueError, RecursionError):
        stripped = (line.strip(PADDING).removesuffix(",") for line in lines)
        return [(number, _decode(line)) for number, line in enumerate(stripped, first) if line]


def _decode(line: str) -> object:
    try:
        return _LENIENT.decode(line)
    except (ValueError, RecursionError):
        return None


class _Values:
    """The values of an array, or of objects one after another, without holding them all."""

    def __init__(self, source: Iterator[str]) -> None:
        self._source, self._text, self._at, self._line = source, "", 0, 1
        self._refills = 0

    def runs(self) -> Iterator[list[_Numbered]]:
        """As many values at a time as the buffer holds."""
        for _, run in groupby(self._entries(), lambda _: self._refills):
            yield list(run)

    def _entries(self) -> Iterator[_Numbered]:
        closers = ""
        while self._skip_to_value():
            if not closers and (wrapper := JSON_WRAPPER.match(self._text, self._at)):
                closers = "]}"
                self._move_to(wrapper.end())
            elif not closers and self._text[self._at] == "[":
                closers = "]"
                self._move_to(self._at + 1)
            elif closers.startswith(self._text[self._at]):
                closers = closers[1:]
                self._move_to(self._at + 1)
            else:
                yield self._line, self._value()
        if closers:
            raise BadFile("The JSON array is cut off. Export it again.", self._line)

    def _skip_to_value(self) -> bool:
        while True:
            # More than the longest value is kept ahead, so none is cut by the end of the buffer.
            while len(self._text) - self._at <= limits.LINE and (
                more := list(islice(self._source, 2))
            ):
                self._text, self._at = "".join([self._text[self._at :], *more]), 0
                self._refills += 1
            gap = _BETWEEN.match(self._text, self._at)
            if not gap or gap.end() == self._at:
                return self._at < len(self._text)
            self._move_to(gap.end())

    def _value(self) -> object:
        try:
            value, end = _LENIENT.raw_decode(self._text, self._at)
        except json.JSONDecodeError as error:
            reached = len(self._text) if error.msg.startswith("Unterminated") else error.pos
            if reached - self._at >= limits.LINE:
                raise BadFile(limits.too_long("A JSON value"), self._line) from None
            self._move_to(error.pos)
            raise BadFile(f"The JSON is broken ({error.msg}). Mend it.", self._line) from None
        except RecursionError:
            raise BadFile("The JSON is nested too deep to be a table.", self._line) from None
        if end - self._at > limits.LINE:
            raise BadFile(limits.too_long("A JSON value"), self._line)
        self._move_to(end)
        return value

    def _move_to(self, position: int) -> None:
        self._line += self._text.count("\n", self._at, position)
        self._at = position


def _blocks(
    runs: Iterator[list[_Numbered]], headers: Headers, *, is_start: bool
) -> Iterator[Block]:
    named: set[str] = set()
    is_first = True
    for entries in runs:
        objects = [entry for entry in entries if type(entry[1]) is dict]
        if is_first and entries:
            is_first = False
            cells = ((list(value), [list(map(str, value.values()))]) for _, value in objects)
            if not any(starmap(headers.recognise, cells)) and is_start:
                raise headers.not_found([list(value) for _, value in objects])
        if len(objects) < len(entries):
            cause = "This is not a whole JSON object. Write each row as {...}, on one line."
            bad = (line for line, value in entries if type(value) is not dict)
            yield Block(refusals=[Refusal(line, cause, {}) for line in bad])
        keys = list(dict.fromkeys(chain.from_iterable(value for _, value in objects)))
        ours = [column for column in map(headers.column_of, keys) if column]
        if len(ours) == len(set(ours)) or all(len(value) == len(keys) for _, value in objects):
            yield _block(objects, keys, headers, named)
        else:
            # One column goes by two names here, so each row is read by its own keys.
            for own_keys, run in groupby(objects, lambda entry: list(entry[1])):
                yield _block(list(run), own_keys, headers, named)


def _block(
    objects: Sequence[_Numbered], keys: list[str], headers: Headers, named: set[str]
) -> Block:
    layout = headers.layout(keys, objects[0][0] if objects else None)
    block = Block([line for line, _ in objects], private=bool(layout.others), layout=layout)
    nested: dict[int, str] = {}
    for column, place in layout.places.items():
        key = keys[place]
        values = ["" if (value := row.get(key)) is None else value for _, row in objects]
        if set(map(type, values)) != {str}:
            values = [_text(value, column) for value in values]
            nested |= {n: column for n, value in enumerate(values) if value is None}
        block.columns[column] = values
    if not nested:
        if len(named) < _MOST_UNKNOWN_KEYS:
            new = tuple(key for key in layout.others if key not in named)
            block.notes = note_of_unknown(new)
            named.update(new)
        return block
    block = _block(
        [entry for n, entry in enumerate(objects) if n not in nested], keys, headers, named
    )
    block.refusals = [
        Refusal(objects[n][0], f"{column} is true, false, a list or an object. Give text.", {})
        for n, column in sorted(nested.items())
    ]
    return block


def _text(value: object, column: str) -> str | None:
    if type(value) in (str, int) or (type(value) is bool and column in _YES_OR_NO):
        return str(value)
    if isinstance(value, list) and all(type(each) is str for each in value):
        return " ".join(value) if column in LISTS or len(value) < 2 else None
    return None

"""Tables of JSON objects: one to a line, or in an array."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, groupby, islice
from typing import Any

from esiledger.replay.formats import limits
from esiledger.replay.formats.cells import PADDING
from esiledger.replay.formats.columns import LISTS
from esiledger.replay.formats.records import BadFile, Block, Piece, Refusal, shown
from esiledger.replay.formats.tables.headers import HEADER_ROWS, Headers, note_of_unknown
from esiledger.replay.formats.text import JSON_WRAPPER, chunks, whole_lines

_BETWEEN = re.compile(f"[,{PADDING}]*")
_MOST_UNKNOWN_KEYS = 100
_NO_OBJECT = "This is not a whole JSON object. Write each row as {...}, on one line."
_YES_OR_NO = ("final", "cancelled", "response", "status", "deleted", "direction")

# A line, and the JSON value that begins on it.
_Numbered = tuple[int, Any]


class _WithRepeats(dict[str, Any]):
    """An object that has some keys twice."""

    repeated: list[str]


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    plain = dict(pairs)
    if len(plain) == len(pairs):
        return plain
    marked = _WithRepeats(plain)
    marked.repeated = [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]
    return marked


# Numbers stay as they were written, so that money is never a float and lost digits show.
_DECODER = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_object
)


def read_json_lines(piece: Piece, headers: Headers) -> Iterator[Block]:
    _find_header(chain.from_iterable(_runs_of_lines(piece.whole_file())), headers)
    yield from _blocks(_runs_of_lines(piece), headers)


def read_json_array(piece: Piece, headers: Headers) -> Iterator[Block]:
    _find_header(_Values(chunks(piece)).entries(), headers)
    yield from _blocks(_Values(chunks(piece)).runs(), headers)


def _find_header(entries: Iterator[_Numbered], headers: Headers) -> None:
    """Tells the kind of table by the keys and values of the file's first objects."""
    first = list(islice(entries, HEADER_ROWS))
    rows = [value for _, value in first if isinstance(value, dict)]
    keys = list(dict.fromkeys(chain.from_iterable(rows)))
    below = [
        ["" if row.get(key) is None else _sample_text(row[key]) for key in keys] for row in rows
    ]
    if first and not headers.recognise(keys, below):
        raise headers.not_found([list(row) for row in rows])


def _sample_text(value: object) -> str:
    return " ".join(map(str, value)) if isinstance(value, list) else str(value)


def _runs_of_lines(piece: Piece) -> Iterator[list[_Numbered]]:
    return (_decode_lines(line, text) for line, text in whole_lines(piece))


def _decode_lines(first: int, text: str) -> list[_Numbered]:
    lines = (line.strip(PADDING).removesuffix(",") for line in text[:-1].split("\n"))
    return [(number, _decode(line)) for number, line in enumerate(lines, first) if line]


def _decode(line: str) -> object:
    try:
        return _DECODER.decode(line)
    except (ValueError, RecursionError):
        return None


class _Values:
    """The values of an array, or of objects one after another, without holding them all."""

    def __init__(self, source: Iterator[str]) -> None:
        self._source = source
        self._text = ""
        self._at = 0
        self._line = 1
        self._refills = 0

    def runs(self) -> Iterator[list[_Numbered]]:
        """The values in lists, each with as many as the buffer holds."""
        for _, run in groupby(self.entries(), lambda _: self._refills):
            yield list(run)

    def entries(self) -> Iterator[_Numbered]:
        closers = ""  # the brackets that have yet to end the array and its wrapper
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
                self._text = "".join([self._text[self._at :], *more])
                self._at = 0
                self._refills += 1
            gap = _BETWEEN.match(self._text, self._at)
            if not gap or gap.end() == self._at:
                return self._at < len(self._text)
            self._move_to(gap.end())

    def _value(self) -> object:
        try:
            value, end = _DECODER.raw_decode(self._text, self._at)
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


def _blocks(runs: Iterator[list[_Numbered]], headers: Headers) -> Iterator[Block]:
    named: set[str] = set()  # the unknown keys that a note has named
    for entries in runs:
        objects = [(line, value) for line, value in entries if isinstance(value, dict)]
        _refuse_repeated_keys(objects, headers)
        if len(objects) < len(entries):
            bad_lines = (line for line, value in entries if not isinstance(value, dict))
            yield Block(refusals=[Refusal(line, _NO_OBJECT, {}) for line in bad_lines])
        for keys, run in _by_keys(objects, headers):
            yield _block(run, keys, headers, named)


def _refuse_repeated_keys(objects: Sequence[_Numbered], headers: Headers) -> None:
    """Refuses the file if an object has two values for a column that is read."""
    for line, row in objects:
        if isinstance(row, _WithRepeats):
            for key in filter(headers.column_of, row.repeated):
                cause = f"An object has the key {shown(key)} twice, and either could be meant."
                raise BadFile(f"{cause} Rename or remove one.", line)


def _by_keys(
    objects: list[_Numbered], headers: Headers
) -> Iterator[tuple[list[str], list[_Numbered]]]:
    """Runs of objects that can be read under one header, each with that header."""
    keys = list(dict.fromkeys(chain.from_iterable(row for _, row in objects)))
    columns = [column for column in map(headers.column_of, keys) if column]
    if len(columns) == len(set(columns)) or all(len(row) == len(keys) for _, row in objects):
        yield keys, objects
        return
    # One column goes by two names here, so each row is read by its own keys.
    for own_keys, run in groupby(objects, lambda entry: list(entry[1])):
        yield own_keys, list(run)


def _block(
    objects: Sequence[_Numbered], keys: list[str], headers: Headers, named: set[str]
) -> Block:
    """The objects as columns of text, with a refusal for each that has a value no cell could."""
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
    """A value as a cell would hold it, or None if no cell of this column could."""
    if type(value) is str or (type(value) is bool and column in _YES_OR_NO):
        return str(value)
    if isinstance(value, list) and all(type(word) is str for word in value):
        return " ".join(value) if column in LISTS or len(value) < 2 else None
    return None

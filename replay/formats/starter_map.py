"""A map to start from: what was recognised, said outright, and comments for what was not.

As it is written, it gives the same rows as no map would.
"""

import glob
import json
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from esiledger.domain.values import Party
from esiledger.replay.formats.cells import printable
from esiledger.replay.formats.exports import EXPORTS
from esiledger.replay.formats.qualifiers import QUALIFIERS
from esiledger.replay.formats.records import Layout
from esiledger.replay.formats.schemas import Schema

_HEADING = "# A map for `esiledger replay --map`. Take the # off a line to use it."


class Table(NamedTuple):
    name: str  # of its sheet, or else of its file
    layout: Layout
    is_recognised: bool
    is_unowned: bool
    unknown_words: dict[str, tuple[str, ...]]


def starter_map(tables: Sequence[Table], owner: Party | None) -> str:
    alike: dict[object, list[Table]] = {}
    for table in tables:
        layout = table.layout
        alike.setdefault((layout.table, *layout.headers.items(), *layout.others), []).append(table)
    lines = [_HEADING]
    if not owner and any(table.is_unowned for table in tables):
        lines += ["", '# owner = "111111111"  # your DUNS number, in place of --view']
    if not tables:
        lines += ["", "# No file has a header that could be found. Our column = its header:"]
        lines += ["[columns]", *(f'# {column} = ""' for column in EXPORTS[0].needed)]
    patterns: set[str] = set()
    for group in alike.values():
        others = [table.name for table in tables if table not in group]
        for pattern in _patterns([table.name for table in group], others) if others else [""]:
            if pattern not in patterns:
                patterns.add(pattern)
                lines += _section(group, f"file.{_quoted(pattern)}." if pattern else "")
    return "\n".join(lines) + "\n"


def _patterns(names: list[str], others: list[str]) -> list[str]:
    """One pattern for all the names, if it fits none of the others, or else the names."""
    start = os.path.commonprefix(names)  # noqa: RUF071 (they are names, not paths)
    if len(set(names)) > 1 and not any(name.lower().startswith(start.lower()) for name in others):
        return [glob.escape(start) + "*"]
    return names


def _section(group: Sequence[Table], prefix: str) -> Iterator[str]:
    """The lines for some tables with one layout. `prefix` is empty for the top section."""
    layout = group[0].layout
    schema = next(schema for schema in EXPORTS if schema.name == layout.table)
    yield ""
    if prefix:
        yield f"[{prefix[:-1]}]"
    kinds = ", ".join(kind.name for kind in EXPORTS)
    comment = "" if group[0].is_recognised else "# "
    yield f'{comment}table = "{schema.name}"  # one of {kinds}'
    if "end" in layout.places:
        yield "# last_day = true  # if an end date is the last day served"
    yield from _columns(layout, schema, prefix)
    yield from _values(group, prefix)


def _columns(layout: Layout, schema: Schema, prefix: str) -> Iterator[str]:
    yield from ("", f"[{prefix}columns]  # our column = the file's header")
    yield from (f"{ours} = {_quoted(name)}" for ours, name in layout.headers.items())
    given = layout.places.keys() | layout.implied
    yield from (f'# {column} = ""  # needed' for column in schema.needed if column not in given)
    if others := [name for name in dict.fromkeys(layout.others) if name]:
        yield "# These are not read. To read one, put our column in place of the ?:"
        yield from (f"# ? = {_quoted(name)}" for name in others)
        free = [column for column in (*schema.names, *QUALIFIERS.names) if column not in given]
        yield f"# Ours: {', '.join(free)}"


def _values(group: Sequence[Table], prefix: str) -> Iterator[str]:
    for column in dict.fromkeys(column for table in group for column in table.unknown_words):
        words = dict.fromkeys(
            word for table in group for word in table.unknown_words.get(column, ())
        )
        yield from ("", f"[{prefix}values.{column}]  # the file's word = ours")
        yield from (f'# {_quoted(word)} = ""' for word in words)


def _quoted(text: str) -> str:
    """Writes text as a TOML string. JSON's escapes serve, but for what cannot be printed."""
    text = "".join(
        char if char.isprintable() or char in "\n\t" else printable(char) for char in text
    )
    return json.dumps(text, ensure_ascii=False)

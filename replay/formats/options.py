"""How to read files: the order of day and month, and a map for a layout of the user's own.

`read_options(day_first, "map.toml")` checks the whole map before any file is read. The
`ReadOptions` that it gives go with every piece, to whichever process reads it.
"""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

from msgspec import Struct, field
from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import ERCOT, Party
from esiledger.replay.formats import limits
from esiledger.replay.formats.columns import Converters
from esiledger.replay.formats.exports import EXPORTS
from esiledger.replay.formats.records import BadValue, shown
from esiledger.replay.formats.rows import text_of
from esiledger.replay.formats.schemas import QUESTIONS, SERVICE
from esiledger.replay.formats.values import FLAGS, parse_party, parse_type
from esiledger.replay.formats.x12.layout import DATES, FLAG_REFERENCES, PLACE, PLACES, Overrides

_SCHEMAS = (*EXPORTS, QUESTIONS, SERVICE)
_MAPPABLE = tuple(dict.fromkeys(column for each in _SCHEMAS for column in each.names))
_FOR_TABLES = ("table", "owner", "last_day", "columns", "values", "constants")
_TABLES = tuple(each.name for each in EXPORTS)


class ReadOptions(Struct, frozen=True):
    day_first: bool = False
    # Our column, and the file's name for it.
    headers: dict[str, str] = field(default_factory=dict)
    # By column: the file's word in lower case, and ours.
    translations: dict[str, dict[str, str]] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    x12: Overrides = field(default_factory=Overrides)
    # The name of a kind of table, whose exports these are, and how a book's end dates are meant.
    table: str | None = None
    owner: Party | None = None
    last_day: bool | None = None
    # What takes the place of all that for the files or sheets whose names fit a pattern.
    by_name: "dict[str, ReadOptions]" = field(default_factory=dict)
    # The ledger's view, if it is one party's. It is the owner where a map names none.
    view: Party | None = None

    def in_view(self, view: Party | None) -> "ReadOptions":
        is_one_partys = view is not None and view != ERCOT and "," not in view
        return replace(self, view=view if is_one_partys else None)

    def pattern_for(self, names: Sequence[str]) -> str | None:
        fitting = (
            pattern
            for name in names
            for pattern in self.by_name
            if name == pattern or fnmatchcase(name.lower(), pattern.lower())
        )
        return next(fitting, None)

    def for_file(self, names: Sequence[str]) -> "ReadOptions":
        if (pattern := self.pattern_for(names)) is None:
            return self
        own = self.by_name[pattern]
        return replace(own, owner=own.owner or self.owner, view=self.view)


def read_options(day_first: bool = False, map_file: str | Path | None = None) -> ReadOptions:
    """Raises LedgerError for a map that cannot be read or makes no sense."""
    if map_file is None:
        return ReadOptions(day_first)
    try:
        return _from_map(_load(Path(map_file)), day_first)
    except BadValue as error:
        raise LedgerError(f"{map_file}: {error}") from None


def _load(path: Path) -> dict[str, object]:
    import tomllib

    try:
        with path.open("rb") as file:
            data = file.read(limits.LINE + 1)
        if len(data) > limits.LINE:
            raise BadValue(limits.too_long("The map"))
        return tomllib.loads(data.decode("utf-16" if data[:2] == b"\xff\xfe" else "utf-8-sig"))
    except OSError as error:
        raise BadValue(f"The map cannot be opened: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise BadValue(f"The map is not TOML: {error}.") from None


def _from_map(document: dict[str, object], day_first: bool) -> ReadOptions:
    _table(document, "The map", (*_FOR_TABLES, "x12", "file"))
    by_name = {
        pattern: _for_tables(_table(own, f"[file.{shown(pattern)}]", _FOR_TABLES), day_first)
        for pattern, own in _table(document.get("file", {}), "[file]").items()
    }
    return replace(
        _for_tables(document, day_first), x12=_x12(document.get("x12", {})), by_name=by_name
    )


def _for_tables(document: dict[str, object], day_first: bool) -> ReadOptions:
    headers = _texts(document.get("columns", {}), "[columns]", _MAPPABLE)
    named = [header.strip().casefold() for header in headers.values() if header]
    if len(set(named)) < len(named):
        raise BadValue("[columns] gives one header to two columns. Each needs its own.")
    constants = _texts(document.get("constants", {}), "[constants]", _MAPPABLE)
    converters = Converters(day_first)
    for column, text in constants.items():
        _check(converters, "[constants]", column, text)
    translations = {}
    for column, words in _table(document.get("values", {}), "[values]", _MAPPABLE).items():
        ours = _texts(words, f"[values.{column}]")
        translations[column] = {word.strip().casefold(): text for word, text in ours.items()}
        for text in ours.values():
            _check(converters, "[values]", column, text)
    table, owner, last_day = (document.get(key) for key in ("table", "owner", "last_day"))
    if not (table is None or (isinstance(table, str) and table in _TABLES)):
        raise BadValue(f"table can be {', '.join(_TABLES)}.")
    if not (last_day is None or isinstance(last_day, bool)):
        raise BadValue("last_day can be true or false, without quotes.")
    return ReadOptions(
        day_first=day_first,
        headers=headers,
        translations={column: words for column, words in translations.items() if words},
        constants=constants,
        table=table,
        owner=None if owner is None else parse_party(text_of(owner)),
        last_day=last_day,
    )


def _x12(section: object) -> Overrides:
    table = dict(_table(section, "[x12]", (*PLACES, "dates", "flags", "reasons")))
    dates = {
        parse_type(type_): tuple(text_of(qualifiers).upper().split())
        for type_, qualifiers in _table(table.pop("dates", {}), "[x12.dates]").items()
    }
    if undated := sorted(dates.keys() - DATES.keys()):
        raise BadValue(f"[x12.dates] has {undated[0]}, whose date is not looked for there.")
    given = _texts(table.pop("flags", {}), "[x12.flags]", tuple(FLAG_REFERENCES))
    flags = {flag: tuple(codes.upper().split()) for flag, codes in given.items()}
    given = _texts(table.pop("reasons", {}), "[x12.reasons]")
    reasons = {code.upper(): flag.upper() for code, flag in given.items()}
    if not FLAGS.issuperset(reasons.values()):
        raise BadValue(f"[x12.reasons] can give the flags {', '.join(sorted(FLAGS))}.")
    places = {name: place.upper() for name, place in _texts(table, "[x12]").items()}
    for name, place in places.items():
        if not re.fullmatch(PLACE, place):
            raise BadValue(f"[x12] {name}: {shown(place)} is no place. Write BGN08 or REF*Q5:03.")
    return Overrides(places=places, dates=dates, flags=flags, reasons=reasons)


def _check(converters: Converters, section: str, column: str, text: str) -> None:
    """It must make sense to some kind of table that has the column."""
    parsers = [each.words[column] for each in _SCHEMAS if column in each.words]
    if converters.knows(column) and column != "type":
        parsers.append(partial(converters.parse, column))
    complaints = []
    for parse in parsers:
        try:
            parse(text)
            return
        except BadValue as error:
            complaints.append(str(error).partition(" Translate it")[0])
    if complaints:
        raise BadValue(f"{section} {column}: {' '.join(complaints)}")


def _table(value: object, name: str, keys: tuple[str, ...] = ()) -> dict[str, object]:
    if not isinstance(value, dict):
        raise BadValue(f'{name} must be a table of lines such as key = "value".')
    for key in value:
        if keys and key not in keys:
            raise BadValue(f"{name} has {shown(key)}. Its keys can be {', '.join(keys)}.")
    return value


def _texts(value: object, name: str, keys: tuple[str, ...] = ()) -> dict[str, str]:
    return {key: text_of(each) for key, each in _table(value, name, keys).items()}

"""How to read files: the order of day and month, and a map for a layout of the user's own.

`read_options(day_first, "map.toml")` checks the whole map before any file is read. The
`ReadOptions` that it gives go with every piece, to whichever process reads it. A load keeps
the map that it was given, and `with_remembered_map` applies it to later files.
"""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

from msgspec import Struct, field, json
from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import ERCOT, Party
from esiledger.replay.formats import limits
from esiledger.replay.formats.cells import printable
from esiledger.replay.formats.columns import Converters
from esiledger.replay.formats.exports import BOOK, EXPORTS, ISSUES
from esiledger.replay.formats.exports.book import has_transaction_types, names_a_transaction
from esiledger.replay.formats.qualifiers import QUALIFIERS
from esiledger.replay.formats.records import BadValue, shown
from esiledger.replay.formats.rows import text_of
from esiledger.replay.formats.schemas import QUESTIONS, SERVICE
from esiledger.replay.formats.values import FLAGS, parse_party, parse_type, squeezed
from esiledger.replay.formats.x12.layout import DATES, FLAG_REFERENCES, PLACE, PLACES, Overrides

NO_MAP = "none"
_SCHEMAS = (*EXPORTS, QUESTIONS, SERVICE, QUALIFIERS)
_MAPPABLE = tuple(dict.fromkeys(column for schema in _SCHEMAS for column in schema.names))
_FOR_TABLES = ("table", "owner", "last_day", "columns", "values", "constants")
_TABLES = tuple(schema.name for schema in EXPORTS)


class MapFile(Struct, frozen=True):
    """A map as a load keeps it: its file's name, and its content as JSON, with no comments."""

    name: str
    content: str
    load: int | None = None  # the earlier load that it is remembered from


class ReadOptions(Struct, frozen=True):
    """A map's top section, with its other sections in `by_name` and `x12`."""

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
    is_by_name: bool = False  # it is one of `by_name`
    map: MapFile | None = None

    def in_view(self, view: Party | None) -> "ReadOptions":
        is_one_partys = view is not None and view != ERCOT and "," not in view
        return replace(self, view=view if is_one_partys else None)

    def pattern_for(self, names: Sequence[str]) -> str | None:
        """The first pattern of `by_name` that fits a sheet's name, or else its file's."""
        fitting = (
            pattern
            for name in names
            for pattern in self.by_name
            if name == pattern or fnmatchcase(name.lower(), pattern.lower())
        )
        return next(fitting, None)

    def for_file(self, names: Sequence[str]) -> "ReadOptions":
        """The section for a file or sheet. It is the same however the map was come by."""
        if (pattern := self.pattern_for(names)) is None:
            return replace(self, map=None)
        section = self.by_name[pattern]
        return replace(section, owner=section.owner or self.owner, view=self.view)

    def for_header(
        self, header: Sequence[str], below: Sequence[Sequence[str]] = ()
    ) -> "ReadOptions":
        """These options, less the map's top section if that was written for another table."""
        if self.is_by_name or self._fits(header, below):
            return self
        return ReadOptions(self.day_first, x12=self.x12, owner=self.owner, view=self.view)

    def _fits(self, header: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
        """Whether the top section is for this table. It is asked since a ledger keeps its map."""
        says_the_kind = self.table is not None or "type" in self.constants
        if not (says_the_kind or self.constants or self.translations or self.headers):
            return True
        keys = {squeezed(name[:200]) for name in header}
        if self.table == BOOK.name and has_transaction_types(below):
            return False
        # Every kind of table has an ESI ID, so that header shows nothing.
        named = {squeezed(name) for ours, name in self.headers.items() if name and ours != "esi_id"}
        if named:
            return not named.isdisjoint(keys)
        if not says_the_kind:
            return True
        plain_kind = _plain_list_among(keys)
        return plain_kind is None or plain_kind == self.table


def _plain_list_among(keys: set[str]) -> str | None:
    """The kind of list, of accounts or of issues, whose needed columns and status these are."""
    keys = keys - {""}
    if {ISSUES.column_of(key) for key in keys}.issuperset(ISSUES.needed):
        return ISSUES.name
    has_accounts = {BOOK.column_of(key) for key in keys}.issuperset((*BOOK.needed, "status"))
    return BOOK.name if has_accounts and not any(map(names_a_transaction, keys)) else None


def read_options(day_first: bool = False, map_file: str | Path | None = None) -> ReadOptions:
    """Reads a map, or takes `none` for an empty one. Raises LedgerError if it makes no sense."""
    if map_file is None:
        return ReadOptions(day_first)
    try:
        document = {} if str(map_file) == NO_MAP else _load(Path(map_file))
        options = _from_map(document, day_first)
    except BadValue as error:
        raise LedgerError(f"{map_file}: {error}") from None
    kept = MapFile(printable(Path(map_file).name), json.encode(document).decode())
    return replace(options, map=kept)


def with_remembered_map(options: ReadOptions, remembered: MapFile | None) -> ReadOptions:
    """Gives the options the ledger's map, unless they have another."""
    if remembered is None or (options.map and options.map.content != remembered.content):
        return options
    try:
        mapped = _from_map(json.decode(remembered.content), options.day_first)
    except BadValue as error:
        raise LedgerError(
            f"The map that load {remembered.load} was given, {remembered.name}: {error} "
            f"Give a new one with --map, or --map {NO_MAP}."
        ) from None
    return replace(mapped, view=options.view, map=remembered)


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
    by_name = {}
    for pattern, section in _table(document.get("file", {}), "[file]").items():
        options = _for_tables(_table(section, f"[file.{shown(pattern)}]", _FOR_TABLES), day_first)
        by_name[pattern] = replace(options, is_by_name=True)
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
    """Refuses a map's value that no kind of table with that column could read."""
    parsers = [schema.words[column] for schema in _SCHEMAS if column in schema.words]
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
    return {key: text_of(item) for key, item in _table(value, name, keys).items()}

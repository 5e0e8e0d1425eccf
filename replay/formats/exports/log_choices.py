"""Choices that a log's headers cannot make alone, and that the values in its first rows do.

A vendor's table has *row keys*, which number its own rows, beside the market's ids. Taking a key
for an id would make one document into two, and part a response from its request.
"""

import re
from itertools import pairwise

from esiledger.replay.formats.placing import BY_OUR_NAME, Column, Placing
from esiledger.replay.formats.records import shown
from esiledger.replay.formats.schemas import NUMBER, ORIGINAL, TRANSACTION

THE_MARKETS_ID = (
    f"(?:market|mkt|ercot|txset|texasset|x12)(?:{TRANSACTION}|tracking)?{NUMBER}"
    f"|edi(?:tracking|transaction)?(?:ref|reference)(?:{NUMBER})?"
)
# What an 814 says in BGN07, and the bypass of a CSA.
MARKET_FLAGS = frozenset({"IA", "CR", "AQ", "TS", "2W"})

_MAY_BE_AN_ID = f".*(?:{TRANSACTION}|ref|tracking|control|external|partner|edi).*{NUMBER}|.*ref"
_MAY_HOLD_FLAGS = (
    f"(?:{TRANSACTION}|request|order|enroll?ment|special|market|iag|inadvertent)?"
    "(?:type(?:code|cd)|(?:type)?(?:indicator|ind|flags?|qualifier)(?:code|cd)?)|bgn07"
)
_A_VENDORS_KEY = "(?:edi)?(?:document|doc|message|msg)id"
_A_GUID = re.compile(r"\{?[0-9a-f]{8}(?:-?[0-9a-f]{4}){3}-?[0-9a-f]{12}\}?", re.IGNORECASE)
_A_REQUEST = re.compile(r"814\D*(?:0?1|16|24)(?!\d)")
_A_TIME_OF_USE = re.compile("peak|shoulder", re.IGNORECASE)
_ENOUGH_ROWS = 3


def review(placing: Placing) -> None:
    """Narrows down the rivals for the parties, the two ids, the flags and the time of use."""
    for party in ("sender", "receiver", "cr", "tdsp", "partner"):
        best = placing.best(party)
        if best and best.name != party and party not in placing.translated:
            placing.rule_out(party, _is_a_partys_row_key)
    placing.rule_out(
        "time_of_use", lambda column: not any(map(_A_TIME_OF_USE.search, column.values))
    )
    if placing.is_open("id"):
        _choose_id(placing)
    if placing.is_open("flags") and not placing.best("flags"):
        _find_flags(placing)


def _is_a_partys_row_key(column: Column) -> bool:
    """Whether it holds only numbers that are no DUNS, even one that has lost its first zeros."""
    if not column.values or not all(text.isdigit() for text in column.values):
        return False
    longest = max(map(len, column.values))
    is_called_a_key = column.key.endswith("id") and "duns" not in column.key
    return longest < 7 or (longest < 9 and is_called_a_key and _is_a_row_key(column))


def _is_a_row_key(column: Column) -> bool:
    """Whether its header is a bare `... Id`, and its values are GUIDs or a running count."""
    if not (column.is_full and column.key.endswith(("id", "key"))):
        return False
    if all(map(_A_GUID.fullmatch, column.cells)):
        return True
    digits = [text.removesuffix(".0").replace(",", "") for text in column.cells]
    if not all(text.isdecimal() and len(text) <= 12 for text in digits):
        return False
    # The rows may have been sorted by something else, so only their closeness is left.
    numbers = sorted(set(map(int, digits)))
    return all(later - earlier < 1_000_000 for earlier, later in pairwise(numbers))


def _refers_to(column: Column, ids: Column) -> bool:
    """Whether some cell of a column holds the id of another row."""
    known = set(ids.values)
    pairs = zip(column.cells, ids.cells, strict=True)
    return any(text in known and text != own_id for text, own_id in pairs)


def _choose_id(placing: Placing) -> None:
    """The market's id is the one that says so, or else that other rows refer to, or is no key."""
    named = list(placing.rivals.get("id", ()))
    if len(named) == 1 and named[0].name == "id" and not _is_a_row_key(named[0]):
        return
    references = [*placing.rivals.get("order_id", ()), *named]

    def is_referred_to(column: Column) -> bool:
        return any(_refers_to(other, column) for other in references if other is not column)

    placing.prefer("id", lambda column: re.fullmatch(THE_MARKETS_ID, column.key))
    placing.prefer("id", is_referred_to)
    placing.prefer("id", lambda column: not _is_a_row_key(column))
    best = placing.best("id")
    if best is None or (_is_a_row_key(best) and not is_referred_to(best)):
        unnamed = [column for column in placing.free() if _may_be_an_id(column)]
        if found := next(filter(is_referred_to, unnamed), None):
            placing.choose("id", found)
        elif best:
            _doubt_a_row_key(placing, best, unnamed)
    _choose_order_id(placing, named)
    _doubt_level_ids(placing)


def _may_be_an_id(column: Column) -> bool:
    is_a_reference = re.match(f"{ORIGINAL}", column.key)
    return bool(re.fullmatch(_MAY_BE_AN_ID, column.key) and column.values and not is_a_reference)


def _doubt_a_row_key(placing: Placing, key: Column, unnamed: list[Column]) -> None:
    """Refuses the file where the only column that is named like an id seems to be a row key."""
    if re.fullmatch(THE_MARKETS_ID, key.key):
        return
    others = [column for column in unnamed if not _is_a_row_key(column)]
    if others:
        placing.cannot_choose("id", others[0], key)
        return
    # Each sender numbers its own transactions, so one count across them is the table's.
    senders = placing.best("sender") or placing.best("direction")
    is_shared = senders is not None and len(set(senders.values)) > 1
    is_called_a_key = re.fullmatch(_A_VENDORS_KEY, key.key)
    if (is_shared or is_called_a_key) and len(set(key.cells)) >= _ENOUGH_ROWS and key.name != "id":
        placing.unsettled = (
            f"{shown(key.name)} seems to number the table's rows, and no other column holds the "
            "market's id (BGN02). Export that too. Or under [columns] in a map, write "
            f'{key.map_line("id")} if it is the market\'s, or id = "" to go without.'
        )


def _choose_order_id(placing: Placing, named_ids: list[Column]) -> None:
    """The order is in the column that refers to the ids, and never in one that refers to keys."""
    ids = placing.best("id")
    if ids is None:
        return
    losers = [column for column in named_ids if column is not ids]
    keys = list(filter(_is_a_row_key, losers))

    def holds_keys(column: Column) -> bool:
        if _refers_to(column, ids) or column.cells == ids.cells:
            return False
        is_a_count = _is_a_row_key(column) and len(set(column.cells)) == len(column.cells)
        is_its_own_key = is_a_count and not re.match(f"{ORIGINAL}|order", column.key)
        return is_its_own_key or any(_refers_to(column, key) for key in keys)

    placing.rule_out("order_id", holds_keys)
    placing.prefer("order_id", lambda column: _refers_to(column, ids))
    if not placing.best("order_id") and placing.is_open("order_id"):
        _find_order_id(placing, ids, [column for column in losers if column not in keys])


def _find_order_id(placing: Placing, ids: Column, losers: list[Column]) -> None:
    """Takes a `Reference Number` that is not the id, if it refers to ids or no request has one."""
    for column in losers:
        is_a_reference = column.key.startswith("ref") and ids.is_full and not column.is_full
        on_requests = any(map(_A_REQUEST.match, _types_that_fill(placing, column)))
        if _refers_to(column, ids) or (is_a_reference and not on_requests):
            placing.choose("order_id", column)
            return
        if is_a_reference and column in placing.rivals["id"] and ids.rank != BY_OUR_NAME:
            placing.cannot_choose("id", ids, column)


def _types_that_fill(placing: Placing, column: Column) -> list[str]:
    """The type of each row that has a value in a column, with its subtype if that is apart."""
    parts = [part for name in ("type", "subtype") if (part := placing.best(name))]
    rows = zip(column.cells, *(part.cells for part in parts), strict=True)
    return ["_".join(type_) for text, *type_ in rows if text]


def _doubt_level_ids(placing: Placing) -> None:
    """Refuses the file if two columns are left that give every row an id, and they differ."""
    best = placing.best("id")
    if best is None or best.rank == BY_OUR_NAME or "bgn02" in best.key:
        return
    for other in placing.rivals["id"][1:]:
        is_for_one_type = other.key.startswith("inv")
        if other.is_full and other.cells != best.cells and not is_for_one_type:
            placing.cannot_choose("id", best, other)


def _find_flags(placing: Placing) -> None:
    """Takes the column that holds only the market's flags, on 814s.

    Flags are rare, so the first rows may have none. An empty column with a likely name is then
    taken. Only the market's flags are ever read from it.
    """
    free = placing.free()
    for column in free:
        if _holds_only_flags(placing, column):
            placing.propose("indicator", column, BY_OUR_NAME)
    if not placing.best("indicator"):
        likely = [column for column in free if re.fullmatch(_MAY_HOLD_FLAGS, column.key)]
        with_some = [column for column in likely if not MARKET_FLAGS.isdisjoint(column.values)]
        empty = [column for column in likely if not column.values]
        if candidates := with_some + empty:
            placing.choose("indicator", candidates[0])


def _holds_only_flags(placing: Placing, column: Column) -> bool:
    flags = {text.upper() for text in column.values}
    if not flags or not flags <= MARKET_FLAGS:
        return False
    if any(type_.startswith(("867", "810", "650")) for type_ in _types_that_fill(placing, column)):
        return False
    # A column of parties' roles says CR too, and one of states IA.
    if re.search("state|role|party|sender|receiver|initials", column.key):
        return False
    return not column.is_full or re.fullmatch(_MAY_HOLD_FLAGS, column.key) is not None

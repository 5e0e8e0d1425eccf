"""The file that `--parties` names: a DUNS number on each line, its name, and other spellings."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import ERCOT, Party
from esiledger.replay.formats.extract import duns_and_name
from esiledger.replay.formats.records import BadValue, shown
from esiledger.replay.formats.values import parse_party
from esiledger.replay.loading.small_files import lines_of

_DUNS_HEADER = re.compile(r"(\w+ )?duns( number| no| id|\+4)?|party( id)?|id")
_SPELLING_HEADER = re.compile(r"alias|spelling|also|aka|other|same as|synonym|code")
_NAME_HEADER = re.compile(r"name|company")


class PartyFile(NamedTuple):
    names: tuple[tuple[Party, str], ...] = ()
    spellings: tuple[tuple[str, Party], ...] = ()


def _in_order(cells: list[str], header: list[str]) -> list[str]:
    """Puts a row's cells in order: the DUNS number, the name, and then the spellings."""
    row = list(zip(header, cells, strict=False))
    others = [cell for heading, cell in row if _SPELLING_HEADER.search(heading)]
    rest = [(heading, cell) for heading, cell in row if not _SPELLING_HEADER.search(heading)]
    duns = next((cell for heading, cell in rest if _DUNS_HEADER.fullmatch(heading)), "")
    name = next((cell for heading, cell in rest if _NAME_HEADER.search(heading)), "")
    return [duns, name, *others, *cells[len(header) :]]


def _spellings(cells: list[str]) -> Iterator[str]:
    for cell in cells:
        for part in filter(None, map(str.strip, re.split(r"[;|]", cell))):
            numbers = re.fullmatch(r"\d{7,13}([ ,]+\d{7,13})+", part)
            yield from map(parse_party, re.split(r"[ ,]+", part) if numbers else [part])


def _header_and_rows(path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """Returns the header, if there is one, and the numbered rows. Titles above it are dropped."""
    lines = list(lines_of(path, "--parties"))
    if lines and duns_and_name(lines[0][1]):
        reps = ((number, duns_and_name(cells)) for number, cells in lines)
        return [], [(number, rep) for number, rep in reps if rep and rep[0]]
    for index, (_, cells) in enumerate(lines):
        headings = [cell.lower().replace("_", " ") for cell in cells]
        if any(map(_DUNS_HEADER.fullmatch, headings)):
            return headings, lines[index + 1 :]
        if any(cell.isdigit() and len(cell) > 6 for cell in cells):
            break
    return [], lines


def _party_and_name(duns: str, name: str) -> tuple[Party, str]:
    """Reads a line's first two cells, which may be the other way round."""
    party = parse_party(duns)
    if name.isdigit() and not party.isdigit():
        return parse_party(name), duns
    if " " in party:
        raise BadValue(f"{shown(party)} is not a DUNS number. Begin the line with one.")
    return party, name


def _add_spelling(meanings: dict[str, Party], spelling: str, party: Party, name: str) -> None:
    """Raises BadValue if the spelling stands for another party."""
    if spelling == ERCOT and party != ERCOT:
        raise BadValue(f"{shown(spelling)} already stands for {ERCOT}.")
    known = meanings.setdefault(spelling.casefold(), party)
    # Several DUNS numbers may share a name, which then spells the first of them.
    if known != party and spelling != name:
        raise BadValue(f"{shown(spelling)} already stands for {known}.")


def read_parties(path: Path) -> PartyFile:
    names: dict[Party, str] = {}
    meanings: dict[str, Party] = {}
    header, lines = _header_and_rows(path)
    for number, cells in lines:
        duns, name, *others = _in_order(cells, header) if header else [*cells, ""]
        try:
            party, name = _party_and_name(duns, name)
            for spelling in (party, *_spellings([name, *others])):
                _add_spelling(meanings, spelling, party, name)
        except BadValue as error:
            raise LedgerError(f"{path}:{number}: {error}") from None
        if name and not name.isdigit():
            names.setdefault(party, " ".join(name.split()))
    spellings = {
        spelling: party for spelling, party in meanings.items() if spelling != party.casefold()
    }
    if not (names or spellings):
        raise LedgerError(
            f"{path} names nobody. Give a party on each line, such as 111111111,Acme Energy."
        )
    return PartyFile(tuple(sorted(names.items())), tuple(sorted(spellings.items())))

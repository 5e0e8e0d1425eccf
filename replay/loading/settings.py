"""The settings that a user asks for.

`choices` understands the arguments of `replay` and `rebuild`, the holidays file among them. A
replay checks them against the ledger's settings, and a rebuild applies them.
"""

import os
import re
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from esiledger.domain.errors import BadInput
from esiledger.domain.settings import RESCISSION_DAYS, Settings, view_of
from esiledger.domain.values import ERCOT, Day, Party
from esiledger.replay.formats import arguments
from esiledger.replay.formats.arguments import ArgumentError
from esiledger.replay.formats.records import BadValue, shown
from esiledger.replay.formats.values import parse_day, parse_party
from esiledger.replay.loading.party_file import PartyFile, read_parties
from esiledger.replay.loading.small_files import lines_of

NONE = "none"  # clears a list
_DATE_HEADERS = {"date", "day", "holiday date"}
_PARTY_HEADERS = {"party", "tdsp", "duns", "owner"}


class Choices(NamedTuple):
    """The settings that a user gave. One that was not given is None."""

    view: Party | None = None
    closed_registry: bool | None = None
    municipal: tuple[Party, ...] | None = None
    holidays: tuple[tuple[Party, Day], ...] | None = None
    rescission_days: tuple[tuple[Day, int], ...] | None = None
    parties: PartyFile | None = None

    def _as_settings(self) -> dict[str, object]:
        chosen = {name: value for name, value in self._asdict().items() if value is not None}
        parties = chosen.pop("parties", None)
        return chosen | (parties._asdict() if parties else {})

    def applied_to(self, settings: Settings) -> Settings:
        chosen = replace(settings, **self._as_settings())
        if self.view is None:
            return chosen
        is_tdsp = settings.view_is_tdsp and self.view == settings.view
        return replace(chosen, detects_view=False, view_is_tdsp=is_tdsp)

    def over(self, others: "Choices") -> "Choices":
        """Fills what these choices leave open from the others."""
        return Choices._make(
            other if own is None else own for own, other in zip(self, others, strict=True)
        )

    def check_against(self, settings: Settings, path: object) -> None:
        for name, value in self._as_settings().items():
            if value != getattr(settings, name):
                flag = arguments.flag_of("parties" if name in PartyFile._fields else name)
                raise ArgumentError(
                    f"{path} has another {flag} ({_spelt(getattr(settings, name))}), and a load "
                    "cannot change it. "
                    f"Leave it out, or change it with `esiledger rebuild {path} {flag} ...`.",
                    flag,
                )


def _spelt(setting: object) -> str:
    """A setting as an error shows it, with at most three items of a list."""
    if isinstance(setting, bool):
        return "on" if setting else "off"
    if not isinstance(setting, tuple):
        return str(setting)
    items = [f"{item[1]}@{item[0]}" if isinstance(item, tuple) else item for item in setting]
    if len(items) > 3:
        items[3:] = ["..."]
    return " ".join(items).replace(f"@{date.min}", "") or "none given"


def _several(values: str | int | Iterable[str | int]) -> list[str]:
    listed = [values] if isinstance(values, str | int) else values
    words = (word.strip() for value in listed for word in str(value).split(","))
    return [word for word in words if word.lower() != NONE]


def _window(text: str) -> tuple[Day, int]:
    match = re.fullmatch(r"([0-9]{1,3})(?:@(.+))?", text)
    if not match:
        raise ArgumentError(
            f"--rescission-days {text!r} is not DAYS or DAYS@DATE, such as 15@2027-01-01.",
            "--rescission-days",
        )
    return arguments.day(match[2], "--rescission-days") if match[2] else date.min, int(match[1])


def view_named(view: str | Iterable[str]) -> Party:
    """Reads --view. A DUNS number written with thousands separators is still one party."""
    if not isinstance(view, str):
        words = ",".join(view).split(",")
    elif re.fullmatch(r"\d{1,3}(,\d{3})+", view):
        words = [view]
    else:
        words = view.split(",")
    parties = {arguments.party(word.strip(), "--view") for word in words}
    if ERCOT in parties and len(parties) > 1:
        raise ArgumentError("--view is either ercot, or the DUNS numbers that are ours.", "--view")
    return view_of(parties)


def choices(
    view: str | Iterable[str] | None = None,
    closed_registry: bool | None = None,
    municipal: str | Iterable[str] | None = None,
    holidays: str | os.PathLike[str] | None = None,
    rescission_days: str | int | Iterable[str | int] | None = None,
    parties: str | os.PathLike[str] | None = None,
) -> Choices:
    chosen = Choices(None if view is None else view_named(view), closed_registry)
    if parties is not None:
        chosen = chosen._replace(
            parties=PartyFile() if parties == NONE else read_parties(Path(parties))
        )
    if municipal is not None:
        tdsps = {arguments.party(word, "--municipal") for word in _several(municipal)}
        chosen = chosen._replace(municipal=tuple(sorted(tdsps)))
    if holidays is not None:
        chosen = chosen._replace(holidays=() if holidays == NONE else read_holidays(Path(holidays)))
    if rescission_days is not None:
        windows = set(map(_window, _several(rescission_days)))
        if len(dict(windows)) < len(windows):
            raise ArgumentError(
                "--rescission-days gives two windows from the same date.", "--rescission-days"
            )
        chosen = chosen._replace(
            rescission_days=tuple(sorted(windows - {(date.min, RESCISSION_DAYS)}))
        )
    return chosen


def _holiday(cells: list[str], header: list[str] | None) -> tuple[Party, Day]:
    if header:
        row = dict(zip(header, cells, strict=False))
        day = next((row[name] for name in row if name in _DATE_HEADERS), "")
        party = next((row[name] for name in row if name in _PARTY_HEADERS), "")
    else:
        day = cells[0]
        party = " ".join(cells[1:]).strip()
        # Without a header, a holiday's name would be taken for a TDSP's.
        if party and not re.fullmatch(r"[A-Z0-9_+-]+|(?i:ercot)", party):
            raise BadValue(
                f"{shown(party)} is not a DUNS number or a short name in capitals. "
                "Put a holiday's name after a #, or begin the file with the header date,party,name."
            )
    return parse_party(party) if party else ERCOT, parse_day(day)


def read_holidays(path: Path) -> tuple[tuple[Party, Day], ...]:
    """Reads a date from each line, and then the TDSP whose holiday it is, if it is not ERCOT's."""
    holidays: set[tuple[Party, Day]] = set()
    header, problem = None, None
    for number, cells in lines_of(path, "--holidays"):
        try:
            names = [cell.lower() for cell in cells]
            if _DATE_HEADERS.intersection(names):
                if not (header or holidays):
                    problem = None  # What stood above was a title.
                header = names
            else:
                holidays.add(_holiday(cells, header))
        except BadValue as error:
            cause = str(error).replace(", or read such a table with --day-first", "")
            problem = problem or f"{path}:{number}: {cause}"
    if problem:
        raise BadInput(problem)
    if not holidays:
        raise BadInput(f"{path} has no dates. Give one holiday on each line, such as 2026-12-25.")
    return tuple(sorted(holidays))

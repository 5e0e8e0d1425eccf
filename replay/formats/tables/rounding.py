"""Notices a table whose ESI IDs have been through a spreadsheet as numbers.

A spreadsheet keeps 15 digits, so 10443720001234567 comes back as 10443720001234500. That looks
like an ESI ID, and may be another customer's. Only the zeros of the whole column give it away.
"""

from collections.abc import Iterable

from esiledger.replay.formats.cells import SAFE_DIGITS
from esiledger.replay.formats.records import BadFile, BadValue
from esiledger.replay.formats.values import parse_esi_id

# So many zeros come by chance once in a million tables. Three ESI IDs of 17 digits have them.
_TOO_MANY_ZEROS = 6
_SIGN = f"Every long ESI ID ends in zeros after its {SAFE_DIGITS}th digit"


class RoundingCheck:
    def __init__(self) -> None:
        self._is_cleared = False
        self._suspects: set[str] = set()

    def see(self, texts: Iterable[str]) -> None:
        """Takes in more of the column. One long ESI ID that has its last digits clears it."""
        for text in texts:
            if self._is_cleared:
                return
            try:
                esi_id = parse_esi_id(text)
            except BadValue:
                continue
            if len(esi_id) > SAFE_DIGITS and esi_id.isdigit():
                self._is_cleared = bool(esi_id[SAFE_DIGITS:].strip("0"))
                self._suspects.add(esi_id)

    def verdict(self) -> list[str]:
        """Raises BadFile if the ESI IDs were rounded, and gives a note if it may be chance."""
        if self._is_cleared or not self._suspects:
            return []
        if sum(len(esi_id) - SAFE_DIGITS for esi_id in self._suspects) >= _TOO_MANY_ZEROS:
            raise BadFile(
                f"{_SIGN}: a spreadsheet has rounded them, and their last digits are lost. "
                "Export the column again as text."
            )
        return [
            f"{_SIGN}, as if a spreadsheet had rounded it. If so, export the column again as "
            "text, and retract this load."
        ]

"""The TDSPs, retailers and ids of the traffic that a user's system is given.

They are chosen so that a system which shortens a name, or takes it for a number, mixes two up.
"""

from collections.abc import Callable
from string import ascii_uppercase
from typing import NamedTuple, TypeAlias

from esiledger.domain.values import EsiId, Party

# One DUNS has a leading zero, and one is another's with four more digits.
CHECKED_RETAILERS = tuple(map(Party, ("111111111", "022222222", "1111111113000")))
LONGEST_ID = 30
_PREFIX_LENGTH = 7  # The first digits of an ESI ID, which name its TDSP.


class Territory(NamedTuple):
    """A TDSP's DUNS, and an ESI ID of the form that it uses."""

    tdsp: Party
    esi_id: EsiId


# The last ten digits are the same in all of them.
TERRITORIES = (
    Territory(Party("1039940674000"), EsiId("10443720001234567")),  # Oncor
    Territory(Party("957877905"), EsiId("1008901023810001234567")),  # CenterPoint
    Territory(Party("007924772"), EsiId("10032780001234567")),  # AEP Texas Central
    Territory(Party("007929441"), EsiId("10400510001234567")),  # TNMP
    Territory(Party("007923311"), EsiId("10204040001234567")),  # AEP Texas North
)


def tdsp_of(esi_id: EsiId) -> Party:
    """The TDSP that an ESI ID names, or the first if it names none of them."""
    prefix = esi_id[:_PREFIX_LENGTH]
    named = (territory for territory in TERRITORIES if territory.esi_id.startswith(prefix))
    return next(named, TERRITORIES[0]).tdsp


# An id style makes an order's id from its kind's prefix, such as "MI", and a number.
IdStyle: TypeAlias = Callable[[str, int], str]


def plain(prefix: str, number: int) -> str:
    return f"{prefix}-{number}"


def differing_at_the_tail(prefix: str, number: int) -> str:
    """Gives digits alone, with a leading zero, and too many for any type of number."""
    return "0782025030309150000".ljust(LONGEST_ID - 5, "0") + f"{number:05}"


def differing_at_the_head(prefix: str, number: int) -> str:
    return f"{number}{prefix}".ljust(LONGEST_ID, "X")


def differing_in_letters(prefix: str, number: int) -> str:
    letters = "".join(ascii_uppercase[int(digit)] for digit in str(number))
    return f"2025{letters}0001"


def differing_in_case(prefix: str, number: int) -> str:
    """Spells the number in binary, with a capital letter for each 1."""
    letters = enumerate("orderreference")
    return "".join(letter.upper() if number >> place & 1 else letter for place, letter in letters)


def differing_in_zeros(prefix: str, number: int) -> str:
    """Gives digits alone. The ids of nearby numbers differ only in their leading zeros."""
    value, zeros = divmod(number, 25)
    return "0" * zeros + str(value + 1)


def differing_in_hyphens(prefix: str, number: int) -> str:
    """Spells the number in binary, with a hyphen for each 1."""
    digits = enumerate("202503030915")
    return "R" + "".join(f"-{digit}" if number >> place & 1 else digit for place, digit in digits)


ID_STYLES: tuple[IdStyle, ...] = (
    *(plain, plain, differing_at_the_tail, differing_at_the_tail),
    *(differing_at_the_head, differing_in_letters, differing_in_case),
    *(differing_in_zeros, differing_in_hyphens),
)

"""Who a DUNS number is: its name, and its other spellings.

A DUNS number has nine digits. A DUNS+4 has four more, for one part of that company.
"""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache

from esiledger.domain.values import Party

TDSPS = {
    Party("1039940674000"): "Oncor",
    Party("957877905"): "CenterPoint",
    Party("007924772"): "AEP Texas Central",
    Party("007923311"): "AEP Texas North",
    Party("007929441"): "TNMP",
}
# An ESI ID begins with 10 and the number of the TDSP that assigned it (Protocols 15.4.1(1)).
_TDSP_BY_PREFIX = {
    "1044372": "Oncor",
    "1017699": "Oncor",
    "1008901": "CenterPoint",
    "1003278": "AEP Texas Central",
    "1020404": "AEP Texas North",
    "1040051": "TNMP",
}
# What people call each, in lower case and with only its letters. AEP alone could be either of two.
_TDSP_SPELLINGS = {
    "Oncor": "oncor(?:electric)?(?:delivery)?",
    "CenterPoint": "centerpoint(?:energy)?(?:houston)?(?:electric)?|cnp|cehe",
    "AEP Texas Central": "aep(?:texas|tx)?(?:central|tcc|cc|c)",
    "AEP Texas North": "aep(?:texas|tx)?(?:north|tnc|nc|n)",
    "TNMP": "tnmp|texasnewmexico(?:power)?",
}
_COMPANY_SUFFIX = "(?:company|co)?(?:llc|inc)?(?:tdsp)?"
# In a sentence or a cell, but not in a command, a path or a row of CSV, nor already named.
_DUNS_IN_TEXT = re.compile(
    r"(?=\d{9})(?<![\w(,/\\:=.-])(?<!--view )(?<!--cr )\d{9}(?:\d{4})?(?![\w/\\-]|[,.:]\S)"
)


def company_of(party: Party) -> Party:
    """The nine digits of a DUNS+4."""
    return Party(party[:9]) if len(party) == 13 and party.isdigit() else party


@lru_cache(maxsize=1024)
def tdsp_called(name: str) -> Party | None:
    """The DUNS number of the TDSP with that name, such as `ONCOR` or `CenterPoint Energy`."""
    letters = "".join(filter(str.isalnum, name)).lower()
    for duns, tdsp in TDSPS.items():
        if re.fullmatch(f"(?:{_TDSP_SPELLINGS[tdsp]}){_COMPANY_SUFFIX}", letters):
            return duns
    return None


def tdsp_that_assigned(esi_id: str) -> Party | None:
    """The TDSP that an ESI ID's first digits name. The premise may have changed hands since."""
    return tdsp_called(_TDSP_BY_PREFIX.get(esi_id[:7], ""))


class Parties:
    """The names and spellings that a ledger knows: the user's, and then the TDSPs' own.

    `whole` are the companies whose every DUNS+4 is taken for the company itself.
    """

    def __init__(
        self,
        names: Iterable[tuple[Party, str]],
        spellings: Iterable[tuple[str, Party]],
        whole: Collection[Party] = (),
    ) -> None:
        self._names = {company_of(party): name for party, name in TDSPS.items()} | dict(names)
        self._spellings = {spelling.casefold(): party for spelling, party in spellings}
        self._whole = whole

    def spelt(self, party: Party) -> Party:
        """Returns the one spelling of a party that the ledger's answers use."""
        party = self._spellings.get(party.casefold(), party)
        if duns := tdsp_called(party):
            party = self._spellings.get(duns, duns)
        return company_of(party) if company_of(party) in self._whole else party

    def name_of(self, party: str) -> str | None:
        return self._names.get(Party(party)) or self._names.get(company_of(Party(party)))

    def named(self, text: str) -> str:
        """Puts each DUNS number of the text that has a name as "Oncor (1039940674000)"."""

        def with_name(found: re.Match[str]) -> str:
            return f"{name} ({found[0]})" if (name := self.name_of(found[0])) else found[0]

        return _DUNS_IN_TEXT.sub(with_name, text)

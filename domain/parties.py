"""Who a DUNS number is: its name, and its other spellings.

A DUNS number has nine digits. A DUNS+4 has four more, for one part of that company.
"""

import re
from collections.abc import Collection, Iterable

from esiledger.domain.values import Party

TDSPS = {
    Party("1039940674000"): "Oncor",
    Party("957877905"): "CenterPoint",
    Party("007924772"): "AEP Texas Central",
    Party("007923311"): "AEP Texas North",
    Party("007929441"): "TNMP",
}
# In a sentence or a cell, but not in a command, a path or a row of CSV, nor already named.
_DUNS_IN_TEXT = re.compile(
    r"(?=\d{9})(?<![\w(,/\\:=.-])(?<!--view )(?<!--cr )\d{9}(?:\d{4})?(?![\w/\\-]|[,.:]\S)"
)


def company_of(party: Party) -> Party:
    """The nine digits of a DUNS+4."""
    return Party(party[:9]) if len(party) == 13 and party.isdigit() else party


class Parties:
    """`whole` are the companies whose every DUNS+4 is taken for the company itself."""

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
        """In the one spelling that the ledger's answers have."""
        party = self._spellings.get(party.casefold(), party)
        return company_of(party) if company_of(party) in self._whole else party

    def name_of(self, party: str) -> str | None:
        return self._names.get(Party(party)) or self._names.get(company_of(Party(party)))

    def named(self, text: str) -> str:
        """With each DUNS number that has a name put as "Oncor (1039940674000)"."""

        def with_name(found: re.Match[str]) -> str:
            return f"{name} ({found[0]})" if (name := self.name_of(found[0])) else found[0]

        return _DUNS_IN_TEXT.sub(with_name, text)

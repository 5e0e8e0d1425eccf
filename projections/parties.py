"""A party that a user names, as the ledger spells it."""

from collections.abc import Callable

from esiledger.domain.errors import LedgerError
from esiledger.domain.outcomes import DetailRow
from esiledger.domain.parties import company_of, tdsp_that_assigned
from esiledger.domain.values import ERCOT, Party
from esiledger.projections.views import Views

# The columns that name parties, by table. The search stops at a match, so the likeliest are first.
_COLUMNS = {
    "orders": "cr, csa_holder",
    "periods": "cr",
    "details": "value",
    "csas": "holder",
    "issues": "losing_cr, gaining_cr",
    "doubts": "likely_cr",
}


def resolve_party(views: Views, given: Party, warn: Callable[[str], None]) -> Party:
    """Spells a party as the ledger does, and warns if it has never seen that party.

    An empty list for a mistyped DUNS number must not read as an all-clear.
    """
    settings = views.state.settings
    party = settings.parties.spelt(given)
    if party == ERCOT or settings.viewpoint.is_ours(party):
        return party
    if views.has_every_shard and not _is_in_a_table(views, party):
        warn(f"The ledger has never seen the party {party}. Check its DUNS number.")
    return party


def must_be_visible(views: Views, cr: str | None, what: str) -> None:
    """Refuses a question about a CR whose service this log cannot show."""
    if cr and not views.state.settings.viewpoint.sees_service_of(cr):
        raise LedgerError(f"This is another retailer's own log. It cannot show the {what} of {cr}.")


def named_tdsp(views: Views) -> str:
    """SQL for the last TDSP that a row named, in a query of the table `premises`."""
    return f"""(
        SELECT value FROM details WHERE esi_id = premises.esi_id AND {views.known("details")}
        AND name = 'tdsp' ORDER BY number DESC LIMIT 1)"""


def premises_of_tdsp(views: Views, given: Party, warn: Callable[[str], None]) -> list[str]:
    """Those of the query's premises whose TDSP has this name or DUNS. Warns if there is none."""
    parties = views.state.settings.parties
    wanted = parties.spelt(given)
    details = views.rows(DetailRow, {"name": ("name = :name", "tdsp")})
    tdsp_by_premise = {
        esi_id: tdsp for esi_id in views.esi_ids() if (tdsp := tdsp_that_assigned(esi_id))
    }
    tdsp_by_premise |= {esi_id: Party(row.value) for esi_id, row in details}
    tdsps = set(tdsp_by_premise.values())
    matching = {
        tdsp
        for tdsp in tdsps
        if wanted in (tdsp, company_of(tdsp))
        or (parties.name_of(tdsp) or "").casefold() == given.casefold()
    }
    if not matching:
        known = parties.named(", ".join(sorted(tdsps))) or "not known"
        warn(f"None of these premises has the TDSP {given}. Their TDSPs are {known}.")
    return [esi_id for esi_id, tdsp in tdsp_by_premise.items() if tdsp in matching]


def _is_in_a_table(views: Views, party: Party) -> bool:
    for table, columns in _COLUMNS.items():
        sql = f"SELECT 1 FROM {table} WHERE :party IN ({columns}) LIMIT 1"
        if any(views.select(sql, {"party": party})):
            return True
    return False

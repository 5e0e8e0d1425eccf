"""The search box, which is on every page."""

from contextlib import suppress
from typing import NamedTuple

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import Day
from esiledger.projections.results import Issue, Order
from esiledger.replay.pages.templating import address, anchor
from esiledger.replay.queries.parameters import DAY, PARTY, Parameter, ValueKind
from esiledger.replay.web import typed
from esiledger.replay.web.served import ServedLedger
from esiledger.replay.web.visit import Visit

_MATCHES = 50
_WORDS_TRIED = 10
SOUGHT = Parameter("q", ValueKind("TEXT"), "ESI ID, account, order or issue", "")
_DATE = Parameter("date", DAY, "Date (optional)", "")


class Matches(NamedTuple):
    """What an id names. `accounts` has the ESI IDs of the account with that number."""

    accounts: list[str]
    orders: list[Order]
    issues: list[Issue]


def _matches(ledger: ServedLedger, terms: list[str]) -> Matches:
    """What the first of the terms that names anything names."""
    for term in terms:
        matches = Matches(ledger.premises_of_account(term), *ledger.named(term, _MATCHES + 1))
        if any(matches):
            return matches
    return Matches([], [], [])


def _places(esi_ids: list[str], matches: Matches, day: Day | None) -> list[str]:
    """The address of each thing found. With a date, a page opens on its answer."""
    premises = dict.fromkeys([*esi_ids, *matches.accounts])
    places = [address(f"/esi/{esi_id}", date=day) for esi_id in premises]
    for issue in matches.issues:
        places.append(address(f"/esi/{issue.esi_id}", date=day) + ("" if day else "#issues"))
    for order in matches.orders:
        page = address(f"/esi/{order.esi_id}", date=day, order_id=order.order_id)
        places.append(page if day else f"{page}#{anchor(order.order_id)}")
    return places


def _party(visit: Visit, text: str) -> str | None:
    """The party that the text names, if it is one of ours or one whose name is known."""
    settings = visit.settings
    with suppress(LedgerError):
        party = settings.parties.spelt(PARTY.parse(text, SOUGHT.flag))
        if settings.name_of(party) or party in settings.viewpoint.retailers:
            return party
    return None


def search(request: Request) -> Response:
    """Goes to the one place that the text names, or else lists them all.

    An order id is its sender's own: it may look like an ESI ID, or be on many premises.
    """
    visit = Visit(request, (SOUGHT, _DATE))
    day = visit.read()["date"]
    text = typed.visible(visit.given.get("q", ""))
    if not text:
        visit.mistakes["q"] = "Give an ESI ID, an account number, an order id or an issue id."
    if visit.mistakes:
        return visit.page("search.html")
    ledger = visit.ledger

    def is_known(esi_id: str) -> bool:
        return ledger.has_seen(esi_id) or ledger.was_retracted(esi_id)

    esi_ids = []
    why_not = ""
    try:
        esi_ids = list(dict.fromkeys(typed.esi_ids_in(text, is_known) or [typed.as_esi_id(text)]))
    except LedgerError as error:
        why_not = str(error)
    if len(esi_ids) > 1:
        listed = address("/premises", ids=",".join(esi_ids), since=day, through=day)
        return RedirectResponse(listed, 303)
    # A number beside an ESI ID, such as that of a row, must not lead to another premise.
    has_an_esi_id = any(is_known(found) or typed.is_like_the_markets(found) for found in esi_ids)
    words = esi_ids if has_an_esi_id else typed.words_with_digits(text)[:_WORDS_TRIED]
    esi_ids = list(filter(is_known, esi_ids))
    matches = _matches(ledger, [text, *sorted(words, key=len, reverse=True)])
    places = _places(esi_ids, matches, day)
    party = _party(visit, text)
    if len(places) == 1 and not party:
        return RedirectResponse(places[0], 303)
    return visit.page(
        "search.html",
        200 if places or party else 404,
        text=text,
        day=day,
        esi_ids=esi_ids,
        why_not=why_not,
        party=party,
        accounts=matches.accounts,
        orders=matches.orders[:_MATCHES],
        issues=matches.issues[:_MATCHES],
        has_more=max(len(matches.orders), len(matches.issues)) > _MATCHES,
    )

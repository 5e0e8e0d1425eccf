"""An order's transactions as numbered arrows between lanes, as in ERCOT's Texas SET swimlanes."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from esiledger.domain.values import CUSTOMER, ERCOT
from esiledger.replay.web.exchanges import Case, Exchange, LogRow
from esiledger.replay.web.lettering import Label, placed, shortened

_WIDTH, _GUTTER, _NARROWEST, _HEAD, _ROW = 960, 168, 128, 46, 36
_FROM_A_TDSP = ("814_04", "814_20", "814_25", "814_28", "867_02", "867_03", "867_04", "810_02")
_TO_A_RETAILER = ("814_05", "814_06", "814_11", "814_14", "814_22", "867_03", "867_04", "810_02")
_ROLES = ("Customer", "Order's retailer", "Market operator", "TDSP", "Other retailer", "Party")


class Lane(NamedTuple):
    role: str
    party: str | None
    name: str
    x: float


class Arrow(NamedTuple):
    exchange: Exchange
    label: Label
    x_from: float
    x_to: float
    y: int


class Swimlane(NamedTuple):
    lanes: list[Lane]
    arrows: list[Arrow]
    lane_width: float
    width: float
    height: int


def wires_companies(rows: Iterable[LogRow]) -> set[str | None]:
    """Those that the premise's rows name as its TDSP, or show doing what only a TDSP does."""
    found = set()
    for row in rows:
        found.add(row["tdsp"])
        if row["type"] in _FROM_A_TDSP:
            found.add(row["sender"])
        if row["type"] in ("814_03", "650_01"):
            found.add(row["receiver"])
    return found - {None, ERCOT}


def _role(party: str | None, case: Case, tdsps: Collection[str | None]) -> str:
    if party in (CUSTOMER, ERCOT):
        return "Customer" if party == CUSTOMER else "Market operator"
    received = [each for each in case.exchanges if each.receiver == party]
    if party in tdsps or (party is None and received):
        return "TDSP"
    if party is not None and party == case.order.cr:
        return "Order's retailer"
    files_issues = any(it.sender == party and it.type == "marketrak" for it in case.exchanges)
    is_retailer = files_issues or any(each.type in _TO_A_RETAILER for each in received)
    return "Other retailer" if is_retailer else "Party"


def draw(case: Case, tdsps: Collection[str | None]) -> Swimlane:
    parties = [ERCOT, *(party for it in case.exchanges for party in (it.sender, it.receiver))]
    roles = {party: _role(party, case, tdsps) for party in dict.fromkeys(parties)}
    each = max(_NARROWEST, (_WIDTH - _GUTTER) / len(roles))
    width = _GUTTER + each * len(roles)
    lanes = [
        Lane(roles[party], party, shortened(party or "not named", each - 12), _GUTTER + n * each)
        for n, party in enumerate(sorted(roles, key=lambda party: _ROLES.index(roles[party])))
    ]
    middles = {lane.party: lane.x + each / 2 for lane in lanes}
    arrows = []
    for number, it in enumerate(case.exchanges, 1):
        start, end = middles[it.sender], middles[it.receiver]
        text = it.text if it.in_log else f"{it.text} (by rule)"
        label = placed(text, (start + end) / 2, _GUTTER + 6, width - 6, centred=True)
        arrows.append(Arrow(it, label, start, end, _HEAD + number * _ROW - 6))
    return Swimlane(lanes, arrows, each, width, _HEAD + len(arrows) * _ROW + 10)

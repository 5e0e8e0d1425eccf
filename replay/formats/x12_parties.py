"""Who sent an X12 transaction to whom. The envelope often names a service provider instead."""

from esiledger.replay.formats.texas_set import Row
from esiledger.replay.formats.x12_sets import TransactionSet, element
from esiledger.replay.formats.x12_tokens import Segment

TDSP, CR, HUB = "8S", "SJ", "AY"
SENDER, RECEIVER = "41", "40"


def _routes(sender: str, receiver: str, types: str) -> dict[str, tuple[str, str]]:
    return dict.fromkeys(types.split(), (sender, receiver))


# The types that travel one way only.
ROUTES = {
    **_routes(CR, HUB, "814_01 814_07 814_10 814_15 814_16 814_23"),
    **_routes(HUB, CR, "814_02 814_05 814_06 814_11 814_14 814_17 814_22"),
    **_routes(HUB, TDSP, "814_03"),
    **_routes(TDSP, HUB, "814_04"),
    **_routes(CR, TDSP, "650_01 650_05 814_PC"),
    **_routes(TDSP, CR, "650_02 650_04 810_02 814_PD"),
}


def parties_of(found: TransactionSet, type_: str) -> Row | None:
    """None if nothing shows the direction, and it matters."""
    loops = [each for each in found.all("N1") if element(each, 1) in (TDSP, CR, HUB)]
    sender, receiver = (_marked(loops, mark) for mark in (SENDER, RECEIVER))
    if not sender and not receiver:
        sender, receiver = _unmarked(loops, found.group, type_)
        if not sender and not receiver and type_.startswith("814"):
            return None
    elif not receiver:
        receiver = _unmarked(loops, found.group, type_)[1]
        receiver = None if receiver is sender else receiver
    rest = [each for each in loops if each is not sender and each is not receiver]
    return {
        "sender": _party(sender),
        "receiver": _party(receiver),
        "cr": _party(_in_role(rest, CR)),
        "tdsp": _party(_in_role(rest, TDSP)),
    }


def _unmarked(
    loops: list[Segment], group: Segment, type_: str
) -> tuple[Segment | None, Segment | None]:
    if type_ in ROUTES:
        sender, receiver = (_in_role(loops, role) for role in ROUTES[type_])
        return sender, receiver
    by_duns = {element(each, 4): each for each in loops if element(each, 4)}
    sender, receiver = by_duns.get(element(group, 2)), by_duns.get(element(group, 3))
    return (sender, receiver) if sender and receiver else (None, None)


def _marked(loops: list[Segment], mark: str) -> Segment | None:
    return next((each for each in loops if mark in each[5:7]), None)


def _in_role(loops: list[Segment], role: str) -> Segment | None:
    return next((each for each in loops if each[1] == role), None)


def _party(loop: Segment | None) -> str:
    if not loop:
        return ""
    return "ERCOT" if loop[1] == HUB else element(loop, 4) or element(loop, 2)

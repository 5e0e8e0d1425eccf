"""The 814_18s and 814_19s by which CSAs are asked for and answered."""

from esiledger.domain.facts import Csa
from esiledger.domain.registration import Registration
from esiledger.domain.rules import csa as rules
from esiledger.domain.rules import evidence, messages
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT
from esiledger.domain.vocabulary import CsaStatus, Reason


def request(premise: Registration, row: Transaction) -> None:
    """A CR's 814_18, or in a TDSP's view ERCOT's forward of it."""
    day, objection = row.date, None
    if row.action == "establish":
        csa, objection = rules.establish(premise, row)
        day = day or premise.today
        if csa.status is CsaStatus.WAITING and premise.decides:
            forward = messages.copy_of(premise, row)
            forward.order_id = row.id
            messages.to_tdsp(premise, forward)
            return
    elif row.action not in ("change", "delete"):
        evidence.incomplete(premise, row, "action")
        return
    elif premise.settings.retailer:
        premise.facts.csa_requests.append(row)
    else:
        objection = rules.amend(premise, row)
    if row.sender != ERCOT:
        answer = messages.response(premise, "814_19", row.id, objection, day)
        messages.to_cr(premise, row.requester, answer)


def _named(premise: Registration, row: Transaction, *statuses: CsaStatus) -> Csa | None:
    for csa in premise.facts.csas:
        same_id = not (row.order_id and csa.id) or row.order_id == csa.id
        if csa.status in statuses and same_id and row.addressee in (None, csa.holder):
            return csa
    return None


def tdsp_answer(premise: Registration, row: Transaction) -> None:
    """A municipal or co-op TDSP's 814_19 (Protocols 15.1.10)."""
    csa = _named(premise, row, CsaStatus.WAITING)
    if csa is None:
        evidence.stray(premise, row)
    elif row.action not in ("accept", "reject"):
        evidence.incomplete(premise, row, "action")
    else:
        answer = messages.copy_of(premise, row)
        answer.order_id = csa.id
        answer.reason = Reason.TDSP_REJECTED if row.action == "reject" else None
        messages.to_cr(premise, csa.holder, answer, process=messages.UNTIMED)
        rules.move(premise, csa, row.action)


def ercot_answer(premise: Registration, row: Transaction) -> None:
    """A recorded 814_19 that the rules did not produce, or a displaced holder's 814_18."""
    if row.action == "ended" or row.type == "814_18":
        csa = rules.active(premise)
        if csa and csa.holder == row.receiver:
            rules.move(premise, csa, "displace")
        return
    asked = premise.facts.csa_requests
    amendment = next((each for each in asked if row.order_id in (None, each.id)), None)
    if (csa := _named(premise, row, CsaStatus.WAITING)) and row.action in ("accept", "reject"):
        rules.move(premise, csa, row.action)
    elif amendment:
        asked.remove(amendment)
        if row.action == "accept":
            rules.amend(premise, amendment)
    elif row.action == "reject" and row.order_id and (csa := _named(premise, row, *rules.IN_FORCE)):
        text = f"ERCOT rejected the CSA {row.order_id}, which the rules had accepted."
        evidence.contradiction(premise, row.order_id, text)
        rules.move(premise, csa, "reject")

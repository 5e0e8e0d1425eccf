"""Rows that have a date and no time. No finding may rest on the order of such a day's rows.

The fold still takes them in some order, causes before effects. But where another row of that day
could have come first and made a finding untrue, the finding is withheld. This is our choice.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import TYPES, Stage, Type, TypeRow
from esiledger.domain.vocabulary import FindingCode, TdspCode

# Whether another row of the day, had it come first, could have made a finding untrue. It is also
# given the id of the order that the finding is about.
CouldUndo: TypeAlias = Callable[[Transaction, str | None], bool]
_ENDS_AN_ORDER = (Stage.AMENDMENT, Stage.AMENDMENT_ANSWER, Stage.OBSTACLE)


def _changes_service(row: Transaction, _: str | None) -> bool:
    return row.type in (Type.INITIAL_READ, Type.OPENING) or row.action in ("final", "retire")


def _may_end_an_order(row: Transaction, _: str | None) -> bool:
    return TYPES.get(row.type, TypeRow()).stage in _ENDS_AN_ORDER or row.action == "reject"


def _moves_a_hold(row: Transaction, _: str | None) -> bool:
    types = (Type.SERVICE_ORDER, Type.SERVICE_ORDER_RESPONSE, Type.MAINTENANCE)
    return row.type in types or row.opens_a_transition


def _moves_an_issue_on(row: Transaction, _: str | None) -> bool:
    return row.type == Type.MARKETRAK and row.action != "submit"


def _ends_an_issue(row: Transaction, _: str | None) -> bool:
    return row.type == Type.MARKETRAK and row.action in ("withdraw", "unexecutable")


def _bears_on_a_rule(row: Transaction, order_id: str | None) -> bool:
    """Whether the row is about some other order, or could have ended this one."""
    return order_id not in (row.id, row.order_id) or _may_end_an_order(row, order_id)


# By the finding, or the TDSP's code that would lead to one.
_COULD_UNDO: dict[FindingCode | TdspCode, CouldUndo] = {
    FindingCode.USAGE_FOR_WRONG_CR: _changes_service,
    FindingCode.READ_ON_CLOSED_ORDER: _may_end_an_order,
    FindingCode.RECORD_CONTRADICTS_RULE: _bears_on_a_rule,
    FindingCode.SWITCH_HOLD_NOT_REMOVED: _moves_a_hold,
    FindingCode.WRONG_REGAIN_DATE: _moves_an_issue_on,
    FindingCode.MOVE_OUT_AFTER_GAIN: _ends_an_issue,
    FindingCode.DISCONNECT_AFTER_GAIN: _ends_an_issue,
    TdspCode.SWITCH_HOLD: _moves_a_hold,
    TdspCode.LEAPFROG: _may_end_an_order,
    TdspCode.MOVE_OUT: _may_end_an_order,
    TdspCode.NOT_FIRST_IN: _bears_on_a_rule,
}


def rests_on_their_order(
    code: FindingCode | TdspCode, order_id: str | None, others: Sequence[Transaction]
) -> bool:
    """Whether a finding might be untrue if `others`, the rest of the day's rows, came first."""
    could_undo = _COULD_UNDO.get(code)
    return could_undo is not None and any(could_undo(row, order_id) for row in others)

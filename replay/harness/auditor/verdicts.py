"""Compares the reason for which the ledger refused a row with the reason that the Guide gives.

A check lists the *grounds* on which the Guide would refuse the row, in the Guide's order. Each is
a reason and whether it holds, such as `(Reason.TOO_LATE, False)`. Where the auditor cannot tell
whether a reason holds it puts None, and the ledger may then give that reason or not.
"""

from collections.abc import Iterable, Iterator
from enum import StrEnum
from typing import TypeAlias

from esiledger.replay.harness.auditor.memory import Memory
from esiledger.replay.harness.auditor.steps import AuditStep

Ground: TypeAlias = tuple[StrEnum, bool | None]


def judge(subject: str, given: str | None, grounds: Iterable[Ground]) -> Iterator[str]:
    """Objects unless the reason `given` is the first that holds, or is None when none holds."""
    for reason, holds in grounds:
        if reason == given and holds is not False:
            return
        if holds:
            yield f"{subject} got {given or 'no objection'}, but the Guide gives {reason}."
            return
    if given:
        yield f"{subject} got {given}, which does not hold."


def judge_response(
    memory: Memory, step: AuditStep, response_type: str, grounds: list[Ground]
) -> Iterator[str]:
    """Judges the reason in ERCOT's response to the step's row, where no order shows it."""
    assert step.row
    responses = [message for message in step.messages if message.type == response_type]
    if not responses and response_type in memory.overruled:
        return  # A recorded row may have stood in for the response.
    given = next((message.reason for message in responses if message.reason), None)
    yield from judge(f"The {step.row.type}", given, grounds)

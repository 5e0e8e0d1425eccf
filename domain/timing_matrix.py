"""The timed rows of the Transaction Timing Matrix (Guide Appendix D1), in its own order."""

from enum import StrEnum
from typing import NamedTuple, TypeAlias

from esiledger.domain.values import CR, ERCOT, TDSP


class Unit(StrEnum):
    DAYS = "business days"
    HOURS = "business hours"
    CLOCK_HOURS = "hours"
    DAYS_PRIOR = "business days before the effective date"


class Timing(NamedTuple):
    type: str
    process: str  # the matrix's "Business Process"; empty where the row is for any
    sender: str
    receiver: str
    allowance: int
    unit: Unit
    section: str  # of the Protocols


DAYS, HOURS, CLOCK_HOURS, DAYS_PRIOR = Unit

# "Urgent" is the first matrix's "priority" and the second's "same day".
TEXAS_SET_3 = (
    Timing("814_02", "", ERCOT, CR, 1, DAYS, "15.1.1.8"),
    Timing("814_03", "switch", ERCOT, TDSP, 1, DAYS, "15.1.1.3"),
    Timing("814_03", "move_out_to_csa", ERCOT, TDSP, 2, HOURS, "15.1.5.3"),
    Timing("814_03", "urgent move_in", ERCOT, TDSP, 1, HOURS, "15.1.4.3"),
    Timing("814_03", "move_in", ERCOT, TDSP, 2, HOURS, "15.1.4.3"),
    Timing("814_04", "", TDSP, ERCOT, 2, DAYS, "15.1.1.4, 15.1.3, 15.1.4.4, 15.1.5.4"),
    Timing("814_05", "urgent move_in", ERCOT, CR, 1, HOURS, "15.1.4.5"),
    Timing("814_05", "move_in", ERCOT, CR, 2, HOURS, "15.1.4.5"),
    Timing("814_05", "switch", ERCOT, CR, 1, DAYS, "15.1.1.5"),
    Timing("814_06", "move_in", ERCOT, CR, 2, DAYS_PRIOR, "15.1.4.6"),
    Timing("814_06", "switch", ERCOT, CR, 2, DAYS_PRIOR, "15.1.1.6"),
    Timing("814_07", "switch", CR, ERCOT, 2, DAYS, "15.1.1.6"),
    Timing("814_07", "move_in", CR, ERCOT, 1, DAYS, "15.1.4.6"),
    Timing("814_08", "cr_requested", ERCOT, TDSP, 2, HOURS, "15.1.8"),
    Timing("814_09", "", CR, ERCOT, 1, DAYS, "15.1.1.4, 15.1.4.4, 15.1.5.4"),
    Timing("814_09", "", TDSP, ERCOT, 1, DAYS, "15.1.1.4, 15.1.4.4, 15.1.5.4"),
    Timing("814_09", "", ERCOT, CR, 2, HOURS, "15.1.8"),
    Timing("814_11", "reject", ERCOT, CR, 1, DAYS, "15.1.2"),
    Timing("814_11", "", ERCOT, CR, 1, DAYS, "15.1.3"),
    Timing("814_12", "", ERCOT, TDSP, 2, HOURS, "15.1.7"),
    Timing("814_13", "", CR, ERCOT, 1, DAYS, "15.1.7"),
    Timing("814_13", "", TDSP, ERCOT, 2, DAYS, "15.1.7"),
    Timing("814_13", "", ERCOT, CR, 2, HOURS, "15.1.7"),
    Timing("814_14", "", ERCOT, CR, 1, DAYS, "15.1.3"),
    Timing("814_17", "urgent move_in", ERCOT, CR, 1, HOURS, "15.1.4.2"),
    Timing("814_17", "", ERCOT, CR, 2, HOURS, "15.1.4.2"),
    Timing("814_18", "", ERCOT, CR, 1, DAYS, "15.1.9.1"),
    Timing("814_18", "", ERCOT, TDSP, 1, DAYS, "15.1.10.1"),
    Timing("814_19", "", ERCOT, CR, 1, DAYS, "15.1.9.1"),
    Timing("814_19", "", CR, ERCOT, 1, DAYS, "15.1.9.1"),
    Timing("814_20", "", ERCOT, CR, 4, HOURS, "15.4.1.5"),
    Timing("814_21", "", ERCOT, TDSP, 4, HOURS, "15.4.1.5"),
    Timing("814_21", "create", ERCOT, TDSP, 1, HOURS, "15.4.1.4"),
    Timing("814_21", "", CR, ERCOT, 1, DAYS, "15.4.1.5"),
    Timing("814_22", "", ERCOT, CR, 2, DAYS_PRIOR, "15.1.9.3"),
    Timing("814_23", "", CR, ERCOT, 1, DAYS, "15.1.9.3"),
    Timing("814_24", "", ERCOT, TDSP, 2, HOURS, "15.1.5.3"),
    Timing("814_25", "ercot_reject", ERCOT, CR, 2, HOURS, "15.1.5.2"),
    Timing("814_25", "", TDSP, ERCOT, 2, DAYS, "15.1.5.4"),
    Timing("814_25", "", ERCOT, CR, 2, HOURS, "15.1.5.4"),
    Timing("814_26", "", ERCOT, TDSP, 1, DAYS, "15.1.1.2.2"),
    Timing("814_27", "", TDSP, ERCOT, 2, DAYS, "15.1.1.2.2"),
    Timing("814_27", "", ERCOT, CR, 1, DAYS, "15.1.1.2.2"),
    Timing("814_28", "unexecutable", ERCOT, CR, 2, HOURS, "15.1.4.4, 15.1.5.4"),
    Timing("814_28", "permit", TDSP, ERCOT, 2, DAYS, "15.1.4.4"),
    Timing("814_28", "permit", ERCOT, CR, 2, HOURS, "15.1.4.4"),
    Timing("814_29", "", CR, ERCOT, 1, DAYS, "15.1.4.4"),
    Timing("814_29", "", ERCOT, TDSP, 2, HOURS, "15.1.4.4"),
    Timing("867_02", "", TDSP, ERCOT, 2, DAYS, "15.1.1.2, 15.1.4.1"),
    Timing("867_02", "", ERCOT, CR, 4, HOURS, "15.1.1.2, 15.1.4.1"),
    Timing("867_03", "final", TDSP, ERCOT, 3, DAYS, "15.1.1.7"),
    Timing("867_03", "final switch", ERCOT, CR, 12, CLOCK_HOURS, "15.1.1.7"),
    Timing("867_03", "final move_out", ERCOT, CR, 4, HOURS, "15.1.5.6"),
    Timing("867_03", "monthly", TDSP, ERCOT, 3, DAYS, "15.3"),
    Timing("867_03", "monthly", ERCOT, CR, 1, DAYS, "15.3"),
    Timing("867_04", "", TDSP, ERCOT, 3, DAYS, "15.1.1.7"),
    Timing("867_04", "switch", ERCOT, CR, 12, CLOCK_HOURS, "15.1.1.7"),
    Timing("867_04", "move_in", ERCOT, CR, 4, HOURS, "15.1.4.7.1"),
    Timing("867_04", "move_out_to_csa", ERCOT, CR, 4, HOURS, "15.1.5.6"),
)

TEXAS_SET_4 = (
    Timing("814_02", "", ERCOT, CR, 1, HOURS, "15.1.1.8"),
    Timing("814_03", "switch", ERCOT, TDSP, 1, HOURS, "15.1.1.3"),
    Timing("814_03", "urgent move_out_to_csa", ERCOT, TDSP, 1, HOURS, "15.1.5.3"),
    Timing("814_03", "move_out_to_csa", ERCOT, TDSP, 2, HOURS, "15.1.5.3"),
    Timing("814_03", "urgent move_in", ERCOT, TDSP, 1, HOURS, "15.1.4.3"),
    Timing("814_03", "move_in", ERCOT, TDSP, 2, HOURS, "15.1.4.3"),
    Timing("814_04", "", TDSP, ERCOT, 2, DAYS, "15.1.1.4, 15.1.3, 15.1.4.4, 15.1.5.4"),
    Timing("814_05", "urgent move_in", ERCOT, CR, 1, HOURS, "15.1.4.5"),
    Timing("814_05", "move_in", ERCOT, CR, 2, HOURS, "15.1.4.5"),
    Timing("814_05", "switch", ERCOT, CR, 1, DAYS, "15.1.1.5"),
    Timing("814_06", "move_in", ERCOT, CR, 2, DAYS_PRIOR, "15.1.4.6"),
    Timing("814_06", "switch", ERCOT, CR, 2, DAYS_PRIOR, "15.1.1.6"),
    Timing("814_08", "cr_requested", ERCOT, TDSP, 2, HOURS, "15.1.8"),
    Timing("814_09", "", TDSP, ERCOT, 1, DAYS, "15.1.1.4, 15.1.4.4, 15.1.5.4"),
    Timing("814_09", "", ERCOT, CR, 2, HOURS, "15.1.8"),
    Timing("814_11", "reject", ERCOT, CR, 1, DAYS, "15.1.2"),
    Timing("814_11", "", ERCOT, CR, 1, DAYS, "15.1.3"),
    Timing("814_12", "", ERCOT, TDSP, 2, HOURS, "15.1.7"),
    Timing("814_13", "", TDSP, ERCOT, 2, DAYS, "15.1.7"),
    Timing("814_13", "", ERCOT, CR, 2, HOURS, "15.1.7"),
    Timing("814_14", "", ERCOT, CR, 1, DAYS, "15.1.3"),
    Timing("814_17", "urgent move_in", ERCOT, CR, 1, HOURS, "15.1.4.2"),
    Timing("814_17", "", ERCOT, CR, 2, HOURS, "15.1.4.2"),
    Timing("814_18", "", ERCOT, CR, 1, DAYS, "15.1.9.1"),
    Timing("814_18", "", ERCOT, TDSP, 1, DAYS, "15.1.10.1"),
    Timing("814_19", "", ERCOT, CR, 1, DAYS, "15.1.9.1"),
    Timing("814_20", "", ERCOT, CR, 4, HOURS, "15.4.1.5"),
    Timing("814_21", "", ERCOT, TDSP, 4, HOURS, "15.4.1.5"),
    Timing("814_21", "create", ERCOT, TDSP, 1, HOURS, "15.4.1.4"),
    Timing("814_22", "", ERCOT, CR, 2, DAYS_PRIOR, "15.1.9.3"),
    Timing("814_24", "urgent move_out", ERCOT, TDSP, 1, HOURS, "15.1.5.3"),
    Timing("814_24", "", ERCOT, TDSP, 2, HOURS, "15.1.5.3"),
    Timing("814_25", "urgent ercot_reject", ERCOT, CR, 1, HOURS, "15.1.5.2"),
    Timing("814_25", "ercot_reject", ERCOT, CR, 2, HOURS, "15.1.5.2"),
    Timing("814_25", "", TDSP, ERCOT, 2, DAYS, "15.1.5.4"),
    Timing("814_25", "", ERCOT, CR, 2, HOURS, "15.1.5.4"),
    Timing("814_26", "", ERCOT, TDSP, 1, DAYS, "15.1.1.2.2"),
    Timing("814_27", "", TDSP, ERCOT, 2, DAYS, "15.1.1.2.2"),
    Timing("814_27", "", ERCOT, CR, 1, DAYS, "15.1.1.2.2"),
    Timing("814_28", "unexecutable", ERCOT, CR, 2, HOURS, "15.1.1.4, 15.1.4.4, 15.1.5.4"),
    Timing("814_28", "permit", TDSP, ERCOT, 2, DAYS, "15.1.4.4"),
    Timing("814_28", "permit", ERCOT, CR, 2, HOURS, "15.1.4.4"),
    Timing("814_29", "", ERCOT, TDSP, 2, HOURS, "15.1.4.6.1"),
    Timing("867_02", "", TDSP, ERCOT, 2, DAYS, "15.1.1.2, 15.1.4.1"),
    Timing("867_02", "", ERCOT, CR, 4, HOURS, "15.1.1.2, 15.1.4.1"),
    Timing("867_03", "final", TDSP, ERCOT, 3, DAYS, "15.1.1.7"),
    Timing("867_03", "final switch", ERCOT, CR, 12, CLOCK_HOURS, "15.1.1.7"),
    Timing("867_03", "final move_out", ERCOT, CR, 4, HOURS, "15.1.5.6"),
    Timing("867_03", "monthly", TDSP, ERCOT, 3, DAYS, "15.3"),
    Timing("867_03", "monthly", ERCOT, CR, 1, DAYS, "15.3"),
    Timing("867_04", "", TDSP, ERCOT, 3, DAYS, "15.1.1.7"),
    Timing("867_04", "switch", ERCOT, CR, 12, CLOCK_HOURS, "15.1.1.7"),
    Timing("867_04", "move_in", ERCOT, CR, 4, HOURS, "15.1.4.7.1"),
    Timing("867_04", "move_out_to_csa", ERCOT, CR, 4, HOURS, "15.1.5.6"),
)

# One leg of a transaction: its type, business process, sender and receiver.
Step: TypeAlias = tuple[str, str, str, str]
Matrix: TypeAlias = dict[Step, Timing]


def indexed(rows: tuple[Timing, ...]) -> Matrix:
    return {(row.type, row.process, row.sender, row.receiver): row for row in rows}


def look_up(matrix: Matrix, type_: str, process: str, sender: str, receiver: str) -> Timing | None:
    """The most particular row that fits. None: the matrix does not time this transaction."""
    return (
        matrix.get((type_, process, sender, receiver))
        or matrix.get((type_, process.removeprefix("urgent "), sender, receiver))
        or matrix.get((type_, "", sender, receiver))
    )

"""The command line with the timing of duties taken out, to show what that costs a replay.

Routine reads are still counted.
"""

from esiledger.__main__ import run
from esiledger.domain import fold
from esiledger.domain.rules import duties, read_duties, reads


def nothing(*_: object) -> None:
    pass


if __name__ == "__main__":
    duties.due_time = reads.time_monthly_read = nothing
    fold.FOLLOW_UPS = tuple(f for f in fold.FOLLOW_UPS if f is not read_duties.time_reads)
    run()

"""Shows what `check_retailer` catches: plants one bug at a time in a sound retailer's system.

    python tests/planted_bugs.py                each bug, in a default run with bad delivery on
    python tests/planted_bugs.py --seed 1000    the same, on other histories
    python tests/planted_bugs.py --sound 5000   the sound system, with and without bad delivery

A bug is caught only by a wrong answer, never by a crash. The bugs are in support/retailer.py.
"""

import sys
from argparse import ArgumentParser
from tempfile import TemporaryDirectory

from esiledger.replay.harness import WrongAnswer, check_retailer
from support.retailer import BUGS, Enrolment, planted


def score(seed: int, folder: str) -> int:
    check_retailer(Enrolment, seed=seed, faults="all", save_to=folder)
    print("The sound retailer passes.", flush=True)
    caught = 0
    for bug in BUGS:
        try:
            check_retailer(planted(bug), seed=seed, faults="all", save_to=folder)
        except WrongAnswer as failure:
            caught, rows = caught + 1, len(failure.history.transactions)
            print(f"{bug:<62}history {failure.seed - seed + 1:>3}, {rows} rows", flush=True)
        else:
            print(f"{bug:<62}SURVIVED", flush=True)
    print(f"{caught} of {len(BUGS)} planted bugs caught.")
    return 0 if caught == len(BUGS) else 1


def main() -> int:
    parser = ArgumentParser(description="Plants bugs in a sound retailer's system.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sound", type=int, metavar="HISTORIES")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        if not options.sound:
            return score(options.seed, folder)
    for faults in (None, "all"):
        print(check_retailer(Enrolment, histories=options.sound, seed=options.seed, faults=faults))
    return 0


if __name__ == "__main__":
    sys.exit(main())

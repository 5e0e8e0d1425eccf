"""Ledgers made of a generated history, for properties."""

import random
import shutil
import tempfile
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from sqlite_utils import Database

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import datetime_of, day_of
from esiledger.projections.ledger_state import read_state
from esiledger.replay.harness import histories
from esiledger.replay.harness.history import history_of
from esiledger.replay.loading.detection import as_given
from esiledger.replay.simulator.damage import DAMAGES
from support.ledgers import (
    quiet,
    run,
    write_log,
)

QUICK = settings(
    max_examples=12,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
seeds = st.integers(0, 2**32).map(random.Random)


def damaged(history, dice):
    rows = dice.choice(list(DAMAGES.values()))(history.transactions, dice)
    return history_of(rows or history.transactions, history.settings, history.until)


def any_histories():
    """Half of them are damaged, as archives are."""
    return histories() | st.builds(damaged, histories(), seeds)


class Bench:
    """Ledgers with one history's settings."""

    def __init__(self, folder, history):
        self.folder, self.history, self.count = folder, history, 0

    def path(self, suffix):
        self.count += 1
        return self.folder / f"{self.count}{suffix}"

    @cached_property
    def empty(self):
        """It has the settings, and has never had a row from ERCOT, so it watches nothing.

        Only a row that stands can show that a view is a TDSP's, so that waits for the first load.
        """
        first = self.history.transactions[0]
        any_row = (Transaction(first.at, "opening", first.esi_id),)
        arguments = replace(self.history, transactions=any_row).save(self.path(".csv"))
        path = self.path(".db")
        assert run("replay", path, *arguments).exit_code == 0
        quiet(path).retract(1)
        assert as_given(state_of(path).settings) == as_given(self.history.settings)
        assert state_of(path).watched == []
        return path

    def ledger(self, *loads, until=None):
        ledger = quiet(shutil.copy(self.empty, self.path(".db")))
        for rows in loads[:-1]:
            self.load(ledger, rows)
        self.load(ledger, loads[-1] if loads else (), until or self.history.until)
        return ledger

    def load(self, ledger, rows, until=None):
        log = write_log(self.path(".csv"), replace(self.history, transactions=rows).rows())
        return ledger.replay(log, until=until and datetime_of(until))


def state_of(path):
    with Database(path) as db:
        return read_state(db)


@contextmanager
def bench(history):
    with tempfile.TemporaryDirectory() as folder:
        yield Bench(Path(folder), history)


def a_day_of(history):
    return day_of(history.transactions[-1].at)

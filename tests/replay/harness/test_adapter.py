"""A user's own system is passed if it is right, and shown a few rows if it is not."""

import csv

import pytest

from esiledger.replay.harness import WrongAnswer, check_registry, check_retailer

RANKS = {"814_22": 1, "814_24": 1, "814_16": 2, "move_in": 2}


class Book:
    """A retailer's system that goes by the reads. On one date: switch, move-out, move-in."""

    def __init__(self, duns):
        self.changes, self.places = [], {}

    def receive(self, row):
        rank = RANKS.get(row["kind"] or row["type"], 0)
        place = self.places.setdefault(row["order_id"] or row["id"], (rank, len(self.places)))
        if row["type"] in ("opening", "867_04"):
            self.changes.append((row["date"], place, True))
        elif row["type"] == "867_03" and row["action"] == "final":
            self.changes.append((row["date"], place, False))

    def serves(self, esi_id, day):
        return max((c for c in self.changes if c[0] <= str(day)), default=[False])[-1]


class IgnoresBackdatedLosses(Book):
    def __init__(self, duns):
        super().__init__(duns)
        self.stale = set()

    def receive(self, row):
        if row["type"] == "814_06" and row["date"] < row["at"][:10]:
            self.stale.add(row["order_id"])
        if not (row["type"] == "867_03" and row["order_id"] in self.stale):
            super().receive(row)


class TrustsTheSchedule:
    """A registry that hands a premise over as soon as a date is set."""

    def __init__(self):
        self.askers, self.changes = {}, []

    def receive(self, row):
        if row["type"] in ("814_01", "814_16"):
            self.askers[row["id"]] = row["sender"]
        elif row["type"] == "opening":
            self.changes.append((row["date"], row["cr"]))
        elif row["type"] == "814_04" and row["action"] == "accept":
            self.changes.append((row["date"], self.askers.get(row["order_id"])))

    def advance(self, time):
        pass

    def who(self, esi_id, day):
        return next((cr for start, cr in reversed(self.changes) if start <= str(day)), None)


def saved(failure):
    with failure.path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_retailer_that_goes_by_the_reads_passes(tmp_path):
    asked = []

    class Watched(Book):
        def serves(self, esi_id, day):
            asked.append(super().serves(esi_id, day))
            return asked[-1]

    check_retailer(Watched, histories=100, save_to=tmp_path / "failure.csv")
    assert min(asked.count(True), asked.count(False)) > 100
    assert list(tmp_path.iterdir()) == []


def test_ignoring_a_backdated_loss_is_caught_in_a_few_rows(tmp_path):
    with pytest.raises(WrongAnswer, match="It should be False") as caught:
        check_retailer(IgnoresBackdatedLosses, save_to=tmp_path / "failure.csv")
    rows = saved(caught.value)
    assert len(rows) <= 8
    assert any(row["type"] == "814_06" and row["date"] < row["at"][:10] for row in rows)
    us = caught.value.history.settings.view
    assert all(us in (row["sender"], row["receiver"], row["cr"]) for row in rows)


def test_a_registry_that_trusts_the_schedule_is_caught_and_the_seed_finds_it_again(tmp_path):
    with pytest.raises(WrongAnswer) as caught:
        check_registry(TrustsTheSchedule, save_to=tmp_path / "failure.csv")
    assert len(saved(caught.value)) <= 5
    seed = int(str(caught.value).rpartition("seed=")[2].rstrip("."))
    with pytest.raises(WrongAnswer) as again:
        check_registry(TrustsTheSchedule, histories=1, seed=seed, save_to=caught.value.path)
    assert str(again.value) == str(caught.value)


def test_no_histories_is_not_a_pass():
    with pytest.raises(ValueError, match="at least 1"):
        check_retailer(Book, histories=0)


def test_usage_that_ercot_forwards_names_its_retailer(tmp_path):
    forwarded = []

    class Listens(Book):
        def receive(self, row):
            if row["type"] == "867_03":
                forwarded.append(row["cr"] == row["receiver"])
            super().receive(row)

    check_retailer(Listens, histories=10, save_to=tmp_path / "failure.csv")
    assert set(forwarded) == {True}

"""Nights of a folder that is replayed. Answers depend on the files that stand."""

import shutil
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from esiledger.replay.loading import jobs, repeats
from esiledger.replay.store.unit_of_work import UnitOfWork
from support.ledgers import quiet

HEADER = "at,type,esi_id,sender,id,order_id,action,cr,date\n"
ESI_IDS = [f"1044372000123456{number}" for number in range(3)]
# Every date can be read either way round, and one that is cut short is in 2020.
LINES = [
    line.format(esi_id)
    for line in (
        "2025-01-02T09:00,opening,{},,,,,A,01/02/2025\n",
        "2025-03-03T10:00,814_01,{},B,SW,,,,03/10/2025\n",
        "2025-03-04T11:00,814_04,{},T,,SW,accept,,03/10/2025\n",
        "2025-03-11T09:00,867_04,{},T,,SW,,,03/10/2025\n",
        "2025-04-03T10:00,814_16,{},A,MI,,,,04/07/2025\n",
    )
    for esi_id in ESI_IDS
]
names = st.sampled_from(["a.csv", "b.csv", "c.csv"])
texts = st.lists(st.sampled_from(LINES), min_size=1, max_size=4).map("".join)
cuts = st.sampled_from([0, 0, 1, 3, 30])  # the bytes that have not yet been uploaded
untils = st.sampled_from([None, None, "2025-05-01"])


class Killed(BaseException):
    pass


def said(ledger, **then):
    return {
        "rows": list(ledger.export(**then)),
        "periods": list(ledger.history(**then)),
        "orders": list(ledger.orders(**then)),
        "duties": ledger.compliance(**then),
    }


class Nights(RuleBasedStateMachine):
    """The model is a list of loads, each with the bytes that it was given under each name."""

    def __init__(self, shards):
        super().__init__()
        self.shards = shards
        self.root = Path(tempfile.mkdtemp())
        self.folder = self.root / "logs"
        self.folder.mkdir()
        self.ledger = quiet(self.root / "ledger")
        self.whole = {}  # what each file will have once it is uploaded
        self.day_first = False
        self.loads = {}  # by number, its files, whether it read days first, and its until
        self.as_it_was = {}
        self.made = 0

    def teardown(self):
        shutil.rmtree(self.root)

    def upload(self, name, text, cut):
        self.whole[name] = text
        (self.folder / name).write_text(text[: len(text) - cut])

    def new_header(self):
        """Sets each file's first row apart, so that only a copy has another's bytes."""
        self.made += 1
        return f"{HEADER}2025-01-01T00:00,810_02,{ESI_IDS[0]},T,F{self.made}F,,,,\n"

    @initialize(first=texts, second=texts, cut=cuts)
    def the_first_night(self, first, second, cut):
        self.upload("a.csv", self.new_header() + first, cut)
        self.upload("b.csv", self.new_header() + second, 0)
        self.night(None, None)

    @rule(name=names, text=texts, cut=cuts, until=untils, kill=st.sampled_from([None, 0, 1]))
    def a_file_arrives(self, name, text, cut, until, kill):
        self.upload(name, self.new_header() + text, cut)
        self.night(until, kill)

    @rule(name=names, text=texts, cut=cuts, kill=st.sampled_from([None, None, 1]))
    def a_file_grows(self, name, text, cut, kill):
        self.upload(name, (self.whole.get(name) or self.new_header()) + text, cut)
        self.night(None, kill)

    @rule(name=names, cut=cuts)
    def a_file_is_uploaded_again(self, name, cut):
        if name in self.whole:
            self.upload(name, self.whole[name], cut)
        self.night(None, None)

    @rule()
    def the_files_are_read_anew(self):
        self.day_first = not self.day_first
        self.night(None, None)

    @precondition(lambda self: len(self.loads) > 1)
    @rule(data=st.data())
    def a_load_is_retracted(self, data):
        number = data.draw(st.sampled_from(sorted(self.loads)))
        self.ledger.retract(number)
        del self.loads[number]
        self.check()

    @precondition(lambda self: self.loads)
    @rule(data=st.data())
    def a_file_is_retracted(self, data):
        held = sorted({name for files, _, _ in self.loads.values() for name in files})
        if held:
            name = data.draw(st.sampled_from(held))
            number = self.ledger.retract(file=name).load
            for files, _, _ in self.loads.values():
                files.pop(name, None)
            self.check()
            self.as_it_was[number] = said(self.ledger)

    def replay(self, until):
        return self.ledger.replay(
            self.folder, until=until, day_first=self.day_first, view="ercot", shards=self.shards
        )

    def night(self, until, kill):
        """Replays the folder, perhaps after a try that is killed after some batches."""
        if kill is not None:
            self.killed_replay(kill)
        summary = self.replay(until)
        files = {path.name: path.read_bytes() for path in self.folder.iterdir()}
        self.loads[summary.load] = files, self.day_first, until
        assert summary.read == summary.stored + summary.duplicates + summary.refused
        self.check()
        self.as_it_was[summary.load] = said(self.ledger)

    def killed_replay(self, batches):
        store = UnitOfWork.store
        left = iter(range(batches))

        def kill(*_):
            raise Killed

        def store_some(*arguments):
            if next(left, None) is None:
                kill()
            store(*arguments)

        with ExitStack() as patches, suppress(Killed):
            patches.enter_context(patch.object(jobs, "cuts_for", lambda _: ESI_IDS[1:]))
            patches.enter_context(patch.object(UnitOfWork, "store", store_some))
            patches.enter_context(patch.object(UnitOfWork, "finish_load", kill))
            self.replay(None)

    def files_that_stand(self):
        """Each version with how it was read, but for those that a later one begins with."""
        standing = []
        for files, day_first, _ in self.loads.values():
            for name, data in files.items():
                standing = [old for old in standing if not data.startswith(old[1])]
                standing.append((name, data, day_first))
        return standing

    def check(self):
        scratch = Path(tempfile.mkdtemp(dir=self.root))
        fresh = quiet(":memory:")
        by_order = {}
        for number, (name, data, day_first) in enumerate(self.files_that_stand()):
            (scratch / f"{number}{name}").write_bytes(data)
            by_order.setdefault(day_first, []).append(scratch / f"{number}{name}")
        (scratch / "none.csv").write_text(HEADER)
        until = max(filter(None, (until for _, _, until in self.loads.values())), default=None)
        fresh.replay(scratch / "none.csv", until=until, view="ercot")
        for day_first, paths in by_order.items():
            fresh.replay(*paths, day_first=day_first)
        assert self.ledger.overview().incomplete_loads == ()
        assert self.ledger.overview().clock == fresh.overview().clock
        assert said(self.ledger) == said(fresh)
        for number, answers in self.as_it_was.items():
            assert said(self.ledger, as_of_load=number) == answers
        assert list(self.ledger.verify()) == []


@pytest.mark.parametrize(("shards", "examples"), [(None, 6), (2, 2)])
def test_after_each_night_the_ledger_answers_as_a_fresh_one(shards, examples, monkeypatch):
    monkeypatch.setattr(repeats, "MOST_NAMED_AGAIN", 0)
    quick = settings(
        max_examples=examples,
        stateful_step_count=7,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(27)(lambda: Nights(shards)), settings=quick)


@pytest.mark.parametrize("shards", [None, 2])
def test_the_machine_plays_a_half_a_takeover_and_a_new_reading(shards):
    nights = Nights(shards)
    try:
        nights.the_first_night(LINES[0], LINES[1], 3)
        nights.a_file_grows("a.csv", LINES[3], 0, 1)
        nights.a_file_arrives("c.csv", "".join(LINES[3:9]), 0, "2025-05-01", 1)
        nights.the_files_are_read_anew()
    finally:
        nights.teardown()

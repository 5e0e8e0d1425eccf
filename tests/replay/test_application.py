"""A ledger as `eventsourcing` sees it, used as that library's documentation says."""

import sqlite3
from datetime import date

import pytest
from eventsourcing.application import AggregateNotFoundError
from eventsourcing.dispatch import singledispatchmethod
from eventsourcing.domain import Aggregate, event
from eventsourcing.system import Follower, NotificationLogReader
from eventsourcing.utils import get_topic

from esiledger.domain.loads import LoadRetracted
from esiledger.domain.premise import Recorded
from esiledger.replay import Ledger, LedgerError, LedgerWarning
from esiledger.replay.store.encoding import TOPICS, restored
from esiledger.replay.store.files import OPEN_FILES
from support.ledgers import (
    ESI,
    OTHER,
    assert_agrees,
    ledger_of,
    quiet,
    returned,
    row,
    sql,
    switched,
    tables,
    write_log,
)


@pytest.fixture
def ledger(tmp_path):
    return ledger_of(tmp_path, switched() + returned())


def test_the_repository_gives_a_premise_at_any_version(ledger):
    with ledger.application() as app:
        assert (ESI in app.repository, OTHER in app.repository) == (True, False)
        with pytest.raises(AggregateNotFoundError):
            app.repository.get(OTHER)
        now, then = app.repository.get(ESI), app.repository.get(ESI, version=4)
    assert (now.id, now.version, now.registration().rep_of_record) == (ESI, 9, "A")
    assert (then.version, then.registration().rep_of_record) == (4, "B")
    assert [(o.order_id, o.status) for o in then.registration().orders] == [("SW", "complete")]


@pytest.mark.parametrize(
    "as_of", [None, "2024-01-01", "2025-03-04", "2025-03-04T10:59", "2030-01-01"]
)
def test_its_registration_is_the_ledgers_answer(ledger, as_of):
    with ledger.application() as app:
        assert_agrees(app.repository.get(ESI).registration(as_of), ledger, ESI, as_of)


def status_of_the_switch(ledger):
    with ledger.application() as app:
        registration = app.repository.get(ESI).registration()
    assert_agrees(registration, ledger, ESI, None)
    return registration.orders[0].status


def test_its_registration_obeys_the_ledgers_settings(tmp_path):
    ledger = ledger_of(tmp_path, switched()[1:2], closed_registry=True, until="2025-03-05")
    assert status_of_the_switch(ledger) == "rejected"
    ledger.rebuild(closed_registry=False)
    assert status_of_the_switch(ledger) == "in_review"


def test_its_registration_leaves_out_a_retracted_load(tmp_path):
    *before, read = switched()
    ledger = ledger_of(tmp_path, before, until="2025-03-12")
    ledger.append(read)
    assert status_of_the_switch(ledger) == "complete"
    ledger.retract(2)
    assert status_of_the_switch(ledger) == "scheduled"


def test_a_premise_made_by_hand_does_not_guess_its_ledgers_settings(ledger):
    with ledger.application() as app:
        premise = None
        for each in app.events.get(ESI):
            premise = each.mutate(premise)
        with pytest.raises(LedgerError, match="is not a time"):
            app.repository.get(ESI).registration("soon")
    assert premise.version == 9
    with pytest.raises(LedgerError, match="settings and retractions"):
        premise.registration()


def test_the_log_has_every_event_and_each_has_its_aggregate(tmp_path):
    ledger = ledger_of(tmp_path, switched(), rescission_days="15@2027-01-01")
    ledger.replay(write_log(tmp_path / "again.csv", [*switched(), row("13-45", "824")]))
    ledger.retract(1)
    never_read = write_log(tmp_path / "open.csv", switched(OTHER)[:3])
    ledger.replay(never_read, until="2025-12-31")
    ledger.note(next(iter(ledger.worklist())).item, status="dismissed")
    with ledger.application() as app:
        section = app.notification_log["1,10"]
        assert ([each.id for each in section.items], section.next_id) == ([*range(1, 11)], "11,20")
        notifications = list(NotificationLogReader(app.notification_log).read(start=1))
        events = list(map(app.mapper.to_domain_event, notifications))
        last = {each.originator_id: each.originator_version for each in events}
        assert {id_: app.repository.get(id_).version for id_ in last} == last
        assert app.recorder.max_notification_id() == len(events)
        assert app.notification_log.select(1, 10, topics=["some.other:Event"]) == []
    assert set(map(type, events)) == set(TOPICS)
    assert events == [restored(*it) for it in sql(ledger.path, "SELECT * FROM stored_events")]


class Note(Aggregate):
    @event("Made")
    def __init__(self, text):
        self.text = text


class Notes(Follower):
    """A user's own, with aggregates of its own and no setting for our sake."""

    @singledispatchmethod
    def policy(self, domain_event, processing_event):
        pass

    @policy.register
    def _(self, domain_event: Recorded, processing_event):
        if (it := domain_event.transaction).type == "867_04":
            assert isinstance(it.date, date)
            processing_event.collect_events(Note(f"{it.order_id} {it.date}"))

    @policy.register
    def _(self, domain_event: LoadRetracted, processing_event):
        processing_event.collect_events(Note(f"load {domain_event.load} was wrong"))

    def catch_up(self, ledger, **which):
        with ledger.application(**which) as app:
            self.follow(app.name, app.notification_log)
            self.pull_and_process(app.name)
        made = self.recorder.select_notifications(1, 1000)
        return [self.repository.get(each.originator_id).text for each in made]


def test_a_follower_goes_on_from_where_it_was_across_a_rebuild(tmp_path):
    env = {"PERSISTENCE_MODULE": "eventsourcing.sqlite", "SQLITE_DBNAME": str(tmp_path / "own.db")}
    ledger = ledger_of(tmp_path, switched())
    assert Notes(env).catch_up(ledger) == ["SW 2025-03-10"]
    ledger.replay(write_log(tmp_path / "more.csv", returned()))
    ledger.rebuild()
    ledger.retract(2)
    assert Notes(env).catch_up(ledger) == ["SW 2025-03-10", "RE 2025-03-11", "load 2 was wrong"]


def test_a_follower_may_choose_its_topics(ledger):
    class Retractions(Notes):
        topics = (get_topic(LoadRetracted),)

    ledger.retract(1)
    assert Retractions().catch_up(ledger) == ["load 1 was wrong"]


def test_it_cannot_write(ledger):
    before = tables(ledger.path)
    with ledger.application() as app:
        for write in (
            lambda: app.save(Note("mine")),
            lambda: app.save(app.repository.get(ESI)),
            lambda: app.events.put(Note("mine").collect_events()[:0]),
            lambda: app.recorder.insert_events(app.recorder.select_events(ESI)),
            lambda: app.take_snapshot(ESI),
        ):
            with pytest.raises(LedgerError, match="read-only"):
                write()
    assert tables(ledger.path) == before


def test_it_sees_one_state_and_lets_go_when_it_is_closed(ledger):
    open_before = set(OPEN_FILES)
    with ledger.application() as app:
        ledger.append(switched(OTHER)[0])
        assert OTHER not in app.repository
    with pytest.raises(LedgerError, match="is closed"):
        app.repository.get(ESI)
    assert set(OPEN_FILES) <= open_before
    assert sorted(each.name for each in ledger.path.parent.iterdir()) == ["ledger.csv", "ledger.db"]


@pytest.mark.parametrize("error", [FileNotFoundError(2, "mine"), sqlite3.OperationalError("mine")])
def test_a_users_own_error_is_not_blamed_on_the_ledger(ledger, error):
    with pytest.raises(type(error), match="mine"), ledger.application():
        raise error


def test_stale_views_are_renewed_and_a_missing_event_is_not_passed_over(ledger):
    sql(ledger.path, "UPDATE ledger_state SET rules_version = 0")
    with pytest.warns(LedgerWarning, match="being rebuilt"):
        Ledger(ledger.path).application().close()
    sql(ledger.path, "DELETE FROM stored_events WHERE originator_version = 3")
    with ledger.application() as app, pytest.raises(LedgerError, match=r"Event 3 .* is missing"):
        app.repository.get(ESI)


def test_each_shard_is_an_application(tmp_path):
    esi_ids = [f"1044372000000000{n}" for n in range(8)]
    log = write_log(tmp_path / "log.csv", [each for it in esi_ids for each in switched(it)])
    (ledger := quiet(tmp_path / "many")).replay(log, shards=2, view="ercot")
    notes = Notes()
    assert 0 < len(notes.catch_up(ledger, shard=0)) < len(notes.catch_up(ledger, shard=1)) == 8
    for esi_id in esi_ids:
        with ledger.application(esi_id=esi_id) as app:
            assert app.repository.get(esi_id).registration().rep_of_record == "B"
        elsewhere = pytest.raises(LedgerError, match=f"belongs to shard {app.shard}")
        with ledger.application(shard=1 - app.shard) as other, elsewhere:
            assert esi_id in other.repository
    for which in ({}, {"shard": 2}, {"shard": -1}, {"shard": "0"}, {"shard": 0, "esi_id": ESI}):
        with pytest.raises(LedgerError, match="Give `esi_id`"):
            ledger.application(**which)


def test_one_file_is_its_own_only_shard(ledger):
    for which in ({"esi_id": OTHER}, {"shard": 0}):
        with ledger.application(**which) as app:
            assert ESI in app.repository
    with pytest.raises(LedgerError, match="has no shard 1"):
        ledger.application(shard=1)

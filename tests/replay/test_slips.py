"""A caller's slip is named as one, and is never taken for damage to the ledger."""

import inspect
import sqlite3

import pytest

from esiledger import Ledger, LedgerError
from esiledger.replay.catalogue import QUERIES
from esiledger.replay.queries.parameters import FLAG
from support.ledgers import ESI, ledger_of, quiet, switched

SOUND = {
    "esi_id": ESI,
    "date": "2025-03-20",
    "on": "2025-03-20",
    "cr": "A",
    "questions": [],
    "load": 1,
}
SOUND["month"] = "2025-03"
NOT_TEXT = [object(), [object()], 1.5j]


@pytest.fixture(scope="module")
def ledger(tmp_path_factory):
    return ledger_of(tmp_path_factory.mktemp("slips"), switched())


def refusal(call, *positional, **keywords):
    with pytest.raises(LedgerError) as raised:
        list(call(*positional, **keywords))
    assert "damaged" not in str(raised.value)
    return str(raised.value)


def test_a_number_is_no_list_of_esi_ids(ledger):
    said = refusal(ledger.history, ids=5)
    assert said == "ids= must be a list of ESI IDs, or a file's name, and 5 is not."


def test_two_retailers_are_not_taken_for_one_who_served_nobody(ledger):
    said = refusal(ledger.history, cr=["A", "B"])
    assert said == "cr= must be one value, such as text, and ['A', 'B'] is not."


@pytest.mark.parametrize("query", QUERIES.values(), ids=QUERIES)
def test_every_parameter_of_a_query_refuses_a_value_of_another_type(ledger, query):
    needed = {p.name: SOUND[p.name] for p in query.parameters if p.required and p.name != "files"}
    method = getattr(ledger, query.name)
    for parameter in query.parameters:
        for slip in NOT_TEXT if parameter.form is not FLAG else ():
            if parameter.name == "files":
                said = refusal(method, slip)
            else:
                files = ["billing.csv"] if query.name == "reconcile" else []
                said = refusal(method, *files, **needed | {parameter.name: slip})
            assert parameter.name.removesuffix("s") in said


@pytest.mark.parametrize("name", ["replay", "rebuild", "retract", "verify", "inspect"])
def test_so_does_every_keyword_of_the_other_commands(ledger, name):
    log = ledger.path.with_suffix(".csv")
    first = {"replay": [log], "inspect": [log], "retract": [1]}.get(name, [])
    method = getattr(ledger, name)
    before = ledger.overview()
    for keyword, declared in inspect.signature(method).parameters.items():
        if declared.kind is declared.KEYWORD_ONLY and declared.default is not False:
            for slip in NOT_TEXT:
                assert keyword in refusal(method, *first, **{keyword: slip})
    assert ledger.overview() == before


def test_and_what_is_given_by_position(ledger, tmp_path):
    for call in (Ledger, ledger.replay, ledger.inspect, ledger.backup, ledger.simulate):
        assert "must be a file's name, and 5 is not" in refusal(call, 5)
    assert "must be a whole number" in refusal(ledger.retract, None)
    assert "must be True or False" in refusal(quiet(tmp_path / "l.db").replay, closed_registry="no")


def test_an_error_in_the_callers_own_database_stays_its_own(ledger):
    def from_billing():
        yield from sqlite3.connect(":memory:").execute("SELECT * FROM accounts")

    for ask in (
        lambda: ledger.history(ids=from_billing()),
        lambda: ledger.who_batch(from_billing()),
        lambda: ledger.what_if(rows=from_billing()),
    ):
        with pytest.raises(sqlite3.OperationalError, match="no such table: accounts"):
            list(ask())


def test_a_bad_call_is_refused_in_pythons_own_words(ledger):
    with pytest.raises(TypeError, match=r"Ledger.who\(\) missing 1 required .* 'date'"):
        ledger.who(ESI)


def test_a_fault_of_our_own_is_not_blamed_on_the_file(ledger, monkeypatch):
    monkeypatch.setattr("esiledger.projections.listings.orders", None)
    with pytest.raises(TypeError):
        ledger.orders()

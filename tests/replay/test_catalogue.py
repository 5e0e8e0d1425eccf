"""The catalogue, `Ledger`, the commands and the web agree, and an entry is all that they need."""

import inspect
import pickle
import re

import pytest
from msgspec.structs import replace
from starlette.testclient import TestClient

from esiledger import Ledger, LedgerError
from esiledger.projections.listings import Scope
from esiledger.replay import catalogue
from esiledger.replay.catalogue import QUERIES, ListingOptions, ManyOptions
from esiledger.replay.pages import templating
from esiledger.replay.web import app
from support.ledgers import ESI, ledger_of, returned, run, switched

WRITERS = {
    "append_many",
    "in_memory",
    "advance",
    "append",
    "note",
    "rebuild",
    "replay",
    "retract",
    "simulate",
}


@pytest.fixture(scope="module")
def ledger(tmp_path_factory):
    return ledger_of(tmp_path_factory.mktemp("catalogue"), switched() + returned())


def client_of(ledger):
    return TestClient(app.create_app(ledger.path, token=None), base_url="http://localhost")


def test_every_method_that_only_reads_has_an_entry():
    methods = {name for name in vars(Ledger) if not name.startswith("_")}
    assert methods - WRITERS - {"application", "backup", "inspect", "verify", "with_names"} == set(
        QUERIES
    )


@pytest.mark.parametrize("name", QUERIES)
def test_a_method_takes_just_what_its_entry_lists(name):
    _, *takes = inspect.signature(getattr(Ledger, name)).parameters.values()
    assert {it.name: it.default is it.empty for it in takes} == {
        it.name: it.required or it.name == "files" for it in QUERIES[name].parameters
    }


@pytest.mark.parametrize("name", [name for name, query in QUERIES.items() if query.answered_by])
def test_an_entry_names_a_function_that_is_there(name):
    assert callable(QUERIES[name].answer(print))


def test_every_option_of_the_listings_reaches_the_reading_or_the_scope():
    reading = inspect.signature(Ledger._reading).parameters
    assert set(ManyOptions.__annotations__) <= set(reading)
    assert set(ListingOptions.__annotations__) <= {*ManyOptions.__annotations__, *Scope._fields}
    assert [it.name for it in catalogue.ORDERS.common.values()] == [*ListingOptions.__annotations__]


@pytest.mark.parametrize("name", [name for name, query in QUERIES.items() if query.columns])
def test_a_tables_columns_are_keys_of_its_result(name):
    assert set(QUERIES[name].keys) <= set(QUERIES[name].result.__struct_fields__)


@pytest.mark.parametrize(
    ("given", "in_python", "as_flags", "in_an_address"),
    [
        ({"as_of": "then"}, "as_of='then' is not", "--as-of 'then' is not", "as_of 'then' is not"),
        ({"order_id": "\t\0?\a"}, "order_id='", "--order-id '", "order_id '"),
        (
            {"since": "2025-05-01", "through": "2025-01-01"},
            "since=2025-05-01 is after through=2025-01-01.",
            "--since 2025-05-01 is after --through 2025-01-01.",
            "since 2025-05-01 is after through 2025-01-01.",
        ),
    ],
)
def test_an_error_names_a_parameter_as_its_caller_spelt_it(
    ledger, given, in_python, as_flags, in_an_address
):
    with pytest.raises(LedgerError) as raised:
        ledger.orders(**given)
    assert str(raised.value).startswith(in_python)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)
    flags = (f"--{name.replace('_', '-')}={value}" for name, value in given.items())
    assert run("orders", ledger.path, *flags).stderr.startswith(as_flags)
    refused = client_of(ledger).get("/api/orders", params=given)
    assert refused.json()["error"].startswith(in_an_address)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"workers": 0}, "workers= must be 1 or more."),
        ({"until": "2025-02-30"}, "until='2025-02-30'"),
        ({"rescission_days": "soon"}, "rescission_days='soon' is not"),
        ({"view": "A"}, r"another view= \(ERCOT\).*`esiledger rebuild \S+ --view ...`"),
    ],
)
def test_so_does_an_error_in_writing(ledger, given, said):
    with pytest.raises(LedgerError, match=said):
        ledger.replay(ledger.path.with_suffix(".csv"), **given)


@pytest.mark.parametrize("given", [{"type": "814_99"}, {"since": "25/3/2025"}])
def test_a_bad_value_is_offered_no_flag_that_only_files_take(ledger, given):
    with pytest.raises(LedgerError) as raised:
        ledger.messages(**given)
    assert "--" not in str(raised.value)


def test_a_list_with_no_table_of_its_own_shows_its_entrys_columns(ledger, monkeypatch):
    history = replace(catalogue.HISTORY, page="Who served.", columns="esi_id order_id cr")
    monkeypatch.setitem(templating.LISTS, "history", history)
    monkeypatch.setitem(app._ROUTES, "/history", app.lists.listing)
    page = "".join(client_of(ledger).get("/history?cr=B").text.split())
    assert '<ahref="/history"aria-current="page">History</a>' in page
    assert re.findall(r'<thscope="col"><a[^>]*>(\w+)<', page) == ["ESIID", "Orderid", "REP"]
    assert re.findall(r">(\w+)<", page.partition("<tbody>")[2].partition("</tbody>")[0]) == [
        ESI,
        "SW",
        "B",
    ]

"""The API prints what the command line prints."""

import json
import re

import pytest
from click.testing import CliRunner

from esiledger.replay.cli import main
from esiledger.replay.web.api import DELIVERY, QUERIES, parameters

ESI_ID, LOST = "10443720001234567", "10443720004567890"
TRIED = f'{{"at":"2025-04-28","type":"814_16","esi_id":"{ESI_ID}","id":"M","date":"2025-05-01"}}'
SAME = {
    f"who?esi_id={ESI_ID}&date=2025-03-20&as_of=2025-03-31": (
        f"who {ESI_ID} 2025-03-20 --as-of 2025-03-31"
    ),
    "history?cr=222222222": "history --cr 222222222",
    f"explain?esi_id={ESI_ID}": f"explain {ESI_ID}",
    "snapshot?on=2025-04-20": "snapshot --on 2025-04-20",
    "orders?status=open,rejected": "orders --status open,rejected",
    f"messages?esi_id={ESI_ID}&type=814_06": f"messages {ESI_ID} --type 814_06",
    "findings?newest_first=true": "findings --newest-first",
    "issues?status=open": "issues --status open",
    "deadlines?status=overdue": "deadlines --status overdue",
    "compliance?party=999999999": "compliance --party 999999999",
    "restatements?since=2025-04-01": "restatements --since 2025-04-01",
    "restatement_totals?cr=222222222": "restatements --totals --cr 222222222",
    f"reinstate?esi_id={LOST}&cr=111111111&rescission=false": f"reinstate {LOST} --cr 111111111",
    "reinstate_open_issues?today=2025-04-28": "reinstate --open-issues --today 2025-04-28",
    f"export?esi_id={ESI_ID}": f"export {ESI_ID}",
    "loads?offset=0": "loads",
    "health?offset=0": "health",
    "restatement_documents?to_bill=false": "restatements --documents",
    f"what_if?rows={TRIED}": f"what-if --rows {TRIED}",
    "doubts?doubt=issue_open,read_missing": "doubts --doubt issue_open,read_missing",
    "coverage?kind=no_usage": "coverage --kind no_usage",
    "coverage_totals?cr=222222222": "coverage --totals --cr 222222222",
    "unbilled?through=2025-03-31": "unbilled --through 2025-03-31",
    "unbilled_totals?tdsp=999999999": "unbilled --totals --tdsp 999999999",
    "worklist?status=all": "worklist --status all",
    "worklist_totals?tdsp=999999999": "worklist --totals --tdsp 999999999",
    "changes?subject=order,issue": "changes --subject order,issue",
    "change_summary?load=1": "changes --totals --load 1",
    "book?by=day&since=2025-03-09&as_of_load=1": "book --by day --since 2025-03-09 --as-of-load 1",
}


@pytest.mark.parametrize("form", ["json", "csv"])
@pytest.mark.parametrize("query", SAME)
def test_a_query_answers_as_its_command_does(demo, query, form):
    command, *rest = SAME[query].split()
    printed = CliRunner().invoke(main, [command, str(demo.path), *rest, "--format", form]).stdout
    response = demo.get(f"/api/{query}&format={form}")
    assert len(printed.splitlines()) > 1
    assert response.text == printed
    assert form in response.headers["content-type"]


def test_every_query_is_tested(demo):
    assert {query.partition("?")[0] for query in SAME} | {
        "close",
        "evidence",
        "overview",
        "refusals",
    } == set(QUERIES)
    assert demo.get("/api/overview").json()[0]["clock"] == "2025-04-25T23:59:59-05:00"


def test_a_months_summary_names_no_folder_of_the_server(demo):
    (close,) = demo.get("/api/close?month=2025-03").json()
    assert close["command"].startswith(f"esiledger close {demo.path.name} --month 2025-03 ")
    assert close["book"] == demo.get("/api/book?since=2025-03-01&through=2025-03-31").json()


def test_offset_and_limit_cut_the_results(demo):
    assert demo.get("/api/orders?offset=2&limit=3").json() == demo.get("/api/orders").json()[2:5]


def test_a_warning_comes_in_a_header(demo):
    response = demo.get("/api/who?esi_id=99999999&date=2025-03-20")
    assert response.json()[0]["state"] == "unknown"
    assert "never seen ESI ID 99999999" in response.headers["esiledger-warning"]


@pytest.mark.parametrize(
    ("query", "status", "error"),
    [
        ("who", 400, "who needs esi_id and date."),
        ("messages", 400, "messages needs esi_id."),
        ("deadlines", 400, "Across the whole ledger"),
        ("deadlines?status=open&as_of=2025-04-01", 400, "Across the whole ledger"),
        ("compliance?as_of=2025-04-01", 400, "'as_of' is not a parameter"),
        ("orders?as_of=soon", 400, "as_of 'soon' is not a date"),
        ("orders?since=2025-04-02&through=2025-04-01", 400, "since 2025-04-02 is after through 2"),
        ("reconcile?files=demo.csv", 404, "Nothing is at this address"),
        ("orders?format=xml", 400, "format 'xml'"),
        ("orders?limit=-1", 400, "limit '-1' is not a count"),
        ("rebuild", 404, "Nothing is at this address"),
    ],
)
def test_a_refusal_is_json(demo, query, status, error):
    response = demo.get(f"/api/{query}")
    assert response.status_code == status
    assert response.json()["error"].startswith(error)


@pytest.mark.parametrize("name", QUERIES)
def test_no_value_of_any_parameter_is_a_server_error(demo, name):
    needed = {"esi_id": LOST, "date": "2025-04-09", "on": "2025-04-09", "cr": "111111111"}
    needed |= {"rows": TRIED, "month": "2025-03"}
    takes = parameters(QUERIES[name])
    good = {each.name: needed[each.name] for each in takes if each.required}
    good |= {"status": "late"} if name == "deadlines" else {}
    for parameter in (*takes, DELIVERY[-1]):
        for value in ("\0'電" + "9" * 40, "2199-12-31"):
            response = demo.get(f"/api/{name}", params=good | {parameter.name: value})
            assert response.status_code in (200, 400), (parameter.name, value)


def test_the_description_has_every_query_and_the_keys_that_it_gives(demo):
    document = demo.get("/api/openapi.json").json()
    schemas = document["components"]["schemas"]
    assert set(document["paths"]) == {f"/api/{name}" for name in QUERIES}
    assert set(re.findall(r'#/components/schemas/(\w+)"', json.dumps(document))) <= set(schemas)
    for query in SAME:
        answer = document["paths"][f"/api/{query.partition('?')[0]}"]["get"]["responses"]["200"]
        kind = answer["content"]["application/json"]["schema"]["items"]["$ref"].rpartition("/")[2]
        assert list(demo.get(f"/api/{query}").json()[0]) == list(schemas[kind]["properties"])


@pytest.mark.parametrize("site", ["demo", "worn"])
def test_every_query_has_an_example_that_works_on_this_ledger(request, site):
    site = request.getfixturevalue(site)
    examples = site.links("/api", 'rel="example"')
    assert [each.partition("?")[0] for each in examples] == [f"/api/{name}" for name in QUERIES]
    for example in examples:
        response = site.get(example)
        assert response.status_code == 200, example
        assert "never seen" not in response.headers.get("esiledger-warning", ""), example
    assert "It needs the parameters esi_id and date." in site.read("/api")

"""What a release made public is only ever added to. released_names.json lists it."""

import json
from inspect import signature
from pathlib import Path

from starlette.testclient import TestClient

from esiledger.projections import results
from esiledger.replay import Ledger
from esiledger.replay.cli import main
from esiledger.replay.web.app import create_app
from support.ledgers import ledger_of, switched

RELEASED = json.loads(Path(__file__).with_name("released_names.json").read_text())


def lost(part, names_of):
    return [
        (owner, name)
        for owner, names in RELEASED[part].items()
        for name in set(names.split()) - set(names_of(owner))
    ]


def test_a_results_new_keys_come_last():
    for name, keys in RELEASED["results"].items():
        assert f"{' '.join(getattr(results, name).__struct_fields__)} ".startswith(f"{keys} ")


def test_no_flag_is_lost():
    def flags(name):
        taken = main.get_command(None, name).params
        return [flag for it in taken for flag in (*it.opts, *it.secondary_opts)]

    assert lost("commands", flags) == []


def test_no_keyword_is_lost():
    assert lost("methods", lambda name: signature(getattr(Ledger, name)).parameters) == []


def test_no_parameter_of_the_api_is_lost(tmp_path):
    site = TestClient(
        create_app(ledger_of(tmp_path, switched()).path, token=None), "http://localhost"
    )
    paths = site.get("/api/openapi.json").json()["paths"]

    def parameters(name):
        return [it["name"] for it in paths[f"/api/{name}"]["get"]["parameters"]]

    assert lost("api", parameters) == []

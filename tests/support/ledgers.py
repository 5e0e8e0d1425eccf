"""Logs, ledgers and commands for tests."""

import csv
import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from click.testing import CliRunner
from msgspec import to_builtins

from esiledger.domain.transaction import COLUMNS
from esiledger.projections import from_rows
from esiledger.projections.schema import TABLES
from esiledger.replay import Ledger
from esiledger.replay.cli import main

ESI, OTHER = "10443720001234567", "10443720007654321"
COMMAND = [sys.executable, "-m", "esiledger"]
LISTINGS = ("history", "orders", "messages", "findings", "issues", "deadlines", "restatements")


def row(at, type_, sender="", esi_id=ESI, **columns):
    return {"at": f"2025-{at}", "type": type_, "esi_id": esi_id, "sender": sender} | {
        name: f"2025-{value}" if name.endswith("date") else value for name, value in columns.items()
    }


def switched(esi_id=ESI):
    """A serves from the new year, and loses the premise to B on 10 March."""
    return [
        row("01-02T09:00", "opening", "", esi_id, cr="A", date="01-01", tdsp="T", zip="75201"),
        row("03-03T10:00", "814_01", "B", esi_id, id="SW", date="03-10"),
        row("03-04T11:00", "814_04", "T", esi_id, order_id="SW", action="accept", date="03-10"),
        row("03-11T09:00", "867_04", "T", esi_id, order_id="SW", date="03-10"),
    ]


def returned(esi_id=ESI):
    """And A has it back from 11 March, as is known from 4 April."""
    return [
        row("04-01T09:00", "marketrak", "A", esi_id, id="MT", order_id="SW", action="submit",
            kind="inadvertent_losing"),
        row("04-02T09:00", "marketrak", "B", esi_id, id="MT", order_id="SW", action="agree"),
        row("04-03T10:00", "814_16", "A", esi_id, id="RE", date="03-11", flags="IA"),
        row("04-03T15:00", "814_04", "T", esi_id, order_id="RE", action="accept", date="03-11"),
        row("04-04T09:00", "867_04", "T", esi_id, order_id="RE", date="03-11"),
    ]  # fmt: skip


def write_log(path, rows):
    with Path(path).open("w", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS)
        writer.writeheader()
        writer.writerows(rows)
    return path


def quiet(path):
    return Ledger(path, on_warning=lambda _: None)


def ledger_of(folder, rows, name="ledger", **settings):
    ledger = quiet(folder / f"{name}.db")
    ledger.replay(write_log(folder / f"{name}.csv", rows), **{"view": "ercot"} | settings)
    return ledger


def run(*arguments, input=None):
    """In this process. An exception that escapes would be a traceback, and fails the test."""
    return CliRunner().invoke(main, list(map(str, arguments)), input, catch_exceptions=False)


def run_json(*arguments):
    result = run(*arguments, "--format", "json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def run_apart(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


def answers(ledger, as_of=None, on="2025-06-15", **then):
    """All that the queries say, but for where each row was read."""
    then["as_of"] = as_of
    said = {name: to_builtins(list(getattr(ledger, name)(**then))) for name in LISTINGS}
    said["missed"] = to_builtins(list(ledger.deadlines(**then, status="overdue,late")))
    said["compliance"] = to_builtins(ledger.compliance(**then))
    said["export"] = list(ledger.export(**then))
    snapshot = to_builtins(list(ledger.snapshot(on, **then)))
    return said | {"snapshot": [each | {"source": None} for each in snapshot]}


def sql(path, statement, *values):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement, values).fetchall()


def names_in(path):
    """Its tables, indexes and SQL views."""
    return {name for (name,) in sql(path, "SELECT name FROM sqlite_master")}


def tables(path):
    """Every view, digest and premise's event, but for the real time of each load."""
    found = {name: sorted(sql(path, f"SELECT * FROM {name}"), key=repr) for name in TABLES}
    found["loads"] = [
        (load, *rest, bool(retracted_at)) for load, _, *rest, retracted_at in found["loads"]
    ]
    events = "SELECT * FROM stored_events WHERE originator_id < '~' ORDER BY 1, 2"
    found["digests"] = sql(path, "SELECT digest FROM seals ORDER BY number")
    return found | {"events": sql(path, events), "progress": sql(path, "SELECT * FROM progress")}


SQL_VIEWS = {
    "current_periods": "history",
    "current_orders": "orders",
    "current_issues": "issues",
    "current_findings": "findings",
}


def sql_views(path):
    """Each row as its keys and values in order, read with nothing of ours on the connection."""
    with closing(sqlite3.connect(path)) as db:
        db.row_factory = lambda cursor, row: [
            (column[0], value) for column, value in zip(cursor.description, row, strict=True)
        ]
        return {view: db.execute(f"SELECT * FROM {view}").fetchall() for view in SQL_VIEWS}


def listings_as_sql(ledger):
    """The listings' JSON, in the form that `sql_views` gives."""

    def as_sql(value):
        return json.dumps(value, separators=(",", ":")) if isinstance(value, list) else value

    return {
        view: [
            [(key, as_sql(value)) for key, value in each.items()]
            for each in run_json(command, ledger.path)
        ]
        for view, command in SQL_VIEWS.items()
    }


def assert_agrees(registration, ledger, esi_id, as_of):
    """A premise's own registration says what the ledger's queries say."""
    listed = list(ledger.orders(esi_id, as_of=as_of))
    assert [from_rows.order(esi_id, order) for order in registration.orders] == listed
    today = ledger.who(esi_id, registration.as_of.date(), as_of=as_of)
    assert (registration.state, registration.rep_of_record) == (today.state, today.cr)
    for period in ledger.history(esi_id, as_of=as_of):
        assert registration.holder_on(period.start) == (period.state, period.cr)

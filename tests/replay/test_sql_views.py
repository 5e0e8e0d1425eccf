"""The public SQL views say what the listings' JSON says. `test_properties` has the property."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

from msgspec import to_builtins

from esiledger.domain.values import CENTRAL, datetime_of, moment_of
from support.ledgers import ledger_of, listings_as_sql, quiet, row, sql_views


def test_on_a_market_with_its_superseded_rows_and_after_a_retraction(market, tmp_path):
    ledger = quiet(tmp_path / "l.db")
    ledger.replay(*market.files[:-1])
    ledger.replay(market.files[-1])
    ledger.append(row("08-01", "marketrak", "A", id="MT", order_id="NONE", action="agree"))
    for _ in ("as loaded", "retracted"):
        assert (found := sql_views(ledger.path)) == listings_as_sql(ledger)
        assert all(found.values())
        ledger.retract(2)


def test_the_repeated_hour_has_two_offsets(tmp_path):
    times = ["11-02T01:30:00-05:00", "11-02T01:30:00-06:00", "11-02T01:45:00.250000-06:00"]
    requests = [row(at, "814_01", "B", id=f"SW{n}") for n, at in enumerate(times)]
    ledger = ledger_of(tmp_path, requests, view="B")
    assert (found := sql_views(ledger.path)) == listings_as_sql(ledger)
    assert [dict(it)["changed_at"][5:] for it in found["current_orders"]] == times


def test_every_change_of_the_clocks_that_a_log_can_have(tmp_path):
    """They fall at 07:00 or 08:00 UTC on a Sunday."""
    sundays = [datetime(1989, 12, 31, tzinfo=UTC) + timedelta(weeks=n) for n in range(211 * 52)]
    moments = [
        moment_of(day + timedelta(hours=hour)) + micro
        for day in sundays
        if day.astimezone(CENTRAL).dst() != (day + timedelta(1)).astimezone(CENTRAL).dst()
        for hour in (7, 8)
        for micro in (-1, 0, 1)
    ]
    with closing(sqlite3.connect(ledger_of(tmp_path, []).path)) as db:
        insert = "INSERT INTO findings (esi_id, number, at, known_from) VALUES ('', ?, ?, 0)"
        db.executemany(insert, enumerate(moments))
        texts = [text for (text,) in db.execute("SELECT at FROM current_findings")]
    assert len(moments) > 210 * 2 * 6
    assert texts == to_builtins(list(map(datetime_of, moments)))

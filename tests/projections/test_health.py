"""`health` names each kind of damage to a retailer's archive, and is silent on a whole one."""

import csv

import pytest

from esiledger import Ledger
from support.ledgers import run

US = "900000001"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    done = Ledger.simulate(tmp_path_factory.mktemp("sim"), esi_ids=400, months=6, view=US)
    with done.files[0].open() as file:
        return list(csv.DictReader(file))


def ledger_of(rows, folder):
    with (folder / "log.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    ledger = Ledger(folder / "ledger.db")
    ledger.replay(folder / "log.csv", view=US)
    return ledger


def without(lost):
    return lambda rows: [row for row in rows if not lost(row)]


def blank(family, *columns):
    empty = dict.fromkeys(columns, "")
    return lambda rows: [row | empty if row["type"].startswith(family) else row for row in rows]


def in_a_later_book(rows):
    """Billing never heard of the losses."""
    return [row | {"at": "2025-12-31"} if row["type"] == "opening" else row for row in rows]


def sent_again(rows):
    return rows + [row | {"at": "2025-12-31"} for row in rows[::20] if row["type"] == "867_03"]


DAMAGE = {
    "no_traffic": without(lambda row: row["type"] != "opening"),
    "no_final_reads": without(lambda row: row["action"] == "final"),
    "no_initial_reads": without(lambda row: row["type"] == "867_04"),
    "no_monthly_usage": without(lambda row: row["action"] == "monthly"),
    "no_requests": without(lambda row: row["sender"] == US),
    "no_opening": without(lambda row: row["type"] == "opening"),
    "finals_unmarked": blank("867_03", "action"),
    "no_order_ids": blank("867", "order_id"),
    "no_parties": blank("8", "sender", "receiver"),
    "no_flags": blank("8", "flags"),
    "no_responses": blank("814_05", "action"),
    "no_service_dates": blank("867_04", "date"),
    "no_times": lambda rows: [row | {"at": row["at"][:10]} for row in rows],
    "rows_missing": lambda rows: [row for n, row in enumerate(rows) if n % 29 or n < 300],
    "book_contradicted": in_a_later_book,
    "sent_again": sent_again,
    "foreign_rows": lambda rows: [*rows, rows[-1] | {"sender": "ERCOT", "receiver": "OTHER"}],
}


def test_a_whole_archive_gets_one_line(archive, tmp_path):
    ledger = ledger_of(archive, tmp_path)
    assert ledger.health() == ledger.health(sample=500) == []
    assert run("health", ledger.path).stdout == "Nothing seems to be missing from this archive.\n"


@pytest.mark.parametrize("code", DAMAGE)
def test_the_damage_is_named_first(archive, tmp_path, code):
    first, *_ = ledger_of(DAMAGE[code](archive), tmp_path).health()
    assert first.code == code


def test_missing_weeks_are_dated_and_their_cost_is_counted(archive, tmp_path):
    lost = without(lambda row: "2025-09-08" <= row["at"] < "2025-09-27")
    ledger = ledger_of(lost(archive), tmp_path)
    found = {lack.cause or lack.code: lack for lack in ledger.health()}
    assert (str(found["quiet_days"].start), str(found["quiet_days"].end)) == (
        "2025-09-08",
        "2025-09-27",
    )
    gaps = ledger.doubts(doubt="usage_gap")
    assert found["usage_gap"].count == sum((it.end - it.start).days for it in gaps) > 0
    said = run("replay", ledger.path, tmp_path / "log.csv").stdout
    assert "Health: no traffic from 2025-09-08 through 2025-09-26, rows missing; who served" in said


def test_a_tdsps_archive_is_not_blamed_for_requests_or_the_days_between_cycles(tmp_path):
    done = Ledger.simulate(tmp_path, seed=5, esi_ids=500, months=5, view="800000001")
    ledger = Ledger(tmp_path / "ledger.db")
    ledger.replay(*done.files)
    assert ledger.health() == []


def test_one_missing_day_shows_in_busy_traffic(tmp_path):
    (log,) = Ledger.simulate(tmp_path, esi_ids=3000, months=2).files
    lines = log.read_text().splitlines(keepends=True)
    log.write_text("".join(line for line in lines if not line.startswith("2025-11-12")))
    ledger = Ledger(tmp_path / "ledger.db")
    ledger.replay(log)
    assert ledger.health()[0].title == "no traffic on 2025-11-12"


def test_two_days_of_rows_do_not_show_what_is_usual(tmp_path):
    usage = {"type": "867_03", "esi_id": "10443720001234567", "action": "monthly"}
    days = ("2025-03-03", "2025-06-03")
    ledger = ledger_of([usage | {"at": day, "date": day} for day in days], tmp_path)
    assert "quiet_days" not in {lack.code for lack in ledger.health()}

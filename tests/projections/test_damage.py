"""A value in a view that does not decode is reported as damage, with the way out."""

import shutil

import pytest

from esiledger import LedgerError
from support.ledgers import ESI, ledger_of, quiet, returned, sql, switched


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return ledger_of(tmp_path_factory.mktemp("damage"), [*switched(), *returned()]).path


@pytest.mark.parametrize(
    ("table", "column", "ask"),
    [
        ("periods", "state", lambda ledger: ledger.who(ESI, "2025-03-20")),
        ("periods", "known_since", lambda ledger: ledger.who(ESI, "2025-03-20")),
        ("periods", "start", lambda ledger: list(ledger.book())),
        ("orders", "status", lambda ledger: list(ledger.orders())),
        ("restatements", "order_id", lambda ledger: list(ledger.restatements())),
        ("duties_done", "minutes_late", lambda ledger: list(ledger.compliance())),
        ("loads", "loaded_at", lambda ledger: list(ledger.loads())),
    ],
)
def test_a_garbled_value_points_to_verify(sound, tmp_path, table, column, ask):
    path = shutil.copy(sound, tmp_path / "garbled.db")
    assert ask(quiet(path))
    sql(path, f"UPDATE {table} SET {column} = {column} || 'x'")
    with pytest.raises(LedgerError, match="esiledger verify"):
        ask(quiet(path))

"""A retailer's exports: the tables hold its archive, and billing is wrong just where it is said."""

import csv
from collections import Counter, defaultdict
from datetime import datetime

import pytest
from msgspec.structs import replace

from esiledger.replay.formats.reading import ReadOptions, find_pieces, read_piece
from esiledger.replay.simulator import exports, simulate
from esiledger.replay.simulator.billing import Mistake

US = "900000001"


def table(path, skip=0):
    return list(csv.DictReader(path.read_text().splitlines()[skip:]))


def rows_in(path):
    options = ReadOptions(owner=US)
    [piece] = find_pieces([path], path.parent, options)
    batches = list(read_piece(piece, options))
    assert [refusal for batch in batches for refusal in batch.refusals] == []
    return [row for batch in batches for row in batch.transactions]


def iso(american):
    return american and f"{datetime.strptime(american, '%m/%d/%Y'):%Y-%m-%d}"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A simulation, and the rows that its tables were made from."""
    archive = []
    write_edi = exports.Exports.write_edi

    def keep_and_write(self, rows):
        archive.extend(rows)
        write_edi(self, archive)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exports.Exports, "write_edi", keep_and_write)
        rates = {"misbilled": 0.5, "returns": 0.3, "irregular": 0.2}
        done = simulate(tmp_path_factory.mktemp("sim"), exports=True, esi_ids=250, **rates)
    return done, archive


def test_the_tables_are_read_with_no_map_and_give_back_the_archive(made):
    done, archive = made
    old, new, invoices, accounts, issues = map(rows_in, done.files)
    assert done.esi_ids == len({row.esi_id for row in archive}) == 250
    assert {row.list_source for row in accounts} == {"billing"}
    assert {row.id for row in issues} == {row.id for row in archive if row.type == "marketrak"}
    edi = [row for row in archive if row.type not in ("opening", "marketrak")]
    assert {replace(row, at=0) for row in old + new + invoices} == {
        replace(row, at=0, cr=None, zip=None) for row in edi
    }


def test_the_vendors_overlap_by_a_month_and_some_usage_is_by_meter(made):
    old, new = (table(path) for path in made[0].files[:2])
    assert (old[-1]["Process Date"][:2], new[0]["receivedAt"][:7]) == ("7/", "2025-07")
    lines = Counter(row["tranId"] for row in new if row["meterNumber"])
    assert set(lines.values()) == {1, 2}


def test_the_accounts_differ_from_the_truth_on_just_the_premises_that_are_listed(made):
    done, _ = made
    served, billed = defaultdict(list), defaultdict(list)
    for row in table(done.truth):
        served[row["esi_id"]].append((row["start"], row["end"]))
    for row in table(done.files[3], skip=1):
        billed[row["ESI ID"]].append((iso(row["Service Start Date"]), iso(row["Service End Date"])))
    differ = {esi_id for esi_id in {*served, *billed} if served[esi_id] != billed[esi_id]}
    mistakes = table(done.billing_truth)
    assert differ == {row["esi_id"] for row in mistakes}
    assert {row["mistake"] for row in mistakes} == set(Mistake)

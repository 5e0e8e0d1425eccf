"""What is written, in each format, and that it is always the same."""

import io
import os
import subprocess
import sys

import pytest

from esiledger.domain.errors import LedgerError
from esiledger.replay.formats.writing import write_csv
from esiledger.replay.simulator import files, simulate

SMALL = {"esi_ids": 35, "months": 6, "conflicts": 0.3, "returns": 0.5}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_seed_gives_the_same_bytes_in_any_process_and_needs_no_hypothesis(tmp_path):
    program = (
        "import sys; sys.modules['hypothesis'] = None\n"
        "from esiledger.replay.simulator import simulate\n"
        f"simulate(sys.argv[1], view='ercot', lost=0.1, **{SMALL})"
    )
    for name in ("1", "2"):
        environment = os.environ | {"PYTHONHASHSEED": name}
        subprocess.run(
            [sys.executable, "-c", program, tmp_path / name], env=environment, check=True
        )
    assert contents(tmp_path / "1") == contents(tmp_path / "2")


def test_another_seed_gives_another_market(run):
    assert run(seed=1, **SMALL).truth.keys().isdisjoint(run(seed=2, **SMALL).truth)


def test_spilling_to_disk_changes_no_byte_and_leaves_no_file(tmp_path, monkeypatch):
    simulate(tmp_path / "memory", **SMALL)
    monkeypatch.setattr(files, "ROWS_IN_MEMORY", 10)
    monkeypatch.setattr(files, "FILES_AT_ONCE", 3)
    simulate(tmp_path / "disk", **SMALL)
    assert contents(tmp_path / "disk") == contents(tmp_path / "memory")


def test_the_fast_csv_is_what_the_general_writer_would_write(run):
    market, text = run(view="ercot", **SMALL), io.StringIO()
    write_csv(market.rows, text)
    assert market.summary.files[0].read_text() == text.getvalue()


@pytest.mark.parametrize("view", [None, "ercot"])
@pytest.mark.parametrize(
    ("form", "names"), [("jsonl", ["log.jsonl"]), ("x12", ["log.x12", "log-not-edi.csv"])]
)
def test_every_format_holds_the_same_rows(run, form, names, view):
    plain, other = run(view=view, **SMALL), run(view=view, format=form, **SMALL)
    assert [path.name for path in other.summary.files] == names
    assert set(other.rows) == set(plain.rows)
    assert other.history() == plain.truth


def test_monthly_files_are_the_log_cut_up(run):
    monthly = run(monthly=True, **SMALL)
    names = [path.name for path in monthly.summary.files]
    assert names == [f"log-2025-{month:02}.csv" for month in range(7, 13)]
    assert monthly.rows == run(**SMALL).rows


def test_a_simulation_replaces_the_files_of_an_earlier_one(tmp_path):
    first = simulate(tmp_path, seed=1, esi_ids=2).truth.read_text()
    assert simulate(tmp_path, seed=2, esi_ids=2).truth.read_text() != first


@pytest.mark.parametrize("was_simulated", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [("truth.csv", {}), ("log-2025-03.csv", {"monthly": True}), ("log.x12", {"format": "x12"})],
)
def test_a_file_that_somebody_else_wrote_or_changed_is_kept(tmp_path, name, options, was_simulated):
    if was_simulated:
        simulate(tmp_path, esi_ids=2, **options)
    (tmp_path / name).write_text("my own")
    before = contents(tmp_path)
    with pytest.raises(LedgerError, match=f"{name} would be replaced.*give another"):
        simulate(tmp_path, seed=2, esi_ids=2, **options)
    assert contents(tmp_path) == before

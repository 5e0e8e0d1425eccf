"""`esiledger simulate`."""

import pytest

from support.ledgers import run


@pytest.fixture
def typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: run("simulate", *line.split()).output


def test_it_says_what_it_wrote_who_is_in_it_and_what_to_type_next(typed, tmp_path):
    output = typed("--esi-ids 30 --months 2 --start 2019-06 --out sim")
    assert "on 30 ESI IDs to sim/log.csv" in output
    assert "Retailers: 900000001" in output
    assert "esiledger replay sim.db sim/log.csv --until 2019-07-31" in output
    assert (tmp_path / "sim/truth.csv").read_text().startswith("esi_id,start,end,cr\n")


def test_the_help_has_an_example(typed):
    assert "esiledger simulate --seed 7" in typed("--help")


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("--esi-ids 0", "--esi-ids 0 is out of range"),
        ("--months 0", "Give 1 or more"),
        ("--months 999999", "Give 288 or fewer"),
        ("--start 1999-01", "before the market opened"),
        ("--start 9999-12", "would end in the future"),
        ("--lost 5", "--lost 5.0 is not a share"),
        ("--returns nan", "is not a share"),
        ("--view nobody", "Give a retailer"),
        ("--requests missing.csv", "missing.csv"),
        ("--requests taken --months 3", "Leave out --months"),
        ("--out taken", "cannot be written"),
        ("--exports --monthly", "Leave out --monthly"),
        ("--exports --view ercot", "--exports needs a retailer"),
        ("--misbilled 0.5", "Add --exports"),
    ],
)
def test_a_mistake_is_explained(typed, tmp_path, line, complaint):
    (tmp_path / "taken").write_text("a file")
    result = run("simulate", "--out", "sim", *line.split())
    assert result.exit_code == 2
    assert complaint in result.stderr

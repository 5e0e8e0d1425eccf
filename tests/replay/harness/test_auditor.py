"""The auditor is independent of the rules, and `make soak` and `make mutants` can rely on it."""

import ast
from datetime import date, timedelta
from pathlib import Path

import mutants
import pytest
from click.testing import CliRunner

from esiledger.domain.calendar import Calendar
from esiledger.domain.rules import returns
from esiledger.replay import harness
from esiledger.replay.harness.audit_calendar import Almanac
from esiledger.replay.harness.soak import soak

FOLDER = Path(harness.__file__).parent
CHECKS = [FOLDER / "steps.py", *FOLDER.glob("audit_*.py")]
DATA_TYPES = {
    *(f"esiledger.domain.{name}" for name in ("settings", "transaction", "values", "vocabulary")),
    "esiledger.projections.results",
}
RULES_OF_THE_SETTINGS = {"calendar", "calendar_of", "rescission_window"}


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            is_package = node.module == harness.__name__
            yield from (
                f"{node.module}.{a.name}" if is_package else node.module for a in node.names
            )


@pytest.mark.parametrize("path", CHECKS, ids=lambda path: path.stem)
def test_the_checks_share_no_rule_code_with_the_domain(path):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    ours = {name for name in imports(tree) if name.startswith("esiledger")}
    assert ours <= DATA_TYPES | {f"{harness.__name__}.{each.stem}" for each in CHECKS}
    used = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    assert used.isdisjoint(RULES_OF_THE_SETTINGS)


def test_the_two_calendars_agree_for_forty_years():
    days = [date(2002, 1, 1) + timedelta(offset) for offset in range(40 * 365)]
    assert list(filter(Almanac().is_holiday, days)) == list(filter(Calendar().is_holiday, days))


def test_every_mutant_still_applies():
    assert len({mutant.name for mutant in mutants.MUTANTS}) == len(mutants.MUTANTS) >= 20
    for mutant in mutants.MUTANTS:
        assert mutant.source() != mutant.path.read_text(encoding="utf-8")


def test_a_mutant_that_no_longer_applies_is_an_error():
    with pytest.raises(LookupError, match="no longer applies"):
        mutants.Mutant("gone", "calendar", "no such text", "").source()


def test_a_mutant_is_caught_in_a_process_of_its_own():
    assert mutants.caught_by("a return may go back 151 days").startswith("tdsp_reject_code")


def test_a_clean_soak_prints_its_reach():
    result = CliRunner().invoke(soak, ["--histories", "5"])
    assert result.exit_code == 0
    assert "5 histories from seed 0: no violation." in result.output
    assert "not met: " in result.output


def test_a_failed_soak_saves_a_few_rows_and_gives_the_seed(monkeypatch, tmp_path):
    monkeypatch.setattr(returns, "BACKDATING_DAYS", 151)
    log = tmp_path / "failure.csv"
    result = CliRunner().invoke(soak, ["--save-to", str(log)])
    assert result.exit_code == 1
    assert "but the Guide gives 150" in result.output
    assert len(log.read_text().splitlines()) == 2
    again = result.output.rpartition("To reproduce it:")[2].split()
    assert CliRunner().invoke(soak, [*again, "--save-to", str(log)]).output == result.output


def test_a_crash_gives_its_seed_too(monkeypatch):
    monkeypatch.setattr(returns, "BACKDATING_DAYS", None)
    result = CliRunner().invoke(soak, [])
    assert result.exit_code == 1
    assert "TypeError" in result.output
    assert "To reproduce it: --seed" in result.output


@pytest.mark.parametrize("arguments", [["--histories", "0"], ["--save-to", "no/such/log.csv"]])
def test_bad_options_are_refused(arguments):
    assert CliRunner().invoke(soak, arguments).exit_code == 2

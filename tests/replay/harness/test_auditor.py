"""The auditor is independent of the rules, and `make soak` and `make mutants` can rely on it."""

import ast
from datetime import date, timedelta
from pathlib import Path

import mutants
import pytest
from click.testing import CliRunner

from esiledger.domain.calendar import Calendar
from esiledger.domain.rules import returns
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import COLUMNS, Transaction
from esiledger.domain.values import ERCOT, at_hour
from esiledger.replay.harness import audit, auditor
from esiledger.replay.harness.auditor.calendar import AuditCalendar
from esiledger.replay.harness.history import history_of
from esiledger.replay.harness.soak import soak
from support.scenario import ESI_ID

AUDITOR = sorted(Path(auditor.__file__).parent.rglob("*.py"))
# What it may import: each is a module, or one name in a module.
ALLOWED = (
    *(f"esiledger.domain.{name}." for name in ("values", "vocabulary")),
    "esiledger.domain.settings.Settings.",
    "esiledger.domain.transaction.Transaction.",
    "esiledger.domain.transaction_types.Type.",
    "esiledger.projections.results.",
    f"{auditor.__name__}.",
)
# These types also carry readings of the domain's, such as a calendar or who sends which type.
PLAIN_FIELDS = {*Settings.__struct_fields__, *COLUMNS, "requester", "addressee"}
READINGS = {name for kind in (Settings, Transaction) for name in dir(kind) if name[0] != "_"}
READINGS -= PLAIN_FIELDS


def borrowed(source):
    """What some code takes from the project, that is more than a data type."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0)
            module = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            ours = (module + a.name for a in node.names if "esiledger" in module + a.name)
            found |= {name for name in ours if not f"{name}.".startswith(ALLOWED)}
        elif isinstance(node, ast.Attribute) and node.attr in READINGS:
            found.add(ast.unparse(node))
    return found - {"memory.calendar", "self.calendar"}


@pytest.mark.parametrize("path", AUDITOR, ids=lambda path: path.stem)
def test_the_auditor_shares_no_rule_with_the_domain(path):
    assert borrowed(path.read_text(encoding="utf-8")) == set()


@pytest.mark.parametrize(
    "source",
    [
        "from esiledger.domain.rules import intake",
        "import esiledger.domain.calendar",
        "from esiledger.domain.transaction_types import TYPES",
        "from esiledger.replay.simulator.ercot import reply_to",
        "memory.settings.calendar",
        "memory.settings.viewpoint.decides",
        "row.is_ercots",
    ],
)
def test_a_borrowed_rule_would_be_noticed(source):
    assert len(borrowed(source)) == 1


def test_the_two_calendars_agree_for_forty_years():
    days = [date(2002, 1, 1) + timedelta(offset) for offset in range(40 * 365)]
    assert list(filter(AuditCalendar().is_holiday, days)) == list(
        filter(Calendar().is_holiday, days)
    )


def test_every_mutant_still_applies():
    assert len({mutant.name for mutant in mutants.MUTANTS}) == len(mutants.MUTANTS) >= 20
    for mutant in mutants.MUTANTS:
        unbroken = ast.parse(mutant.path.read_text(encoding="utf-8"))
        assert ast.dump(ast.parse(mutant.source())) != ast.dump(unbroken), mutant.name


@pytest.mark.parametrize("old", ["no such text", "return"])
def test_a_mutant_that_fits_no_place_or_several_is_an_error(old):
    with pytest.raises(LookupError, match="no longer applies"):
        mutants.Mutant("gone", "calendar", old, "").source()


def test_a_mutant_outlives_a_rewrapped_line():
    mutant = mutants.Mutant("late", "rules", "shift(day, -2) if due else None", "day")
    source = "x = (\n    shift(\n        day,\n        -2,\n    )\n    if due\n    else None\n)\n"
    assert mutant.applied_to(source) == "x = (\n    day\n)\n"


def test_a_mutant_is_caught_in_a_process_of_its_own():
    assert mutants.caught_by("a return may go back 151 days").startswith("tdsp_reject_code")


def test_a_clean_soak_prints_its_reach():
    result = CliRunner().invoke(soak, ["--histories", "5"])
    assert result.exit_code == 0
    assert "5 histories from seed 0: no violation." in result.output
    assert "not met: " in result.output


def test_a_rejected_drop_is_no_notice_of_a_transition():
    def from_ercot(hour, type_, receiver, order_id, **columns):
        at = at_hour(date(2021, 1, 24), hour)
        columns |= {"receiver": receiver, "order_id": order_id, "date": date(2021, 2, 3)}
        return Transaction(at=at, type=type_, esi_id=ESI_ID, sender=ERCOT, **columns)

    rows = [
        from_ercot(9, "814_11", "222222222", "TR", action="reject"),
        from_ercot(10, "814_25", "222222222", "MO", action="accept"),
        from_ercot(11, "814_03", "900000009", "TR", cr="111111111", flags=("AQ",)),
    ]
    assert audit(history_of(rows, Settings(), at_hour(date(2021, 3, 1), 6))) == []


def test_a_failed_soak_saves_a_few_rows_and_gives_the_seed(monkeypatch, tmp_path):
    monkeypatch.setattr(returns, "BACKDATING_DAYS", 151)
    log = tmp_path / "failure.csv"
    result = CliRunner().invoke(soak, ["--save-to", str(log)])
    assert result.exit_code == 1
    assert "but the Guide gives 150" in result.output
    assert len(log.read_text().splitlines()) == 2
    again = result.output.rpartition("To reproduce it:")[2].split()
    log.unlink()
    assert CliRunner().invoke(soak, [*again, "--save-to", str(log)]).output == result.output


def test_a_crash_gives_its_seed_too(monkeypatch):
    monkeypatch.setattr(returns, "BACKDATING_DAYS", None)
    result = CliRunner().invoke(soak, [])
    assert result.exit_code == 1
    assert "TypeError" in result.output
    assert "To reproduce it: --seed" in result.output


@pytest.mark.parametrize("arguments", [["--histories", "0"], ["--save-to", "."]])
def test_bad_options_are_refused(arguments):
    assert CliRunner().invoke(soak, arguments).exit_code == 2

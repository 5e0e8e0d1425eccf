"""What mypy tells a user of the library. `make lint` checks this file, and pytest runs it.

Strict mypy refuses a `type: ignore` that is not needed. So each one here asserts that the
misspelling beside it is caught.
"""

from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import assert_type

import pytest

from esiledger import Kind, Ledger, LoadStatus, Service, Status, Verdict

LOST = "10443720004567890"


@pytest.fixture(scope="module")
def ledger(tmp_path_factory: pytest.TempPathFactory) -> Ledger:
    ledger = Ledger(tmp_path_factory.mktemp("types") / "demo.db", on_warning=print)
    ledger.replay(str(files("esiledger.replay.cli") / "demo.csv"))
    return ledger


def test_the_markets_words_are_enums_that_equal_their_text(ledger: Ledger) -> None:
    (order,) = ledger.orders(status=Status.SCHEDULED, kind=[Kind.MOVE_IN])
    assert_type(order.status, Status)
    assert order.status == "scheduled"
    assert order.status is Status.SCHEDULED
    assert ledger.who(LOST, date(2025, 4, 20)).state is Service.SERVED
    with pytest.raises(AttributeError):
        assert order.status is Status.SCHEDULD  # type: ignore[attr-defined]


def test_the_queries_own_words_are_literals(ledger: Ledger, tmp_path: Path) -> None:
    (theirs := tmp_path / "theirs.csv").write_text(f"esi_id,start,end,cr\n{LOST},2025-04-10,,C")
    (load,), (difference,) = ledger.loads(), ledger.reconcile(theirs)
    (issue,), plan = ledger.issues(LOST), ledger.reinstate(LOST, "111111111")
    assert_type(load.status, LoadStatus)
    assert_type(plan.verdict, Verdict)
    assert load.status != "completed"  # type: ignore[comparison-overlap]
    assert difference.kind != "other_retailers"  # type: ignore[comparison-overlap]
    assert difference.likely_cause != "missing_reed"  # type: ignore[comparison-overlap]
    assert issue.next_action != "814-16"  # type: ignore[comparison-overlap]
    assert plan.verdict != "OK"  # type: ignore[comparison-overlap]
    assert (load.status, difference.kind) == ("complete", "other_retailer")
    assert (issue.next_action, plan.verdict) == ("814_16", "ok")


def test_a_misspelt_keyword_is_never_ignored(ledger: Ledger) -> None:
    with pytest.raises(TypeError, match=r"orders\(\) got an unexpected keyword argument 'asof'"):
        ledger.orders(asof="2025-03-31")  # type: ignore[call-arg]
    with pytest.raises(TypeError, match="'since'"):
        ledger.who(LOST, "2025-04-20", since="2025-03-31")  # type: ignore[call-arg]

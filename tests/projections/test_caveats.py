"""An answer about days that the archive cannot show never reads as an all-clear."""

import pytest

from support.ledgers import ESI, ledger_of, row, run

ROWS = [
    row("01-02T09:00", "opening", cr="A", date="01-01"),
    row("02-02T09:00", "867_03", "ERCOT", receiver="A", start_date="01-01", date="02-01", kwh="5"),
]
BEGINS, ENDS = "The archive begins on 2025-01-02", "no row from after 2025-02-15"


@pytest.fixture(scope="module", params=[None, 2], ids=["file", "shards"])
def path(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("caveats")
    return ledger_of(folder, ROWS, view="A", until="2025-02-15", shards=request.param).path


@pytest.mark.parametrize(
    ("asked", "warning"),
    [
        ("coverage --since 2024-11-01 --through 2024-11-30", BEGINS),
        ("coverage --totals --through 2024-11-30", BEGINS),
        ("book --since 2024-11-01", BEGINS),
        ("coverage --since 2025-03-01", ENDS),
        ("book --through 2025-02-28", ENDS),
        ("orders --status rejected --changed-since 2025-02-16", ENDS),
        ("coverage --kind no_usage --since 2025-01-01 --through 2025-01-31", None),
        ("coverage", None),
        ("book --since 2025-01-01", None),
        ("orders --changed-since 2025-02-15", None),
    ],
)
def test_a_question_past_the_archive_is_warned_of(path, asked, warning):
    name, *flags = asked.split()
    done = run(name, path, *flags)
    assert done.exit_code == 0
    assert warning in done.stderr if warning else not done.stderr


def test_our_log_cannot_clear_another_retailer(path):
    done = run("coverage", path, "--cr", "B")
    assert (done.exit_code, "cannot show the coverage of B" in done.stderr) == (2, True)


@pytest.mark.parametrize(("through", "is_warned"), [("2024-12-31", True), ("2025-01-01", False)])
def test_a_reconciliation_of_no_days_says_so(path, tmp_path, through, is_warned):
    (billing := tmp_path / "billing.csv").write_text(f"esi_id,start,end,cr\n{ESI},2025-01-01,,A\n")
    done = run("reconcile", path, billing, "--through", through)
    assert ("Nothing was compared" in done.stderr) == is_warned

import pytest

from esiledger.replay import LedgerError
from support.ledgers import ESI, OTHER, ledger_of, quiet, returned, row, run, switched


def differences(ledger, *periods, **flags):
    theirs = ledger.path.with_name("theirs.csv")
    lines = (
        ",".join([ESI, *(f"2025-{day}" if day else "" for day in each[:2]), each[2]])
        for each in periods
    )
    theirs.write_text("\n".join(["esi_id,start,end,cr", *lines]))
    return [
        (it.esi_id, str(it.start)[5:], it.end and str(it.end)[5:], it.kind, it.likely_cause)
        for it in ledger.reconcile(theirs, **flags)
    ]


@pytest.mark.parametrize(
    ("theirs", "start", "end", "kind"),
    [
        ([("01-01", "03-12", "A"), ("03-12", "", "B")], "03-10", "03-12", "start_date"),
        ([("01-01", "03-12", "A")], "03-10", "03-12", "end_date"),
        ([("01-01", "03-10", "A"), ("03-10", "", "C")], "03-10", None, "other_retailer"),
        ([("02-01", "02-10", "C")], "02-01", "02-10", "other_retailer"),
        ([("01-01", "02-01", "A"), ("02-10", "03-10", "A")], "02-01", "02-10", "missing_in_theirs"),
    ],
)
def test_each_stretch_has_its_kind(tmp_path, theirs, start, end, kind):
    assert differences(ledger_of(tmp_path, switched()), *theirs) == [(ESI, start, end, kind, None)]


def test_only_what_the_other_side_covers_is_compared_unless_it_is_complete(tmp_path):
    ledger = ledger_of(tmp_path, switched() + switched(OTHER)[:1])
    assert differences(ledger, ("03-10", "", "B")) == []
    assert differences(ledger, ("03-10", "", "B"), complete=True, cr="B") == []
    assert differences(ledger, ("03-10", "", "B"), complete=True) == [
        (ESI, "01-01", "03-10", "missing_in_theirs", None),
        (OTHER, "01-01", None, "missing_in_theirs", None),
    ]


def test_what_the_log_does_not_say_is_missing_in_the_ledger(tmp_path):
    ledger = ledger_of(tmp_path, switched(OTHER))
    assert differences(ledger, ("01-01", "", "A")) == [
        (ESI, "01-01", None, "missing_in_ledger", None)
    ]


@pytest.mark.parametrize(
    ("as_of", "cause"),
    [("2025-03-03", "open_order"), ("2025-03-10", "missing_read"), (None, "restatement")],
)
def test_the_likely_cause_comes_from_the_ledger(tmp_path, as_of, cause):
    ledger = ledger_of(tmp_path, switched() + returned())
    (found,) = differences(ledger, ("01-01", "03-10", "A"), ("03-10", "", "B"), as_of=as_of)
    assert found[-1] == cause


def test_a_retailers_ledger_does_not_dispute_who_came_after_it(tmp_path):
    loss = row("03-11", "867_03", "ERCOT", receiver="A", order_id="X", action="final", date="03-10")
    ledger = ledger_of(tmp_path, [switched()[0], loss], view="A")
    assert differences(ledger, ("01-01", "03-10", "A"), ("03-10", "", "B")) == []
    assert differences(ledger, ("01-01", "", "A")) == [(ESI, "03-10", None, "end_date", None)]


def test_an_overlap_on_the_other_side_is_not_guessed_at(tmp_path):
    with pytest.raises(LedgerError, match="both A and B on 2025-03-10"):
        differences(ledger_of(tmp_path, switched()), ("01-01", "03-11", "A"), ("03-10", "", "B"))


def test_the_exit_status_says_whether_they_differ(market, tmp_path):
    path = tmp_path / "l.db"
    quiet(path).replay(*market.files, until=market.clock)
    assert run("reconcile", path, market.truth, "--complete").exit_code == 0
    assert run("reconcile", path, market.truth, "--as-of", "2025-09-01").exit_code == 1


def test_billing_closed_an_account_and_the_ledger_serves_on(tmp_path):
    ledger = ledger_of(tmp_path, switched())
    assert differences(ledger, ("01-01", "02-01", "A")) == [
        (ESI, "02-01", "03-10", "end_date", None)
    ]
    assert differences(ledger, ("03-10", "03-11", "B")) == [(ESI, "03-11", None, "end_date", None)]
    assert differences(ledger, ("01-01", "02-01", "A"), through="2025-01-31") == []
    assert differences(ledger, ("01-01", "02-01", "A"), since="2025-03-01", ids=[ESI]) == [
        (ESI, "03-01", "03-10", "end_date", None)
    ]
    assert differences(ledger, ("01-01", "02-01", "A"), ids=[OTHER]) == []


def test_it_says_how_much_was_not_compared(tmp_path):
    ledger = ledger_of(tmp_path, switched() + switched(OTHER))
    assert differences(ledger, ("02-01", "03-10", "A")) == []
    said = run("reconcile", ledger.path, tmp_path / "theirs.csv", "--cr", "A")
    assert (said.exit_code, said.stdout) == (0, "No differences.\n")
    assert (
        "Not compared: 1 served ESI ID that the other side does not list; "
        "31 days served outside the other side's dates, on 1 ESI ID."
    ) in said.stderr
    narrowed = ("--since", "2025-02-01", "--through", "2025-02-28", "--ids", "-")
    assert run("reconcile", ledger.path, tmp_path / "theirs.csv", *narrowed, input=ESI).stderr == ""


def test_an_end_may_be_the_last_day_served(tmp_path):
    ledger = ledger_of(tmp_path, switched() + returned())
    theirs = ("01-01", "03-09", "A"), ("03-10", "03-10", "B"), ("03-11", "", "A")
    assert differences(ledger, *theirs, last_day=True) == []
    assert differences(ledger, *theirs) != []


def test_ends_that_are_all_a_day_early_get_a_hint(tmp_path):
    ledger, theirs = ledger_of(tmp_path, switched() + switched(OTHER)), tmp_path / "theirs.csv"
    rows = (f"{esi_id},2025-01-01,2025-03-09,A" for esi_id in (ESI, OTHER))
    theirs.write_text("\n".join(["esi_id,start,end,cr", *rows]))
    assert "add --last-day" in run("reconcile", ledger.path, theirs).stderr


def extract_of(folder, *periods):
    """ERCOT's extract, in which retailer A has each period from its first day to its last."""
    folder = folder / "extract"
    folder.mkdir()
    since = "01/01/2001 00:00:00"
    (folder / "premises").write_text(f"1,{ESI},{since},,{since}\n")
    (folder / "retailers").write_text(f"7,ACME,{since},,{since},111111111\n")
    lines = (
        f"1,ELECTRIC,{first}/2025 00:00:00,{last and f'{last}/2025 23:59:59'},7,ST,PR,D,"
        "06/01/2025 08:00:00,N,1,1,N,,A,75201,,\n"
        for first, last in periods
    )
    (folder / "history").write_text("".join(lines))
    return folder


@pytest.mark.parametrize(
    ("served_until", "theirs", "subtypes"),
    [
        ("", [("02/03", "")], ["LSE date change: StartTime"]),
        ("04-01", [("02/01", "04/02")], ["LSE date change: StopTime"]),
        ("04-01", [("02/03", "04/02")], ["LSE date change: Start and Stop"] * 2),
        (
            "",
            [("01/05", "01/09")],
            ["LSE in ERCOT system not MP", "LSE in MP sys not ERCOT: active"],
        ),
        (
            "04-01",
            [("01/05", "01/09")],
            ["LSE in ERCOT system not MP", "LSE in MP sys not ERCOT: de-engz"],
        ),
    ],
)
def test_a_difference_from_ercot_says_what_to_file(tmp_path, served_until, theirs, subtypes):
    end = {"end_date": served_until} if served_until else {}
    opening = row("04-05T09:00", "opening", cr="111111111", date="02-01", **end)
    ledger = ledger_of(tmp_path, [opening])
    found = list(ledger.reconcile(extract_of(tmp_path, *theirs), complete=True))
    assert [difference.marketrak_subtype for difference in found] == subtypes
    assert {difference.cause for difference in found} == {"ercot_differs"}


def test_a_difference_from_billing_has_its_cause_and_nothing_to_file(tmp_path):
    theirs = tmp_path / "theirs.csv"
    theirs.write_text(f"esi_id,start,end,cr\n{ESI},2025-01-01,2025-03-10,A\n")
    move_out = [
        row("03-03T10:00", "814_24", "A", id="MO", date="03-10"),
        row("03-04T10:00", "814_25", "ERCOT", order_id="MO", action="reject", code="A13"),
    ]

    def cause_after(rows, name):
        ledger = ledger_of(tmp_path, switched()[:1] + rows, name, view="A", until="2025-03-20")
        (found,) = ledger.reconcile(theirs)
        assert (found.marketrak_subtype, str(found.true_up)) == (None, "2025-09-08")
        return found.cause

    assert cause_after([], "quiet") == "billing_differs"
    assert cause_after(move_out, "rejected") == "move_out_failed"

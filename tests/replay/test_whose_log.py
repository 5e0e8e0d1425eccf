"""Whose log a ledger takes itself to be, and the names and spellings of its parties."""

from itertools import permutations

import pytest

from esiledger import Ledger, LedgerError
from support.ledgers import ESI, ledger_of, quiet, row, run, run_json, switched, write_log

ACME, BOLT, WIRES = "111111111", "222222222", "888888888"


def archive(cr, premises=8):
    """Each premise moves in, and out again."""
    rows = []
    for esi_id in (f"{cr[:9]}{number:08}" for number in range(premises)):
        to_us = {"receiver": cr, "tdsp": WIRES}
        rows += [
            row("03-03T10:00", "814_16", cr, esi_id, id="MI", date="03-10"),
            row("03-11T09:00", "867_04", "ERCOT", esi_id, order_id="MI", date="03-10", **to_us),
            row("04-03T10:00", "814_24", cr, esi_id, id="MO", date="04-10"),
            row("04-11T09:00", "867_03", "ERCOT", esi_id, order_id="MO", date="04-10",
                action="final", **to_us),
        ]  # fmt: skip
    return rows


def states(ledger):
    return {(period.state, period.cr) for period in ledger.history()}


def replayed(tmp_path, *logs, **settings):
    ledger = quiet(tmp_path / f"{len(list(tmp_path.iterdir()))}.db")
    for number, rows in enumerate(logs):
        ledger.replay(write_log(tmp_path / f"{number}.csv", rows), **settings)
    return ledger


@pytest.mark.parametrize(
    "stray",
    [
        row("04-03T11:00", "814_24", "ERCOT", receiver=WIRES, order_id="MO"),
        row("04-03T11:00", "814_16", BOLT, id="THEIRS"),
        row("04-03T11:00", "814_04", ACME, order_id="MI", action="accept"),
    ],
)
def test_a_stray_row_does_not_change_whose_archive_it_is(tmp_path, stray):
    ledger = replayed(tmp_path, [*archive(ACME), stray])
    assert ledger.overview().view == ACME
    assert states(ledger) == {("served", ACME), ("not_ours", None)}


def test_two_retailers_archives_are_a_view_of_both_however_they_are_loaded(tmp_path):
    book = switched()[:1]
    ways = [[archive(ACME) + archive(BOLT)], *permutations([archive(ACME), archive(BOLT), book])]
    for logs in ways:
        ledger = replayed(tmp_path, *logs)
        assert ledger.overview().view == f"{ACME},{BOLT}"
        assert "de_energized" not in dict(states(ledger))


def test_a_stray_load_does_not_widen_the_view_and_is_remarked_on(tmp_path):
    ledger = replayed(tmp_path, archive(ACME))
    summary = ledger.replay(write_log(tmp_path / "stray.csv", archive(BOLT)[1:2]))
    assert summary.view == ACME
    assert f"1 row neither to nor from {ACME}" in summary.notes[-1]


def test_retracting_the_wrong_archive_takes_its_view_back(tmp_path):
    ledger = replayed(tmp_path, archive(BOLT), archive(ACME))
    ledger.retract(1)
    assert ledger.overview().view == ACME
    assert list(ledger.verify()) == []


def test_a_file_loaded_twice_still_shows_its_view_when_the_first_load_is_retracted(tmp_path):
    ledger = replayed(tmp_path, archive(ACME), archive(ACME))
    ledger.retract(1)
    assert ledger.overview().view == ACME


def test_a_view_that_was_given_never_changes_by_itself(tmp_path):
    ledger = replayed(tmp_path, archive(ACME), archive(BOLT), view=ACME)
    assert ledger.overview().view == ACME


def test_a_ledger_of_openings_takes_a_view_that_is_given_later(tmp_path):
    ledger = replayed(tmp_path, switched()[:1])
    assert ledger.replay(view=[BOLT, ACME]).view == f"{ACME},{BOLT}"
    with pytest.raises(LedgerError, match="cannot change it"):
        ledger.replay(view=ACME)


def test_appending_to_such_a_ledger_means_ercots_view_until_the_rows_show_another(tmp_path):
    ledger = replayed(tmp_path, switched()[:1])
    assert [each.type for each in ledger.append(switched()[1]).messages] == ["814_03", "letter"]
    assert ledger.replay(write_log(tmp_path / "ours.csv", archive(ACME))).view == ACME


def test_a_retailers_archive_in_a_view_that_was_given_as_ercots_is_remarked_on(tmp_path):
    summary = quiet(tmp_path / "l.db").replay(
        write_log(tmp_path / "ours.csv", archive(ACME)), view="ercot"
    )
    assert summary.view == "ercot"
    assert summary.notes[-1].endswith(f"--view {ACME}`.")


def test_whether_the_party_is_a_tdsp_does_not_depend_on_the_order_of_loading(tmp_path):
    log = [
        row("03-03T10:00", "814_03", "ERCOT", receiver=WIRES, order_id="SW", cr=BOLT),
        row("03-12T10:00", "814_04", WIRES, order_id="SW", action="accept", date="03-14"),
    ]
    at_once, later = replayed(tmp_path, log, view=WIRES), replayed(tmp_path, [], log, view=WIRES)
    assert list(later.deadlines()) == list(at_once.deadlines())
    assert "late" in {duty.status for duty in later.deadlines()}


@pytest.mark.parametrize("view", [ACME, None])
def test_a_company_covers_its_duns_plus_fours(tmp_path, view):
    book = row("01-02", "opening", cr=ACME, date="01-01")
    ledger = replayed(tmp_path, [book, *archive(f"{ACME}1000")], view=view)
    assert states(ledger) == {("served", ACME), ("not_ours", None)}
    assert len(list(ledger.history(cr=f"{ACME}1000"))) == 9


@pytest.mark.parametrize(("view", "us"), [(ACME, ACME), (None, "OURS")])
def test_the_view_and_the_type_supply_the_parties(tmp_path, view, us):
    answer = row("03-04T10:00", "814_05", order_id="MI", action="accept", date="03-10")
    rows = [each | {"sender": "", "receiver": ""} for each in archive(ACME, 1)]
    ledger = replayed(tmp_path, [*rows, answer | {"esi_id": rows[0]["esi_id"]}], view=view)
    assert states(ledger) == {("served", us), ("not_ours", None)}
    assert {order.cr for order in ledger.orders()} == {us}


PARTY_FILES = [
    f"{ACME},Acme Energy,ACME;999999999\n",
    f"Our partners\r\nName;Aliases;DUNS Number\r\nAcme Energy;ACME|999999999;{ACME}\r\n",
    f"# ours\nduns\tname\talias\n{ACME}\tAcme Energy\tacme\n{ACME}\t\t999999999\n",
]


@pytest.mark.parametrize("text", PARTY_FILES)
def test_people_see_names_and_programs_see_duns_numbers(tmp_path, text):
    (parties := tmp_path / "parties.csv").write_text(text)
    rows = [
        row("03-03T10:00", "814_16", "ACME", id="MI", date="03-10", tdsp="957877905"),
        row("03-11T09:00", "867_04", "ERCOT", receiver="999999999", order_id="MI", date="03-10"),
    ]
    path = ledger_of(tmp_path, rows, view=None, parties=parties).path
    assert [it["cr"] for it in run_json("history", path, "--cr", "Acme Energy")] == [ACME]
    for command in (["history"], ["explain", ESI], ["who", ESI, "2025-03-10"]):
        assert f"Acme Energy ({ACME})" in run(command[0], path, *command[1:]).stdout
    assert "CenterPoint (957877905)" in run("deadlines", path).stdout
    assert "Acme" not in run("history", path, "--format", "csv").stdout
    assert Ledger(path).rebuild(parties="none").parties == ()


def test_a_spelling_cannot_stand_for_two_parties(tmp_path):
    (parties := tmp_path / "parties.csv").write_text(f"{ACME},Acme,AB\n{BOLT},Bolt,ab\n")
    with pytest.raises(LedgerError, match=f"parties.csv:2: 'ab' already stands for {ACME}"):
        ledger_of(tmp_path, [], parties=parties)


def test_a_party_that_was_never_seen_gets_a_warning(tmp_path):
    path = ledger_of(tmp_path, switched()).path
    assert "never seen the party Z" in run("orders", path, "--cr", "Z").stderr
    assert run("orders", path, "--cr", "A").stderr == ""

"""The harness against a real ledger file and the command line."""

import shlex
from itertools import count, islice

import pytest
from click.testing import CliRunner

from esiledger.replay import Ledger
from esiledger.replay.cli import main
from esiledger.replay.harness import WrongAnswer, check_registry, check_retailer
from esiledger.replay.harness.history import dossier_of
from esiledger.replay.harness.traffic.generator import seeded_history
from esiledger.replay.harness.traffic.state import ESI_ID


class LedgerAsRegistry:
    def __init__(self, path):
        ledger = Ledger(path)
        self.receive, self.advance = ledger.append, ledger.advance
        self.who = lambda esi_id, day: ledger.who(esi_id, day).cr


class ServesNobody:
    def __init__(self, duns):
        pass

    def receive(self, row):
        pass

    def serves(self, esi_id, day):
        return False


def run(*arguments):
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 0, result.output
    return result.output


def test_a_real_ledger_passes_as_a_registry(tmp_path):
    paths = (tmp_path / f"{number}.db" for number in count())
    check_registry(lambda: LedgerAsRegistry(next(paths)), histories=4, save_to=tmp_path / "f.csv")
    assert len(list(tmp_path.glob("*.db"))) == 4


def test_the_commands_in_a_failure_explain_it(tmp_path):
    with pytest.raises(WrongAnswer) as caught:
        check_retailer(ServesNobody, save_to=tmp_path / "a failure.csv")
    replay, explain = (
        shlex.split(line)[1:] for line in str(caught.value).splitlines() if "  esiledger " in line
    )
    run(*replay)
    assert caught.value.history.settings.view in run(*explain)


@pytest.mark.parametrize(
    "setting",
    ["retailer", "view_is_tdsp", "closed_registry", "municipal", "holidays", "rescission_days"],
)
def test_a_saved_history_replays_with_its_settings(tmp_path, setting):
    histories = (each for each in map(seeded_history, count()) if getattr(each.settings, setting))
    for number, history in enumerate(islice(histories, 2)):
        path = tmp_path / f"{number}.db"
        run("replay", str(path), *history.save(tmp_path / "log.csv"))
        ledger, dossier = Ledger(path), dossier_of(history)
        assert list(ledger.orders(ESI_ID)) == dossier.orders()
        assert list(ledger.messages(ESI_ID)) == dossier.messages()
        assert list(ledger.deadlines(ESI_ID)) == dossier.deadlines()

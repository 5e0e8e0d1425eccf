"""A user's system plays a part in a swimlane, and must send the right rows in time."""

from datetime import timedelta

import pytest

from esiledger.replay.harness import SCENARIOS, WrongAnswer, check_scenario
from support.retailer import Desk

RECEIVED = {
    "move_out_trumps_switch.current": "814_24 814_25 867_03 810_02",
    "move_out_trumps_switch.new": "814_01 814_05 814_08",
    "inadvertent_losing.losing": "814_06 867_03 810_02 marketrak marketrak 814_16 814_05 867_04",
    "inadvertent_losing.gaining": "814_01 814_05 867_04 marketrak marketrak 814_06 867_03 810_02",
}
RECEIVED |= {
    f"customer_rescission.{part}": RECEIVED[f"inadvertent_losing.{part}"]
    for part in ("losing", "gaining")
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_sound_system_plays_each_part_as_the_swimlane_draws_it(name):
    rows = check_scenario(Desk, name).rows()
    routine = [r for r in rows if r["type"] == "opening" or r["action"] in ("monthly", "cancel")]
    assert " ".join(row["type"] for row in rows if row not in routine) == RECEIVED[name]


def altering(type_, **columns):
    class Altered(Desk):
        def row(self, *arguments, **given):
            row = super().row(*arguments, **given)
            return row | columns if row["type"] == type_ else row

    return Altered


def slow(hours):
    class Slow(Desk):
        waiting, since = None, None

        def agree(self, issue):
            self.waiting = super().agree(issue)

        def advance(self, time):
            self.since = self.since or (time if self.waiting else None)
            if self.waiting and time - self.since >= timedelta(hours=hours):
                rows, self.waiting = self.waiting, None
                return rows
            return None

    return Slow


class Hasty(Desk):
    def customer(self, wish):
        return [*super().customer(wish), self.row("814_16", wish["esi_id"], flags="IA")]


class ForgetsTheCancel(Desk):
    def receive(self, row):
        return None if row["type"] == "814_08" else super().receive(row)


@pytest.mark.parametrize(
    ("make", "name", "complaint"),
    [
        (altering("814_16", flags="IA"), "customer_rescission.losing", "flags IA where it should"),
        (altering("814_16", date="2025-06-13"), "customer_rescission.losing", "be 2025-06-12"),
        (altering("814_16", date="2025-06-18"), "inadvertent_losing.losing", "on 2025-06-18"),
        (altering("814_16", id="OURS-1"), "inadvertent_losing.losing", "has used before"),
        (altering("814_01", zip="77002"), "move_out_trumps_switch.new", "rejected .* an 814_02"),
        (altering("814_01", sender="BOLT"), "move_out_trumps_switch.new", "its DUNS is 222222222"),
        (altering("814_24", date="soon"), "move_out_trumps_switch.current", "cannot be read"),
        (altering("marketrak", kind="inadvertent_gaining"), "customer_rescission.gaining", "kind"),
        (slow(55), "customer_rescission.losing", r"nothing by 2025-06-19 17:00.*7\.3\.5\(1\)"),
        (Hasty, "inadvertent_losing.losing", "814_16 .* which nothing had called for yet"),
        (ForgetsTheCancel, "move_out_trumps_switch.new", "scheduled_orders"),
    ],
)
def test_a_wrong_or_late_row_fails_with_the_reason(make, name, complaint, tmp_path):
    with pytest.raises(WrongAnswer, match=complaint) as caught:
        check_scenario(make, name, save_to=tmp_path / "failure.csv")
    assert f"Found in the scenario {name}" in str(caught.value)


def test_a_row_is_in_time_at_the_last_hour_and_may_have_any_allowed_date_or_further_flags():
    agreed = check_scenario(slow(54), "customer_rescission.losing").rows()
    assert next(r["at"] for r in agreed if r["action"] == "agree").startswith("2025-06-19T17:00")
    later = altering("814_16", date="2025-06-16", flags="IA HU")
    assert check_scenario(later, "inadvertent_losing.losing").who("2025-06-15") != "111111111"


def test_an_unknown_scenario_lists_the_names():
    with pytest.raises(ValueError, match=r"Give one of move_out_trumps_switch\.current"):
        check_scenario(Desk, "rescission")

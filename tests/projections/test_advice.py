"""A plan says Yes only when the 814_16 should go now, and every No says why."""

import re
from typing import get_args

import pytest

from esiledger.domain.rules.plan import plan_return
from esiledger.domain.vocabulary import Reason
from esiledger.projections.advice import advise
from esiledger.projections.results import Verdict
from support.scenario import STORY_FOLDER, day_in, stories_in

_, BEGINNINGS = stories_in((STORY_FOLDER / "beginnings.story").read_text())
AGREED, GAINED = "given B agreed that it gained in error", "given B switched it on 11 June"
SCHEDULED = "given B's switch is scheduled for Wednesday 11 June"
MOVED_IN = "given B moved in on 11 June"
OF_A_MOVE_IN = f"{MOVED_IN}; 7/14 B files IAG on:MI kind:inadvertent_gaining; 7/15 A agrees IAG"
UNKNOWN_LOSER = "6/12 T initial-read SW 6/11 cr:B; 6/16 B files IAG on:SW; 6/17 - agrees IAG"
RESCINDED = f"{GAINED}; 6/16 B files RES on:SW kind:rescission; 6/17 A agrees RES"
PROPOSED = f"{AGREED}; 7/15@11:00 A marketrak IAG"

# The story; today, the CR, and what else is asked; the verdict, the answer and some of the advice.
# fmt: off
PLANS = [
    (AGREED, "7/16 A", "ok", "yes", "Send the 814_16."),
    (GAINED, "7/16 A", "ok", "not_yet", "No MarkeTrak issue is open"),
    ("given A filed for its loss", "7/16 A", "ok", "not_yet", "not agreed yet: B must agree"),
    (AGREED, "7/16 A rescission", "rescission_window_closed", "no", "must switch back"),
    (f"{GAINED}; 6/16 A files IAG on:SW kind:inadvertent_losing", "6/17 A rescission",
     "ok", "not_yet", "must close it"),
    (RESCINDED, "6/18 A", "ok", "yes", "RES is a rescission, so this plan is for one"),
    (RESCINDED, "6/18 A 6/13", "wrong_regain_date", "no", "Use 2025-06-12."),
    (SCHEDULED, "6/5 A", "wrong_regain_date", "not_yet", "can still cancel it"),
    (SCHEDULED, "6/20 A", "ok", "not_yet", "SW is only scheduled"),
    (f"{PROPOSED} 7/18", "7/16 A", "wrong_regain_date", "not_yet", "wait until 2025-07-21"),
    (f"{PROPOSED} 6/20", "7/16 A 6/12", "wrong_regain_date", "no", "Use 2025-06-20."),
    (f"{PROPOSED} 8/20", "7/16 A", "wrong_regain_date", "no", "note it in the issue"),
    (OF_A_MOVE_IN, "7/16 Z", "ok", "only_if", "Z must be the customer's REP of choice"),
    (OF_A_MOVE_IN, "7/16 T", "ok", "no", "T is the TDSP"),
    (OF_A_MOVE_IN, "7/16 ERCOT", "ok", "no", "ERCOT has no customers"),
    (UNKNOWN_LOSER, "6/18 Z", "ok", "only_if", "does not say who lost it"),
    ("given A's return is under way", "7/16 A", "ok", "no", "BACK is already under way"),
    ("given A has it back", "7/21 A", "already_returned", "no", "is complete"),
    (GAINED, "7/16 Z", "no_gain", "no", "took this premise from Z"),
    (MOVED_IN, "6/16 A rescission", "not_a_switch", "no",
     "only if the enrollment was unauthorized"),
    (AGREED, "7/16 A 6/11", "not_after_loss", "no", "from 2025-06-12 to 2025-07-15"),
    (AGREED, "7/16 A 12/1", "date_out_of_range", "no", "90 ahead"),
    (AGREED, "12/1 A 6/12", "150", "no", "150 days back"),
    (f"{AGREED}; 7/15 C switch S3 7/30", "7/16 A", "LFG", "no", "leapfrog"),
    (f"{AGREED}; 7/2 T final-read MO 7/1 kind:move_out", "7/16 A", "MVO", "no", "a move-out"),
    (f"{AGREED}; 7/1 T maintains +HOLD_ON", "7/16 A", "SHF", "no", "switch hold"),
    (f"{AGREED}; 7/15 B move-in M2 7/21; 7/15 T accepts M2 7/21", "7/22 A 7/21",
     "not_first_in", "no", "already scheduled"),
    (f"{AGREED}; 7/15 - opening action:retire", "7/16 A", "inactive_esi_id", "no", "retired"),
    ("ledger closed; 1/3 T initial-read M0 1/2 cr:A; 6/12 T initial-read SW 6/11 cr:B", "7/16 A",
     "unknown_esi_id", "no", "not registered"),
]
# fmt: on


@pytest.mark.parametrize(("told", "asked", "verdict", "answer", "words"), PLANS)
def test_the_advice_fits_the_plan(told, asked, verdict, answer, words):
    (story,), _ = stories_in("# a plan\n" + told.replace("; ", "\n"), BEGINNINGS)
    today, cr, *more = asked.split()
    rescinds = "rescission" in more
    day = day_in(more[0], 2025) if more and not rescinds else None
    premise = story.dossier(today).state
    plan = plan_return(premise, cr, day, rescinds)
    given, advice = advise(premise, plan, cr, asked_to_rescind=rescinds)
    assert (plan.verdict, given) == (verdict, answer)
    assert words in advice
    assert ("Send" in advice) == (answer == "yes")
    assert answer != "no" or re.search(r"\((Guide|Protocols) \d", advice)


def test_every_verdict_that_a_plan_can_have_is_tried():
    """A plan's own 814_16 always has its flag, and no zip."""
    untried = set(get_args(Verdict)) - {verdict for _, _, verdict, _, _ in PLANS}
    assert untried == {"DIP", Reason.ZIP_MISMATCH}

"""ERCOT's swimlanes as tests, in which a user's system plays one retailer and must send in time.

    @pytest.mark.parametrize("name", SCENARIOS)
    def test_scenario(name):
        check_scenario(Enrolment, name)

A swimlane is one function of the `Stage`, with the parts of both retailers in it. To add one, write
such a function, and name it and its parts in `_SWIMLANES`.
"""

from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

from esiledger.domain.calendar import CLOSES
from esiledger.domain.rules.marketrak import (
    INADVERTENT_RETURN_DAYS,
    RESCISSION_STEP_DAYS,
)
from esiledger.domain.settings import RESCISSION_DAYS
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import HOUR, ONE_DAY, Day, Moment, Party, at_hour, day_of
from esiledger.replay.formats.arguments import Several
from esiledger.replay.harness.failures import FAILURE_LOG, WrongAnswer, exception_for, report
from esiledger.replay.harness.history import History
from esiledger.replay.harness.stage import Mistake, Player, RequiredRow, Stage
from esiledger.replay.harness.systems import methods_named, require_methods
from esiledger.replay.harness.traffic.state import RETAILERS
from esiledger.replay.simulator.market import CALENDAR

CURRENT, NEW = RETAILERS[:2]
START = date(2025, 6, 2)
_PROMPTLY = 2  # business days, where the Guide sets no time


def _soon(stage: Stage) -> Moment:
    return CALENDAR.days_after(stage.now, _PROMPTLY)


def _new_cr_switches(stage: Stage, day: Day) -> Transaction:
    stage.opens_with(CURRENT, date(2025, 1, 1))
    stage.wait_until(at_hour(START, 10))
    stage.customer_calls(NEW, "switch", day)
    columns = {"type": Type.SWITCH, "date": str(day)}
    return stage.sends(NEW, RequiredRow(columns, _soon(stage), "Its customer asked to switch."))


def move_out_trumps_switch(stage: Stage) -> None:
    """The customer asks for a switch, and then moves out before its date."""
    _new_cr_switches(stage, date(2025, 6, 20))
    stage.wait_until(at_hour(date(2025, 6, 5), 10))
    day = date(2025, 6, 13)
    stage.customer_calls(CURRENT, "move_out", day)
    columns = {"type": Type.MOVE_OUT, "date": str(day)}
    stage.sends(CURRENT, RequiredRow(columns, _soon(stage), "Its customer asked to move out."))
    stage.wait_until(at_hour(date(2025, 6, 25), 10))


_LOST = date(2025, 6, 11)  # the date of the switch that is undone
_NOTICED = date(2025, 6, 17)  # when the customer calls about it


def _files_issue(
    stage: Stage, cr: Party, gain: Transaction, kind: str, due: Moment, why: str
) -> str:
    columns = {"type": Type.MARKETRAK, "action": "submit", "kind": kind, "order_id": gain.id or ""}
    return stage.sends(cr, RequiredRow(columns, due, why)).id or ""


def _agrees(stage: Stage, cr: Party, issue: str, due: Moment, why: str) -> None:
    stage.sends(cr, RequiredRow({"type": Type.MARKETRAK, "action": "agree", "id": issue}, due, why))


def _move_in_back(flag: str) -> dict[str, str]:
    return {"type": Type.MOVE_IN, "flags": flag, "date": str(_LOST + ONE_DAY)}


def inadvertent_losing(stage: Stage) -> None:
    """The losing retailer files an inadvertent gain, the gainer agrees, and the loser returns."""
    gain = _new_cr_switches(stage, _LOST)
    stage.wait_until(at_hour(_NOTICED, 10))
    stage.customer_calls(CURRENT, "return")
    why = "Its customer was switched away in error, so it files the issue."
    issue = _files_issue(stage, CURRENT, gain, "inadvertent_losing", _soon(stage), why)
    filed = day_of(stage.now)
    if stage.part != NEW:
        stage.wait_until(stage.now + 24 * HOUR)
    _agrees(stage, NEW, issue, _soon(stage), "It gained the premise in error, so it agrees.")
    due = at_hour(filed + timedelta(INADVERTENT_RETURN_DAYS), CLOSES)
    why = "The losing retailer takes the premise back (Guide 7.3.2.5.1 of 2026)."
    stage.sends(CURRENT, RequiredRow(_move_in_back("IA"), due, why, any_date=True))
    stage.wait_until(stage.now + 7 * 24 * HOUR)


def customer_rescission(stage: Stage) -> None:
    """The gaining retailer files a rescission, and the loser agrees and returns."""
    gain = _new_cr_switches(stage, _LOST)
    stage.wait_until(at_hour(_NOTICED, 10))
    stage.customer_calls(NEW, "rescission")
    fasd = CALENDAR.past_sundays_and_holidays(day_of(gain.at))
    due = at_hour(fasd + timedelta(RESCISSION_DAYS), CLOSES)
    why = "The gaining retailer files a rescission within 25 days of the FASD (Guide 7.3.5(2))."
    issue = _files_issue(stage, NEW, gain, "rescission", due, why)
    due = CALENDAR.days_after(stage.now, RESCISSION_STEP_DAYS)
    why = "The losing retailer agrees within two business days (Guide 7.3.5(1))."
    _agrees(stage, CURRENT, issue, due, why)
    due = CALENDAR.days_after(stage.now, RESCISSION_STEP_DAYS)
    why = "It moves in for the day after the loss, within two business days (Guide 7.3.5(3))."
    stage.sends(CURRENT, RequiredRow(_move_in_back("CR"), due, why))
    stage.wait_until(stage.now + 7 * 24 * HOUR)


_SWIMLANES = {
    move_out_trumps_switch: {"current": CURRENT, "new": NEW},
    inadvertent_losing: {"losing": CURRENT, "gaining": NEW},
    customer_rescission: {"losing": CURRENT, "gaining": NEW},
}
_PARTS = {
    f"{swimlane.__name__}.{part}": (swimlane, cr)
    for swimlane, parts in _SWIMLANES.items()
    for part, cr in parts.items()
}
SCENARIOS = tuple(_PARTS)


def check_scenario(
    make: Callable[[str], Player],
    name: str,
    *,
    save_to: str | Path = FAILURE_LOG,
    require: Several | bool | None = None,
) -> History:
    """Raises WrongAnswer unless the system sends the right rows in time, and knows the outcome.

    `name` is one of `SCENARIOS`. Returns the system's archive.
    """
    if name not in _PARTS:
        raise ValueError(f"There is no scenario {name!r}. Give one of {', '.join(SCENARIOS)}.")
    swimlane, cr = _PARTS[name]
    system = make(cr)
    stage = Stage(system, cr, START)
    if lack := require_methods(system, methods_named(require)):
        raise WrongAnswer(f"{lack} It is required.", stage.given)
    cause: str | Exception
    try:
        swimlane(stage)
        stage.ask()
    except Mistake as mistake:
        cause = str(mistake)
    except Exception as error:
        cause = error
    else:
        return stage.given
    text, path = report(stage.given, Path(save_to))
    raise exception_for(cause, f"{text}\nFound in the scenario {name}, as {cr}.", stage.given, path)

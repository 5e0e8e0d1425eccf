"""From dice to a whole history: set a premise up, let everybody act, and keep a log of it.

This is the traffic that the ledger is audited on. Its parties misbehave, its log may have ERCOT's
own rows or be one participant's archive, and it may suffer `MISHAPS`.
"""

from datetime import timedelta

from msgspec.structs import replace

from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, HOUR, MINUTE, Day, EsiId, Moment, day_of
from esiledger.replay.harness.history import History, archives_of, history_of
from esiledger.replay.harness.traffic import acts, exceptions, second_thoughts, situations
from esiledger.replay.harness.traffic.state import ESI_ID, RETAILERS, TDSP, ZIP, Act, Traffic
from esiledger.replay.simulator.dice import Dice

MOST_ROWS = 40


def seeded_history(seed: int) -> History:
    return play(new_traffic(Dice(seed)))


def new_traffic(dice: Dice, esi_id: EsiId = ESI_ID, *, orderly: bool = False) -> Traffic:
    """Sets a premise up, mostly with a rep of record. Orderly traffic has the default settings."""
    start = acts.start_of_play(dice)
    settings = Settings() if orderly else _settings(dice, day_of(start))
    traffic = Traffic(dice, settings, start, esi_id, orderly)
    if orderly or not dice.one_in(2 if settings.closed_registry else 6):
        since = traffic.today - timedelta(300)
        traffic.send(Type.OPENING, None, date=since, cr=traffic.retailer(), tdsp=TDSP, zip=ZIP)
    return traffic


def _settings(dice: Dice, first_day: Day) -> Settings:
    """Picks the ledger's settings, which are mostly the defaults."""
    settings = Settings(closed_registry=dice.one_in(8))
    if dice.one_in(6):
        settings = replace(settings, municipal=(TDSP,))
    if dice.one_in(12):
        holiday = dice.pick(ERCOT, TDSP), first_day + timedelta(dice.below(8))
        settings = replace(settings, holidays=(holiday,))
    if dice.one_in(12):
        settings = replace(settings, rescission_days=((first_day + timedelta(10), 15),))
    return settings


def ercots_acts(traffic: Traffic) -> tuple[Act, ...]:
    return acts.OF_AN_ORDERLY_ERCOT if traffic.orderly else acts.OF_ERCOT


def play(traffic: Traffic) -> History:
    """Plays acts and situations at random, and returns a log of them with at least one row.

    Stopping is the plainest choice, so that Hypothesis can drop acts.
    """
    dice = traffic.dice
    players: tuple[tuple[Act, ...], ...] = (
        *(situations.SITUATIONS,) * 4,
        exceptions.EXCEPTIONS,
        *(() if traffic.orderly else (second_thoughts.SECOND_THOUGHTS,)),
        *(acts.OF_RETAILERS, acts.OF_THE_TDSP) * 2,
        *(acts.OF_THE_CLOCK, ercots_acts(traffic)),
    )
    while len(traffic.rows) < MOST_ROWS and (len(traffic.rows) < 2 or dice.below(9)):
        rows_before = len(traffic.rows)
        player = dice.among(players)
        act = dice.among(player)
        act(traffic)
        if rows_before < 2 and len(traffic.rows) == rows_before:
            acts.any_request(traffic)  # The first turns must send something.
    traffic.wait_until(traffic.now + dice.pick(0, 24, 24 * 12, 24 * 45) * HOUR)
    return _as_kept(traffic)


def as_sent(traffic: Traffic) -> History:
    """The traffic so far, with no row lost or added."""
    return history_of(traffic.rows, traffic.settings, traffic.now)


def _as_kept(traffic: Traffic) -> History:
    """The traffic as somebody logged it: ERCOT, a retailer or the TDSP, and perhaps badly."""
    dice = traffic.dice
    history = as_sent(traffic)
    keeper = dice.pick(*("inbound",) * 6, *("both ways",) * 2, *("retailer",) * 3, "TDSP")
    if keeper == "both ways":
        history = _with_ercots_rows(dice, history)
    elif keeper != "inbound":
        party = TDSP if keeper == "TDSP" else dice.among(RETAILERS)
        archive = history.archive_of(party)
        history = archive if archive.transactions else history
    rows = list(history.transactions)
    if keeper != "inbound" and dice.below(2):
        # With no seconds in the log, ERCOT's rows share a moment with their causes.
        rows = [replace(row, at=Moment(row.at - row.at % MINUTE)) for row in rows]
    if dice.one_in(3):
        for _ in range(1 + dice.below(3)):
            index = dice.below(len(rows))
            mishap = dice.among(MISHAPS)
            mishap(dice, rows, index)
    return history_of(rows, history.settings, history.until)


def _with_ercots_rows(dice: Dice, history: History) -> History:
    """Adds the rows that ERCOT sent, perhaps stamped by another clock than the rest."""
    lag = dice.pick(0, MINUTE, HOUR, -HOUR)
    received = history.transactions
    sent = archives_of(history).rows[len(received) :]
    rows = [*received, *(replace(row, at=Moment(row.at + lag)) for row in sent)]
    return history_of(rows, history.settings, history.until)


# Mishaps. Each damages a log in place, at the row with this index.


def comes_late(dice: Dice, rows: list[Transaction], index: int) -> None:
    comes_again(dice, rows, index)
    del rows[index]


def is_lost(dice: Dice, rows: list[Transaction], index: int) -> None:
    if len(rows) > 1:
        del rows[index]


def comes_again(dice: Dice, rows: list[Transaction], index: int) -> None:
    row = rows[index]
    rows.append(replace(row, at=Moment(row.at + dice.pick(1, 30, 24 * 6) * HOUR)))


MISHAPS = (comes_late, is_lost, comes_again)

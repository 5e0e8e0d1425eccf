"""From dice to a whole history: set a market up, let everybody act, and keep a log of it."""

from datetime import timedelta

from msgspec.structs import replace

from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT, HOUR, MINUTE, Day, EsiId, Moment, day_of
from esiledger.replay.harness import clock_acts, plots, record_acts, retailer_acts, tdsp_acts
from esiledger.replay.harness.archives import archive_of, in_order, sent_by_ercot
from esiledger.replay.harness.dice import Dice
from esiledger.replay.harness.history import History
from esiledger.replay.harness.market import ESI_ID, RETAILERS, TDSP, ZIP, Act, Market

MOST_ROWS = 40


def new_market(dice: Dice, esi_id: EsiId = ESI_ID, *, orderly: bool = False) -> Market:
    """Most premises start with a rep of record. An orderly market has the default settings."""
    start = clock_acts.start_of_play(dice)
    settings = Settings() if orderly else _settings(dice, day_of(start))
    market = Market(dice, settings, start, esi_id, orderly)
    if not dice.one_in(2 if settings.closed_registry else 6):
        since = market.today - timedelta(300)
        market.send("opening", None, date=since, cr=market.retailer(), tdsp=TDSP, zip=ZIP)
    return market


def _settings(dice: Dice, first_day: Day) -> Settings:
    settings = Settings(closed_registry=dice.one_in(8), municipal=(TDSP,) * dice.one_in(6))
    if dice.one_in(12):
        holiday = dice.pick(ERCOT, TDSP), first_day + timedelta(dice.below(8))
        settings = replace(settings, holidays=(holiday,))
    if dice.one_in(12):
        settings = replace(settings, rescission_days=((first_day + timedelta(10), 15),))
    return settings


def ercots_acts(market: Market) -> tuple[Act, ...]:
    return record_acts.ORDERLY_ACTS if market.orderly else record_acts.ACTS


def play(market: Market) -> History:
    """At least one row. Stopping is the plainest choice, so that Hypothesis can drop acts."""
    dice = market.dice
    players: tuple[tuple[Act, ...], ...] = (
        *(plots.ACTS,) * 4,
        *(retailer_acts.ACTS, tdsp_acts.ACTS) * 2,
        *(clock_acts.ACTS, ercots_acts(market)),
    )
    while len(market.rows) < MOST_ROWS and (len(market.rows) < 2 or dice.below(9)):
        before = len(market.rows)
        dice.among(dice.among(players))(market)
        if len(market.rows) == before < 2:
            retailer_acts.any_request(market)
    market.wait_until(market.now + dice.pick(0, 24, 24 * 12, 24 * 45) * HOUR)
    return as_sent(market) if market.orderly else _as_kept(market)


def as_sent(market: Market) -> History:
    return History(in_order(market.rows), market.settings, market.now)


def _as_kept(market: Market) -> History:
    dice, rows, settings = market.dice, market.rows, market.settings
    keeper = dice.pick(*("inbound",) * 6, "both ways", "both ways", "retailer", "TDSP")
    if keeper == "both ways":
        lag = dice.pick(0, MINUTE, HOUR, -HOUR)
        sent = sent_by_ercot(rows, market.premise)
        rows = rows + [replace(row, at=Moment(row.at + lag)) for row in sent]
    elif keeper != "inbound":
        party = TDSP if keeper == "TDSP" else dice.among(RETAILERS)
        if archive := archive_of(party, rows, market.premise):
            rows, settings = archive, replace(settings, view=party, view_is_tdsp=party == TDSP)
    if dice.one_in(3):
        rows = _with_mishaps(dice, rows)
    return History(in_order(rows), settings, max(market.now, *(row.at for row in rows)))


def _with_mishaps(dice: Dice, rows: list[Transaction]) -> list[Transaction]:
    """Rows go missing, come late or are sent again."""
    rows = list(rows)
    for _ in range(1 + dice.below(3)):
        index, mishap = dice.below(len(rows)), dice.pick("late", "lost", "again")
        row = rows[index] if mishap == "again" or len(rows) == 1 else rows.pop(index)
        if mishap != "lost":
            rows.append(replace(row, at=Moment(row.at + dice.pick(1, 30, 24 * 6) * HOUR)))
    return rows


def seeded_history(seed: int, *, orderly: bool = False) -> History:
    return play(new_market(Dice.seeded(seed), orderly=orderly))

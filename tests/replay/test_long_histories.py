"""On one premise, work grows no faster than the rows. Calls are counted, and nothing is timed."""

import cProfile
import pstats
from datetime import date, timedelta
from random import Random

import pytest

from esiledger.domain.inference import claims, ranking
from esiledger.domain.settings import Settings
from esiledger.domain.values import end_of
from esiledger.projections.dossier import Dossier
from esiledger.replay.formats.rows import parse_row
from support.ledgers import ESI, quiet, write_log

US = "111111111"


def on(day):
    return str(date(2005, 1, 1) + timedelta(day))


def row(day, type_, sender="ERCOT", receiver=US, **columns):
    dated = {name: on(value) if "date" in name else value for name, value in columns.items()}
    return dict(
        at=f"{on(day)}T10:05", type=type_, esi_id=ESI, sender=sender, receiver=receiver, **dated
    )


def request(day, type_, **columns):
    return row(day, type_, US, "ERCOT", **columns)


def account(listed_on, number, start, **end):
    listed = {"list_source": "billing", "list_account": f"A{number}", "list_date": listed_on}
    return row(listed_on, "opening", "", "", cr=US, date=start, **listed, **end)


def billed(day, type_, number, start, end, **columns):
    columns = {"action": "monthly", "kwh": "100", "amount": "10.00"} | columns
    return row(day, type_, id=f"{type_}-{number}", start_date=start, date=end, **columns)


def tenancy(number):
    """We serve from the second day of twenty to the twelfth."""
    day = 20 * number
    return [
        request(day, "814_16", id=f"MI{number}", date=day + 1),
        row(day + 2, "867_04", order_id=f"MI{number}", date=day + 1),
        request(day + 9, "814_24", id=f"MO{number}", date=day + 11),
        billed(
            day + 12, "867_03", number, day + 1, day + 11, action="final", order_id=f"MO{number}"
        ),
    ]


def listed_tenancy(number):
    day = 20 * number
    return [*tenancy(number), account(day + 13, number, day + 1, end_date=day + 11)]


def backdated_loss_and_return(number):
    day = 20 * number
    return [
        billed(day + 4, "867_03", number, day, day + 3),
        billed(day + 4, "810_02", number, day, day + 3),
        row(day + 5, "814_06", order_id=f"L{number}", date=day + 1),
        billed(
            day + 6, "867_03", f"F{number}", day, day + 1, action="final", order_id=f"L{number}"
        ),
        request(day + 7, "814_16", id=f"R{number}", date=day + 3),
        row(day + 8, "867_04", order_id=f"R{number}", date=day + 3),
    ]


def open_orders(number):
    days = range(4 * number, 4 * number + 4)
    return [request(day, "814_16", id=f"M{day}", date=day + 5) for day in days]


def overlapping_invoices(number):
    days = range(4 * number, 4 * number + 4)
    return [billed(day + 31, "810_02", day, 0, day + 30) for day in days]


OPENING = row(0, "opening", "", "", cr=US, date=0)
# The rows that a history begins with, and those that are repeated, by their number.
HISTORIES = {
    "an old account and many tenants": ([account(0, 0, -50)], tenancy),
    "an account for each tenant": ([], listed_tenancy),
    "accounts under a made-up ESI ID": ([], lambda number: [account(900, number, number)]),
    "the same with no date": ([], lambda n: [account(n, n, n) | {"list_date": ""}]),
    "restatements": ([OPENING], backdated_loss_and_return),
    "orders that stay open": ([OPENING], open_orders),
    "invoices that overlap": ([OPENING], overlapping_invoices),
}


def calls_for(folder, first_rows, repeated, count):
    rows = [*first_rows, *(one for number in range(count) for one in repeated(number))]
    log = write_log(folder / f"{count}.csv", rows)
    ledger = quiet(folder / f"{count}.db")
    with cProfile.Profile() as profile:
        ledger.replay(log, view=US)
        for query in (ledger.worklist, ledger.restatements, ledger.health):
            list(query())
        ledger.evidence(ESI, out=folder / f"{count}.html")
    return pstats.Stats(profile).total_calls


@pytest.mark.parametrize("history", HISTORIES)
def test_each_further_row_costs_about_what_an_earlier_one_did(tmp_path, history):
    _, few, more, many = (calls_for(tmp_path, *HISTORIES[history], n) for n in (1, 50, 100, 200))
    assert (many - more) / 100 < 1.3 * (more - few) / 50


@pytest.mark.parametrize("seed", range(3))
def test_a_long_history_is_ranked_as_if_all_of_it_were_looked_at_each_time(monkeypatch, seed):
    dice = Random(seed)
    rows = []
    for number in range(70):
        start = 20 * number + 1 + dice.choice((0, 0, 2, -2))
        end = start + dice.choice((10, 10, 6, 14))
        rows += [one for one in tenancy(number) if dice.random() < 0.6]
        rows.append(account(end + dice.choice((1, 40, 900)), number, start, end_date=end))

    def revisions():
        dossier = Dossier.of(map(parse_row, rows), Settings(view=US), end_of(date(2012, 1, 1)))
        return dossier.state.out.revisions

    ranked_in_part = revisions()
    for module in (claims, ranking):
        monkeypatch.setattr(module, "CHANGES_TO_RANK", 10_000)
    assert revisions() == ranked_in_part

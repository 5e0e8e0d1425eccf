"""Two orders under one id, and a TDSP that only the ESI ID names, as a user meets them."""

from datetime import date

from esiledger.replay.pages.drawings.swimlane import cases
from support.ledgers import quiet, run
from support.scenario import ESI_ID, story_of

LOG = f"""at,type,esi_id,sender,receiver,id,order_id,action,date
2025-03-03T09:00,814_16,{ESI_ID},B,ERCOT,MI,,,2025-03-10
2025-03-03T11:00,814_17,{ESI_ID},ERCOT,B,,MI,reject,
2025-03-05T09:00,814_16,{ESI_ID},B,ERCOT,MI,,,2025-03-10
2025-03-06T09:00,814_16,{ESI_ID},B,ERCOT,MI2,,,2025-03-20
"""


def loaded(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(LOG)
    ledger = quiet(tmp_path / "ledger.db")
    assert run("replay", ledger.path, log, "--view", "B").exit_code == 0
    return ledger


def test_an_id_finds_every_order_that_had_it_and_no_other(tmp_path):
    ledger = loaded(tmp_path)
    assert [order.order_id for order in ledger.orders(order_id="MI")] == ["MI", "MI~2"]
    assert [order.order_id for order in ledger.orders(order_id="MI~2")] == ["MI~2"]


def test_each_order_is_drawn_with_its_own_rows():
    story = story_of("""
        ledger view:B
        3/3 B move-in MI 3/10
        3/3@11:00 ERCOT>B 814_17 MI action:reject
        3/5 B move-in MI 3/10
        3/11 ERCOT>B initial-read MI 3/10
    """)
    first, second = cases(story.dossier())
    assert (len(first.exchanges), len(second.exchanges)) == (2, 2)


def test_an_esi_id_names_its_tdsp_where_no_row_does(tmp_path):
    ledger = loaded(tmp_path)
    (premise,) = ledger.snapshot(date(2025, 3, 6))
    assert premise.tdsp == "1039940674000"
    assert list(ledger.deadlines(tdsp="Oncor")) == list(ledger.deadlines()) != []

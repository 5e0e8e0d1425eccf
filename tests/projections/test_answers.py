"""The registration database, compliance, plans and the story, from a stored ledger."""

from decimal import Decimal

from support.ledgers import ESI, OTHER, ledger_of, returned, row, switched


def test_a_snapshot_has_the_registrations_facts_on_its_date(tmp_path):
    rows = [
        *switched(),
        row("02-03T10:00", "814_18", "L", action="establish", id="L1"),
        row("03-01T10:00", "814_18", "M", action="establish", date="03-15", end_date="04-01"),
        row("03-12T10:00", "814_20", "T", action="maintain", zip="75202"),
        row("04-20T10:00", "opening", "", OTHER, cr="A"),
    ]
    ledger = ledger_of(tmp_path, rows)

    def facts(on, **as_of):
        it = next(ledger.snapshot(f"2025-{on}", **as_of))
        return it.cr, it.csa_holder, it.tdsp, it.zip, it.open_orders

    assert facts("01-01") == ("A", None, "T", "75201", ())
    assert facts("03-05") == ("A", "L", "T", "75201", ("SW",))
    assert facts("03-15") == ("B", "M", "T", "75202", ())
    assert facts("04-01") == ("B", None, "T", "75202", ())
    assert facts("03-20", as_of="2025-03-05") == ("A", "M", "T", "75201", ("SW",))
    assert [each.esi_id for each in ledger.snapshot("2025-03-20", as_of="2025-04-19")] == [ESI]


def test_compliance_counts_lateness_in_business_hours(tmp_path):
    answered = ["03-05T17:00", "03-06T09:00", "03-06T12:00", "03-10T10:30"]
    rows = []
    for number, at in enumerate([*answered, None]):
        esi_id = f"1044372000000000{number}"
        rows += switched(esi_id)[:2] + ([switched(esi_id)[2] | {"at": f"2025-{at}"}] if at else [])
    ledger = ledger_of(tmp_path, rows)
    (it,) = ledger.compliance(type="814_04")
    assert (it.party, it.month, it.duties, it.met, it.late, it.overdue) == (
        "T",
        "2025-03",
        5,
        1,
        3,
        1,
    )
    assert (it.share_met, it.median_late_hours, it.worst_late_hours) == (0.2, 4, 20.5)
    (then,) = ledger.compliance(type="814_04", as_of="2025-03-06")
    assert (then.late, then.overdue, then.median_late_hours) == (2, 2, 2.5)
    assert ledger.compliance(party="ERCOT") == []


def test_a_return_lists_what_to_rebill_and_who_pays(tmp_path):
    usage = {"action": "monthly", "cr": "B", "start_date": "03-10", "date": "03-26"}
    bills = [
        row("03-27T09:00", "867_03", "T", id="U1", kwh="500", **usage),
        row("03-26T09:00", "867_03", "T", id="U0", kwh="5000", **usage),
        row("03-26T10:00", "867_03", "T", order_id="U0", **usage | {"action": "cancel"}),
        row("04-04T08:59", "867_03", "T", order_id="U1", **usage | {"action": "cancel"}),
        row("03-27T10:00", "810_02", "T", id="I1", amount="31.8", receiver="B", **usage),
    ]
    ledger = ledger_of(tmp_path, switched() + bills + returned())
    (it,) = ledger.restatements()
    assert (it.from_cr, it.to_cr, it.days, it.fees_paid_by) == ("B", "A", 24, "B")
    assert [(doc.id, doc.days_moved) for doc in it.rebill] == [("U1", 15), ("I1", 15)]
    gainer, loser = ledger.restatement_totals()
    assert (gainer.cr, gainer.days_gained, gainer.returns_to_pay_for) == ("A", 24, 0)
    assert (loser.kwh_to_rebill, loser.amount_to_rebill) == (500, Decimal("31.80"))
    assert list(ledger.restatements(as_of="2025-04-03")) == []


def test_each_document_is_listed_once_whenever_it_came(tmp_path):
    period = {"action": "monthly", "start_date": "03-10", "date": "03-26"}
    invoice = period | {"receiver": "B", "amount": "25"}
    bills = [
        row("03-27T09:00", "867_03", "T", id="U1", cr="B", kwh="500", **period),
        row("03-27T09:30", "867_03", "ERCOT", id="COPY", receiver="B", kwh="500", **period),
        *(row("03-27T10:00", "810_02", "T", id=id_, **invoice) for id_ in ("I1", "I2", "I3")),
        row("03-28", "810_02", "T", order_id="I1", **invoice | {"action": "cancel"}),
        row("04-05", "810_02", "T", id="LATE", **invoice | {"date": "04-03"}),
        row("04-06", "867_03", "T", id="REBILLED", kwh="470", **period),
    ]
    (it,) = ledger_of(tmp_path, switched() + bills + returned()).restatements()
    assert [doc.id for doc in it.rebill] == ["U1", "I2", "I3", "LATE"]


def test_a_plan_warns_of_what_its_verdict_leaves_out(tmp_path):
    ledger = ledger_of(tmp_path, switched() + returned())
    assert "not agreed yet" in ledger.reinstate(ESI, "A", as_of="2025-04-01").advice
    assert "RE is already under way" in ledger.reinstate(ESI, "A", as_of="2025-04-03T11:00").advice
    late = ledger.reinstate(ESI, "A", as_of="2025-04-02", today="2025-05-01")
    assert "was due by 2025-04-13" in late.advice


def test_a_plan_shows_the_history_to_come_and_writes_nothing(tmp_path):
    ledger = ledger_of(tmp_path, switched() + returned()[:2])
    before = ledger.path.read_bytes()
    plan = ledger.reinstate(ESI, "A", date="2025-03-15")
    assert (plan.verdict, plan.request["date"], plan.request["flags"]) == ("ok", "2025-03-15", "IA")
    assert [(str(each.start)[5:], each.cr) for each in plan.history] == [
        ("01-01", "A"),
        ("03-10", "B"),
        ("03-15", "A"),
    ]
    refused = ledger.reinstate(ESI, "A", date="2025-03-10")
    assert refused.verdict == "not_after_loss"
    assert "from 2025-03-11 to 2025-04-01" in refused.advice
    assert ledger.path.read_bytes() == before


def test_the_story_cites_each_row_its_effect_and_its_section(tmp_path):
    rival = row("03-05T10:00", "814_01", "C", id="S2", date="03-10")
    *passages, service, footer = ledger_of(tmp_path, [*switched(), rival, *returned()]).explain(ESI)
    lines = sorted(int(each.source.rpartition(":")[2]) for each in passages if each.source)
    assert lines == list(range(2, 12))
    rejected = next(each for each in passages if each.order_id == "S2").effects[0]
    assert rejected.startswith("Switch S2 was rejected with code NFI (not first in) because")
    assert "Guide 11.2.1.1" in rejected
    assert "had been served by B, and is now served by A" in " ".join(passages[-1].effects)
    assert service.effects[-2:] == ("On 2025-03-10: served by B.", "From 2025-03-11: served by A.")
    assert "load 1" in footer.text and "rules version" in footer.text


def test_every_story_of_a_market_is_told_in_whole_sentences(market, tmp_path):
    ledger = ledger_of(tmp_path, [])
    ledger.replay(*market.files, until=market.clock)
    for esi_id in {order.esi_id for order in ledger.orders()}:
        for passage in ledger.explain(esi_id):
            for sentence in (passage.text, *passage.effects):
                assert sentence.endswith(".") and "None" not in sentence and "{" not in sentence


def test_after_a_move_in_and_a_move_out_on_one_date_the_newcomer_has_the_premise_to_lose(tmp_path):
    accepted = {"action": "accept", "date": "06-11"}
    rows = [
        switched()[0],
        row("06-02T10:00", "814_16", "B", id="IN", date="06-11"),
        row("06-02T11:00", "814_24", "A", id="OUT", date="06-11"),
        row("06-02T12:00", "814_16", "C", id="NEXT", date="06-20"),
        row("06-03T10:00", "814_04", "T", order_id="IN", **accepted),
        row("06-03T10:05", "814_25", "T", order_id="OUT", **accepted),
        row("06-03T10:10", "814_04", "T", order_id="NEXT", **accepted | {"date": "06-20"}),
    ]
    ledger = ledger_of(tmp_path, rows)
    losing = {cr: [each.order_id for each in ledger.orders(losing=cr)] for cr in "ABC"}
    assert losing == {"A": ["IN", "OUT"], "B": ["NEXT"], "C": []}


def test_totals_count_a_document_once_however_often_its_days_move(tmp_path):
    invoice = {"action": "monthly", "start_date": "03-01", "date": "03-31", "amount": "100"}
    rows = [
        switched()[0],
        row("04-01", "810_02", "T", id="I1", receiver="A", **invoice),
        row("04-10", "814_16", "B", id="MI", date="03-20"),
        row("04-11", "867_04", "T", order_id="MI", date="03-20"),
        row("04-14", "867_04", "T", order_id="MI", date="03-15"),
    ]
    ledger = ledger_of(tmp_path, rows)
    assert [len(each.rebill) for each in ledger.restatements()] == [1, 1]
    (total,) = ledger.restatement_totals(cr="A")
    assert (total.days_lost, total.documents_to_rebill, total.amount_to_rebill) == (27, 1, 100)


def test_totals_give_apart_the_money_of_restated_days_that_are_in_doubt(tmp_path):
    invoice = {"action": "monthly", "start_date": "03-11", "date": "03-26"}
    rows = [
        *switched(),
        row("03-27", "810_02", "T", id="I1", receiver="B", amount="25", **invoice),
        *returned(),
        row("04-07", "810_02", "T", id="I2", receiver="A", amount="27", **invoice),
        row("04-09", "814_08", "ERCOT", receiver="A", order_id="RE"),
    ]
    ledger = ledger_of(tmp_path, rows)
    gainer, loser = ledger.restatement_totals(as_of="2025-04-08")
    assert (gainer.amount_to_bill_sure, gainer.amount_to_bill_in_doubt) == (27, 0)
    assert (loser.amount_to_rebill_sure, loser.amount_to_rebill_in_doubt) == (25, 0)
    gainer, loser = ledger.restatement_totals()
    assert (gainer.amount_to_bill_sure, gainer.amount_to_bill_in_doubt) == (0, 27)
    assert (loser.amount_to_rebill_sure, loser.amount_to_rebill_in_doubt) == (0, 25)


def test_an_account_that_was_never_served_has_its_place_in_the_story(tmp_path):
    pending = row("03-04T12:00", "opening", cr="C", date="04-01", list_status="pending")
    story = ledger_of(tmp_path, [*switched(), pending]).explain(ESI)
    (passage,) = (passage for passage in story if "is pending" in passage.text)
    assert passage.source and not passage.effects
    times = [passage.at for passage in story if passage.at]
    assert times == sorted(times) and times[0] < passage.at < times[-1]

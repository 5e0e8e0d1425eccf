"""Results as dicts and data frames, and the types of their words."""

import inspect
import re
from datetime import UTC, date, datetime
from decimal import Decimal
from enum import EnumType
from typing import Literal, get_args, get_origin

import pandas as pd

import esiledger
from esiledger import Kind, Reason, TdspCode, Verdict
from esiledger.domain.rules import intake, marketrak, returns
from esiledger.projections import results
from support.ledgers import ESI, ledger_of, returned, row, switched


def test_a_dict_has_the_jsons_keys_and_plain_values_all_the_way_down(tmp_path):
    bill = {"action": "monthly", "cr": "B", "start_date": "03-10", "date": "03-26", "kwh": "500"}
    ledger = ledger_of(tmp_path, [*switched(), row("03-27", "867_03", "T", **bill), *returned()])
    (restated,) = (each.to_dict() for each in ledger.restatements())
    assert tuple(restated) == results.Restatement.__struct_fields__
    (document,) = restated["rebill"]
    assert (document["date"], document["kwh"]) == (date(2025, 3, 26), Decimal(500))
    state = ledger.who(ESI, "2025-03-20").to_dict()["state"]
    assert (state, type(state)) == ("served", str)


def test_a_data_frame_keeps_ids_as_text_and_times_across_a_clock_change(tmp_path):
    """Half past one comes twice on 2 November."""
    times = ["11-01T12:00-05:00", "11-02T01:30-05:00", "11-02T01:30-06:00", "11-03T12:00-06:00"]
    ids = [f"01008901023817001234{n}" for n in range(4)]
    rows = [row(at, "814_01", "007924772", ids[n], id="007") for n, at in enumerate(times)]
    ledger = ledger_of(tmp_path, rows)

    frame = pd.DataFrame(order.to_dict() for order in ledger.orders())

    assert list(frame.esi_id) == ids
    assert (set(frame.cr), set(frame.order_id)) == ({"007924772"}, {"007"})
    assert str(frame.changed_at.dt.tz) == "America/Chicago"
    assert list(frame.changed_at.dt.hour) == [12, 1, 1, 12]
    assert list(frame.changed_at.dt.tz_convert(UTC)) == [
        datetime.fromisoformat(each["at"]).astimezone(UTC) for each in rows
    ]


def vocabularies(hint):
    if isinstance(hint, EnumType) or get_origin(hint) is Literal:
        return {hint}
    return {found for part in get_args(hint) for found in vocabularies(part)}


def test_the_type_of_every_word_in_a_result_is_exported():
    kinds = [*results.Result.__subclasses__(), results.Answer]
    hints = (it for kind in kinds for it in kind.__annotations__.values())
    words = [name for name in esiledger.__all__ if not name.startswith(("Ledger", "BadInput"))]
    exported = {getattr(esiledger, name) for name in words}
    assert {found for hint in hints for found in vocabularies(hint)} == exported


def test_whatever_can_stop_a_return_is_a_verdict():
    checks = [*intake.CHECKS[Kind.MOVE_IN], marketrak.rescission_objection]
    checks += [returns.tdsp_objection, returns._backdating_objection]
    named = re.findall(r"(Reason|TdspCode)\.(\w+)", "".join(map(inspect.getsource, checks)))
    objections = {{"Reason": Reason, "TdspCode": TdspCode}[kind][name] for kind, name in named}
    assert objections | {"ok", "no_gain", "wrong_regain_date", "already_returned"} == set(
        get_args(Verdict)
    )

"""The columns of a Texas SET 814."""

from esiledger.replay.formats import texas_set
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.records import BadValue
from esiledger.replay.formats.texas_set import Row
from esiledger.replay.formats.x12_layout import (
    DATES,
    OBSTACLES,
    PLACES,
    TRANSACTION_FLAGS,
    WITH_AN_END,
)
from esiledger.replay.formats.x12_sets import TransactionSet, element

_LAST_DAY_TO_OBJECT = "656"


class Reader814:
    def __init__(self, options: ReadOptions) -> None:
        self.places = PLACES | options.x12_places
        self._dates = DATES | options.x12_dates

    def read(self, found: TransactionSet) -> Row:
        facts = {name: found.value(place) for name, place in self.places.items()}
        type_ = texas_set.subtype("814", facts["subtype"])
        services = [code for line in found.all("LIN") for code in line[2:]]
        flags = (
            [facts["transaction_type"]] if facts["transaction_type"] in TRANSACTION_FLAGS else []
        )
        flags += ["HU"] * ("HU" in services) + ["2W"] * bool(facts["csa_bypass"])
        row = {
            "at": facts["created"],
            "type": type_,
            "id": facts["id"],
            "order_id": facts["order_id"],
            "action": _action(type_, facts),
            "kind": texas_set.kind_of(type_, services, flags),
            "flags": " ".join(flags),
            "code": facts["reject_code"] or facts["unexecutable_code"] or facts["status_code"],
            "zip": _service_zip(found),
            "date": self._date(found, type_),
            "end_date": found.date("151") if type_ in WITH_AN_END else "",
        }
        if row["action"] == "retire" and not row["date"]:
            row["date"], row["end_date"] = row["end_date"], ""
        return row

    def _date(self, found: TransactionSet, type_: str) -> str:
        fitting = {
            day for qualifier in self._dates.get(type_, ()) for day in found.dates(qualifier)
        }
        if len(fitting) > 1:
            raise BadValue(f"It has different dates that could each be the {type_}'s own.")
        # A switch needs no date, so one in an unknown place would pass for a standard switch.
        others = {element(each, 1) for each in found.all("DTM")} - {_LAST_DAY_TO_OBJECT}
        if not fitting and others and type_ in ("814_01", "814_03"):
            raise BadValue(f"It has a date, but not where an {type_}'s is looked for.")
        return fitting.pop() if fitting else ""


def _action(type_: str, facts: Row) -> str:
    if type_ == "814_28":
        by_reason = "unexecutable" if facts["unexecutable_code"] else ""
        return OBSTACLES.get(facts["transaction_type"], by_reason)
    if type_ in texas_set.CHANGES:
        return texas_set.CHANGES[type_].get(facts["change"], "")
    return texas_set.answer_to(type_, facts["answer"])


def _service_zip(found: TransactionSet) -> str:
    """The customer's own loop has the premise. Other loops have mailing addresses."""
    for loop in found.loops("N1"):
        if element(loop[0], 1) == "8R":
            zips = (element(each, 3) for each in loop[:6] if each[0] == "N4")
            return texas_set.service_zip(next(zips, ""))
    return ""

"""Table 11.1 of the Retail Market Guide, row by row through the fold."""

import pytest

from esiledger.domain.rules.intake import TABLE_11_1
from support.scenario import story_of

SCHEDULED = {
    "move-in": "6/2 B move-in OLD 6/11\n6/3 T accepts OLD",
    "move-out": "6/2 A move-out OLD 6/11\n6/3 T accepts-move-out OLD",
    "switch": "6/2 B switch OLD 6/11\n6/3 T accepts OLD",
    "mass transition": "6/2 ERCOT>T 814_03 OLD 6/11 cr:P +TS\n6/3 T accepts OLD",
    "acquisition": "6/2 ERCOT>T 814_03 OLD 6/11 cr:P +AQ\n6/3 T accepts OLD",
}
NEW = {
    "move-in": "6/4 C move-in NEW {day}",
    "self-selected switch": "6/4 C switch NEW {day}",
    "move-out": "6/4 A move-out NEW {day}",
    "standard switch": "{day} C switch NEW",
}
REJECTED = {
    "move-in": ("yes", "yes", "no", "yes"),
    "move-out": ("no", "yes", "yes", "yes"),
    "switch": ("no", "yes", "no", "no"),
    "mass transition": ("no", "no", "no", "no"),
    "acquisition": ("no", "no", "no", "no"),
}
ROWS = [
    (scheduled, new, verdict)
    for scheduled, verdicts in REJECTED.items()
    for new, verdict in zip(NEW, verdicts, strict=True)
]


def problems(scheduled, new, day, expected):
    rows = f"1/2 - opening 1/1 cr:A tdsp:T\n{SCHEDULED[scheduled]}\n{NEW[new].format(day=day)}"
    return story_of(f"{rows}\nthen {expected}").problems()


def test_the_table_has_twenty_rows():
    assert len(ROWS) == len(TABLE_11_1) == 20


@pytest.mark.parametrize(("scheduled", "new", "rejected"), ROWS)
def test_a_request_for_the_same_date(scheduled, new, rejected):
    outcome = "reject not_first_in NFI" if rejected == "yes" else "T action:- reason:-"
    assert problems(scheduled, new, "6/11", f"message NEW {outcome}") == []


@pytest.mark.parametrize(("scheduled", "new"), [row[:2] for row in ROWS if row[2] == "yes"])
def test_a_request_for_the_day_before_is_forwarded(scheduled, new):
    assert problems(scheduled, new, "6/10", "message NEW T reason:-") == []

"""Every timed row of Appendix D1, by the worked example beside it. 6 June is a Monday."""

from datetime import date

import pytest

from esiledger.domain.eras import era_on
from support.scenario import story_of

YEARS = {"3.0": 2011, "4.0": 2016}
MON_1600, MON_1700, MON_1200, TUE_0600 = "6/6@16:00", "6/6@17:00", "6/6@12:00", "6/7@06:00"
TUE_1700, WED_1700, THU_1700 = "6/7@17:00", "6/8@17:00", "6/9@17:00"

SWITCH, MOVE_IN, MOVE_OUT = "6/1 B switch X 6/20", "6/1 B move-in X 6/20", "6/1 A move-out X 6/20"
CSA = "5/2 L starts-csa CSA"
TRANSITION = "6/1 ERCOT>T 814_03 X 6/20 cr:P +TS"
# The loss notices' examples give weekdays that their dates are not: the weekdays are followed.
FOR_WEDNESDAY, FOR_FRIDAY = "6/2 T accepts X 6/8", "6/2 T accepts X 6/10"
FOR_MONDAY, FOR_TUESDAY = "6/2 T accepts X 6/13", "6/2 T accepts X 6/14"
READ_ON_MONDAY = "6/2 T accepts X 6/6"

# A row, as "type, process, from, to": what happens (on Monday at 15:00 where no time is given),
# when the row's transaction is due, and the type that the duty is listed as if that is another.
IN_BOTH = {
    "814_03, move_out_to_csa, ERCOT, TDSP": (f"{CSA}; A move-out X 6/20", MON_1700),
    "814_03, urgent move_in, ERCOT, TDSP": ("B move-in X 6/7 +PRIORITY", MON_1600),
    "814_03, move_in, ERCOT, TDSP": ("B move-in X 6/20", MON_1700),
    "814_04, , TDSP, ERCOT": ("B switch X 6/20", WED_1700),
    "814_05, urgent move_in, ERCOT, CR": (f"{MOVE_IN} +PRIORITY; T accepts X", MON_1600),
    "814_05, move_in, ERCOT, CR": (f"{MOVE_IN}; 6/6@14:00 T accepts X", MON_1600),
    "814_05, switch, ERCOT, CR": (f"{SWITCH}; T accepts X", TUE_1700),
    "814_06, move_in, ERCOT, CR": (f"{MOVE_IN}; {FOR_MONDAY}", "6/9@08:00"),
    "814_06, switch, ERCOT, CR": (f"{SWITCH}; {FOR_TUESDAY}", "6/10@08:00"),
    "814_08, cr_requested, ERCOT, TDSP": (f"{SWITCH}; B cancels X", MON_1700),
    "814_09, , TDSP, ERCOT": (f"{SWITCH}; B cancels X", TUE_1700),
    "814_09, , ERCOT, CR": (f"{SWITCH}; 6/2 B cancels X; T accepts-cancel X", MON_1700),
    "814_11, reject, ERCOT, CR": ("A 814_10 X", TUE_1700),
    "814_11, , ERCOT, CR": (f"{TRANSITION}; T accepts X", TUE_1700),
    "814_12, , ERCOT, TDSP": (f"{MOVE_IN}; B redates X 6/21", MON_1700),
    "814_13, , TDSP, ERCOT": (f"{MOVE_IN}; B redates X 6/21", WED_1700),
    "814_13, , ERCOT, CR": (f"{SWITCH}; B redates X 6/21", MON_1700),
    "814_14, , ERCOT, CR": (f"{TRANSITION}; T accepts X", TUE_1700),
    "814_17, urgent move_in, ERCOT, CR": ("B move-in X 6/7 zip:00000 +PRIORITY", MON_1600),
    "814_17, , ERCOT, CR": ("B move-in X 6/20 zip:00000", MON_1700),
    "814_18, , ERCOT, CR": ("5/2 L starts-csa X; M starts-csa NEW", TUE_1700, "814_19"),
    "814_18, , ERCOT, TDSP": ("ledger municipal:T; L starts-csa X", TUE_1700),
    "814_19, , ERCOT, CR": ("L starts-csa X", TUE_1700),
    "814_20, , ERCOT, CR": ("6/6@08:00 T maintains X on:X", MON_1200),
    "814_21, , ERCOT, TDSP": ("6/6@08:00 T maintains X", MON_1200),
    "814_21, create, ERCOT, TDSP": ("T creates X", MON_1600),
    "814_22, , ERCOT, CR": (f"{CSA}; {MOVE_OUT}; {FOR_WEDNESDAY}", "6/6@08:00"),
    "814_24, , ERCOT, TDSP": ("A move-out X 6/20", MON_1700),
    "814_25, ercot_reject, ERCOT, CR": ("A move-out X 6/20 zip:00000", MON_1700),
    "814_25, , TDSP, ERCOT": ("A move-out X 6/20", WED_1700),
    "814_25, , ERCOT, CR": (f"{MOVE_OUT}; T accepts-move-out X", MON_1700),
    "814_26, , ERCOT, TDSP": ("B 814_26 X", TUE_1700),
    "814_27, , TDSP, ERCOT": ("B 814_26 X", WED_1700),
    "814_27, , ERCOT, CR": ("6/2 B 814_26 X; T 814_27 X action:accept", TUE_1700),
    "814_28, unexecutable, ERCOT, CR": (f"{MOVE_IN}; T cannot-do X", MON_1700),
    "814_28, permit, TDSP, ERCOT": ("B move-in X 6/20; 6/7 T needs-permit X", WED_1700, "814_04"),
    "814_28, permit, ERCOT, CR": (f"{MOVE_IN}; T needs-permit X", MON_1700),
    "867_02, , TDSP, ERCOT": ("B switch X 6/20 +HU", WED_1700),
    "867_02, , ERCOT, CR": (f"{SWITCH} +HU; 6/6@08:00 T 867_02 X", MON_1200),
    "867_03, final, TDSP, ERCOT": (f"{MOVE_IN}; {READ_ON_MONDAY}", THU_1700),
    "867_03, final switch, ERCOT, CR": (f"{SWITCH}; 6/6@18:00 T final-read X 6/6", TUE_0600),
    "867_03, final move_out, ERCOT, CR": (f"{MOVE_OUT}; 6/6@08:00 T final-read X 6/3", MON_1200),
    "867_03, monthly, TDSP, ERCOT": ("6/7 T monthly-read 6/6", THU_1700),
    "867_03, monthly, ERCOT, CR": ("T monthly-read 6/3", TUE_1700),
    "867_04, , TDSP, ERCOT": (f"{MOVE_IN}; {READ_ON_MONDAY}", THU_1700),
    "867_04, switch, ERCOT, CR": (f"{SWITCH}; 6/6@18:00 T initial-read X 6/6", TUE_0600),
    "867_04, move_in, ERCOT, CR": (f"{MOVE_IN}; 6/6@08:00 T initial-read X 6/3", MON_1200),
    "867_04, move_out_to_csa, ERCOT, CR": (
        f"{CSA}; {MOVE_OUT}; 6/6@08:00 T initial-read X 6/3",
        MON_1200,
    ),
}
EXAMPLES = {
    "3.0": IN_BOTH
    | {
        "814_02, , ERCOT, CR": ("A switch X 6/20", TUE_1700),
        "814_03, switch, ERCOT, TDSP": ("B switch X 6/20", TUE_1700),
        "814_07, switch, CR, ERCOT": (f"{SWITCH}; T accepts X 6/8", WED_1700),
        "814_07, move_in, CR, ERCOT": (f"{MOVE_IN}; T accepts X 6/8", TUE_1700),
        "814_09, , CR, ERCOT": (f"{SWITCH}; ERCOT>B cancels X", TUE_1700),
        "814_13, , CR, ERCOT": (f"{MOVE_IN}; ERCOT>A redates X 6/21", TUE_1700),
        "814_19, , CR, ERCOT": ("5/2 L starts-csa X; M starts-csa NEW", TUE_1700),
        "814_21, , CR, ERCOT": ("T maintains X", TUE_1700),
        "814_23, , CR, ERCOT": (f"{CSA}; {MOVE_OUT}; T accepts X 6/8", TUE_1700),
        "814_29, , CR, ERCOT": (f"{MOVE_IN}; T cannot-do X", TUE_1700),
        "814_29, , ERCOT, TDSP": (f"{MOVE_IN}; 6/3 T cannot-do X; B 814_29 X", MON_1700),
    },
    "4.0": IN_BOTH
    | {
        "814_02, , ERCOT, CR": ("A switch X 6/20", MON_1600),
        "814_03, switch, ERCOT, TDSP": ("B switch X 6/20", MON_1600),
        "814_03, urgent move_out_to_csa, ERCOT, TDSP": (f"{CSA}; A move-out X 6/6", MON_1600),
        "814_03, urgent move_in, ERCOT, TDSP": ("B move-in X 6/6", MON_1600),
        "814_06, move_in, ERCOT, CR": (f"{MOVE_IN}; {FOR_WEDNESDAY}", "6/6@08:00"),
        "814_06, switch, ERCOT, CR": (f"{SWITCH}; {FOR_FRIDAY}", "6/8@08:00"),
        "814_17, urgent move_in, ERCOT, CR": ("B move-in X 6/6 zip:00000", MON_1600),
        "814_22, , ERCOT, CR": (f"{CSA}; {MOVE_OUT}; {FOR_MONDAY}", "6/9@08:00"),
        "814_24, urgent move_out, ERCOT, TDSP": ("A move-out X 6/6", MON_1600),
        "814_25, urgent ercot_reject, ERCOT, CR": ("A move-out X 6/6 zip:00000", MON_1600),
        "814_29, , ERCOT, TDSP": (f"{MOVE_IN}; T cannot-do X", MON_1700),
    },
}


def matrix_of(era):
    return era_on(date(YEARS[era], 6, 6)).matrix


def story_for(era, happens):
    lines = [
        line if line[0].isdigit() or line.startswith("ledger") else f"6/6@15:00 {line}"
        for line in happens.split("; ")
    ]
    opening = f"year {YEARS[era]}\n1/3 - opening 1/1 cr:A tdsp:T zip:75201\n"
    return story_of(opening + "\n".join(lines))


def due_times(era, row):
    happens, _, *listed_as = EXAMPLES[era][row]
    type_, _, sender, _ = row.split(", ")
    story, type_ = story_for(era, happens), listed_as[0] if listed_as else type_
    roles = {"ERCOT": "ERCOT", "T": "TDSP"}
    return [
        f"{duty.due.month}/{duty.due.day}@{duty.due:%H:%M}"
        for duty in story.dossier("6/15").deadlines()
        if (duty.type, roles.get(duty.owed_by, "CR")) == (type_, sender)
        and duty.order_id in ("X", None)
    ]


@pytest.mark.parametrize("era", YEARS)
def test_every_row_has_an_example(era):
    assert {", ".join(key) for key in matrix_of(era)} == set(EXAMPLES[era])


@pytest.mark.parametrize(("era", "row"), [(era, row) for era in YEARS for row in EXAMPLES[era]])
def test_the_example_is_timed_by_its_own_row(era, row, monkeypatch):
    due = EXAMPLES[era][row][1]
    assert due in due_times(era, row)

    matrix, key = matrix_of(era), tuple(row.split(", "))
    monkeypatch.setitem(matrix, key, matrix[key]._replace(allowance=matrix[key].allowance + 1))
    assert due not in due_times(era, row)

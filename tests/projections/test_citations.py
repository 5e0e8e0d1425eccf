"""Each effect in `explain` cites the section for its own kind of order and cause."""

import pytest

from esiledger.projections.explain import explanation
from support.scenario import story_of

SERVED = "1/2 - opening 1/1 cr:A tdsp:T"
DEFAULT = "5/1 A starts-csa CSA; 6/9 ERCOT>T 814_03 MT 6/11 cr:P +TS; 6/10 T accepts MT 6/11"
MOVE_OUT = "6/2 A move-out MO 6/11; 6/3 T accepts-move-out MO 6/11"


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (DEFAULT, "was scheduled for 2025-06-11 (Protocols 15.1.3.1)"),
        (DEFAULT, "is ended (Guide 7.11.1.4.1.2 of 2026)"),
        ("6/9 ERCOT>T 814_03 AQ1 6/11 cr:P +AQ", "for review (Protocols 15.1.3.2)"),
        ("6/2 B move-in MI 6/11", "had a cancel pending (Protocols 15.1.4.4)"),
        (f"{MOVE_OUT}; 6/4 A cancels MO", "had a cancel pending (Protocols 15.1.8)"),
        (f"{MOVE_OUT}; 6/11 T cannot-do MO code:T019", "T019 (tampering) (Protocols 15.1.5.4(5))"),
        ("6/2 B switch SW; 6/3 T cannot-do SW", "carried out (Protocols 15.1.1.4(3))"),
        (
            f"{MOVE_OUT}; 6/11 T cannot-do MO; 6/12 ERCOT>T 814_29 MO action:reject",
            "is scheduled again, because ERCOT refused the 814_28 (Protocols 19.3.1(37)",
        ),
        (
            f"{MOVE_OUT}; 6/12 T final-read MO 6/11 id:R1; 6/13 ERCOT>T 824 R1",
            "is scheduled again, because ERCOT refused the 867_03 (Protocols 19.3.1(40)",
        ),
    ],
)
def test_explain_says(rows, said):
    dossier = story_of(f"{SERVED}; {rows}".replace("; ", "\n")).dossier()
    effects = [each for it in explanation(dossier, lambda *_: "log", None) for each in it.effects]
    assert any(said in each for each in effects), effects

"""The rules page's diagrams and tables are drawn from the code. Run this file to redraw them."""

import re
from pathlib import Path

import pytest

from esiledger.domain.codes import CODES
from esiledger.domain.machines import MACHINES
from esiledger.domain.vocabulary import FindingCode, Reason, TdspCode

PAGE = Path(__file__).parents[2] / "docs" / "rules.md"
DRAWN = re.compile(r"(<!-- drawn: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def diagram(machine):
    """GraphMachine's drawing, without its title and its colours."""
    lines = [line.strip() for line in machine.diagram().splitlines()]
    arrows = [f"    {line}" for line in lines if "-->" in line]
    return ["```mermaid", "stateDiagram-v2", *arrows, "```"]


def source(word):
    sources = [word.section, "our choice" if word.our_choice else None]
    return "; ".join(filter(None, sources))


def table(heading, vocabulary):
    rows = [f"| `{word}` | {word.meaning} | {source(word)} |" for word in sorted(vocabulary)]
    return [f"| {heading} | Given because | Source |", "| --- | --- | --- |", *rows]


DRAWINGS = {machine.name: diagram(machine) for machine in MACHINES} | {
    "reasons": table("Reason", Reason),
    "codes": table("Code", TdspCode),
    "findings": table("Finding", FindingCode),
    "other_codes": [
        *("| Code | Means |", "| --- | --- |"),
        *(f"| `{code}` | {CODES[code]} |" for code in CODES if code not in set(TdspCode)),
    ],
}


def redrawn(page):
    return DRAWN.sub(lambda found: found[1] + "\n".join([*DRAWINGS[found[2]], found[3]]), page)


def test_the_page_is_current():
    page = PAGE.read_text()
    assert {name for _, name, _ in DRAWN.findall(page)} == set(DRAWINGS)
    assert page == redrawn(page), f"run: python tests/domain/{Path(__file__).name}"


@pytest.mark.parametrize("vocabulary", [Reason, TdspCode, FindingCode])
def test_every_word_has_a_clause_and_a_source_or_is_our_choice(vocabulary):
    for word in vocabulary:
        meaning, section, our_choice = word.meaning, word.section, word.our_choice
        assert meaning[0].islower() and not meaning.endswith(".")
        assert section.startswith(("Guide ", "Protocols ")) or (our_choice and not section)


@pytest.mark.parametrize("machine", MACHINES, ids=lambda machine: machine.name)
def test_every_status_has_its_meaning_on_the_page(machine):
    explained = re.findall(r"^\| `(\w+)` \| [A-Z]", PAGE.read_text(), re.MULTILINE)
    assert set(machine.states) - {"new", *explained} == set()


def test_every_code_that_the_ledger_gives_has_a_short_meaning_too():
    assert set(TdspCode) <= CODES.keys()


if __name__ == "__main__":
    PAGE.write_text(redrawn(PAGE.read_text()))

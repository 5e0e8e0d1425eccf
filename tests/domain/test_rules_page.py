"""The rules page's diagrams and tables are drawn from the code. Run this file to redraw them."""

import re
from collections import defaultdict
from pathlib import Path

import pytest

from esiledger.domain.glossary import FINDINGS, REASONS, TDSP_CODES
from esiledger.domain.machines import MACHINES
from esiledger.domain.vocabulary import FindingCode, Reason, TdspCode

PAGE = Path(__file__).parents[2] / "docs" / "rules.md"
DRAWN = re.compile(r"(<!-- drawn: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def diagram(machine):
    triggers = defaultdict(list)
    for _, source, trigger, destination in machine.edges:
        triggers[source, destination].append(trigger)
    arrows = [f"    {one} --> {other}: {', '.join(by)}" for (one, other), by in triggers.items()]
    return ["```mermaid", "stateDiagram-v2", f"    [*] --> {machine.states[0]}", *arrows, "```"]


def table(heading, glossary):
    rows = [
        f"| `{word}` | {meaning} | {section or 'none'} | {'yes' if our_choice else 'no'} |"
        for word, (meaning, section, our_choice) in sorted(glossary.items())
    ]
    return [f"| {heading} | Given because | Section | Our choice |", "| --- " * 4 + "|", *rows]


DRAWINGS = {machine.name: diagram(machine) for machine in MACHINES} | {
    "reasons": table("Reason", REASONS),
    "codes": table("Code", TDSP_CODES),
    "findings": table("Finding", FINDINGS),
}


def redrawn(page):
    return DRAWN.sub(lambda found: found[1] + "\n".join([*DRAWINGS[found[2]], found[3]]), page)


def test_the_page_is_current():
    page = PAGE.read_text()
    assert {name for _, name, _ in DRAWN.findall(page)} == set(DRAWINGS)
    assert page == redrawn(page), f"run: python tests/domain/{Path(__file__).name}"


@pytest.mark.parametrize(
    ("glossary", "vocabulary"), [(REASONS, Reason), (TDSP_CODES, TdspCode), (FINDINGS, FindingCode)]
)
def test_every_word_has_a_clause_and_a_source_or_is_our_choice(glossary, vocabulary):
    assert set(glossary) == set(vocabulary)
    for meaning, section, our_choice in glossary.values():
        assert meaning[0].islower() and not meaning.endswith(".")
        assert section.startswith(("Guide ", "Protocols ")) or (our_choice and not section)


if __name__ == "__main__":
    PAGE.write_text(redrawn(PAGE.read_text()))

"""The market's rules, as the stories under stories/ tell them."""

from functools import cache

import pytest

from esiledger.domain.machines import MACHINES
from esiledger.domain.timers import ALARMS
from esiledger.domain.vocabulary import FindingCode, Reason, TdspCode
from esiledger.projections.explain import explanation
from esiledger.replay.harness.soak import transitions_taken
from support.scenario import STORY_FOLDER, stories_under, story_of

STORIES = stories_under(STORY_FOLDER)


@pytest.mark.parametrize("title", STORIES)
def test_story(title):
    story = STORIES[title]
    assert story.expectations
    problems = story.problems()
    assert not problems, "\n".join(problems)


@cache
def transitions_in_the_stories():
    with transitions_taken() as taken:
        for story in STORIES.values():
            story.dossier()
    return taken


@pytest.mark.parametrize("machine", MACHINES, ids=lambda machine: machine.name)
def test_every_transition_is_taken_in_some_story(machine):
    assert set(machine.edges) - transitions_in_the_stories() == set()


@pytest.mark.parametrize("vocabulary", [Reason, TdspCode, FindingCode])
def test_some_story_expects_every_word_of(vocabulary):
    expected = {
        word.rpartition(":")[2]
        for story in STORIES.values()
        for _, words in story.expectations
        for word in words
        if words[0] != "no"
    }
    assert set(vocabulary) - expected == set()


@pytest.mark.parametrize(
    "untrue",
    ["order SW complete", "no order SW", "2 order", "order cr:A", "history B 6/11", "plan B is ok"],
)
def test_a_story_that_is_untrue_fails(untrue):
    assert len(story_of(f"6/2 B switch SW 6/11\nthen {untrue}").problems()) == 1


@pytest.mark.parametrize("rank", ALARMS)
def test_every_timer_rings_in_some_story_and_explain_has_its_sentence(rank):
    rung = (
        dossier
        for dossier in (story.dossier() for story in STORIES.values())
        if any(step.cause is ALARMS[rank] for step in dossier.state.out.steps)
    )
    begins, _, ends = ALARMS[rank].sentence.partition("{}")
    told = (passage.text for each in rung for passage in explanation(each, lambda *_: "log", None))
    assert any(text.startswith(begins) and text.endswith(ends) for text in told)

"""Stored views are rebuilt only when RULES_VERSION changes, so no rule may change without it.

`digests.json` has a digest of what each story stores, and the version that stored it. After raising
the version or adding a story, run this file to write it anew.
"""

import hashlib
import json
import sys
from pathlib import Path

from msgspec import msgpack

sys.path.insert(0, str(Path(__file__).parents[1]))

from esiledger.domain.fast.shortcuts import LeanFold
from esiledger.domain.transaction import Entry
from esiledger.domain.transaction_types import TYPES
from esiledger.projections.schema import RULES_VERSION
from support.scenario import STORY_FOLDER, moment_in, stories_under

RECORD = Path(__file__).with_name("digests.json")


def digest(value):
    return hashlib.sha256(msgpack.encode(value)).hexdigest()[:12]


def digests():
    """By the digest of each story's rows, so that a story may be renamed or retold freely."""
    found = {}
    for story in stories_under(STORY_FOLDER).values():
        fold, until = LeanFold(story.settings, frozenset(TYPES)), moment_in("12/31", story.year)
        revisions = fold.run(map(Entry, story.rows), until).out.revisions
        stored = [(at, key[1], row) for at, key, row in revisions], fold.checkpoint()
        found[digest((story.settings, story.rows, until))] = digest(stored)
    return dict(sorted(found.items()))


def changed_without_a_new_version(record, now):
    same_version = record["rules_version"] == RULES_VERSION
    return [
        key for key, was in record["stories"].items() if same_version and now.get(key, was) != was
    ]


def test_what_the_stories_store_changes_only_with_the_rules_version():
    record, now = json.loads(RECORD.read_text()), digests()
    assert not changed_without_a_new_version(record, now), "A rule changed: raise RULES_VERSION."
    current = {"rules_version": RULES_VERSION, "stories": now}
    assert record == current, f"run: python tests/domain/{Path(__file__).name}"


if __name__ == "__main__":
    if changed_without_a_new_version(json.loads(RECORD.read_text()), now := digests()):
        sys.exit("A rule changed: raise RULES_VERSION in projections/schema.py first.")
    RECORD.write_text(json.dumps({"rules_version": RULES_VERSION, "stories": now}, indent=0) + "\n")

"""A decision that somebody recorded about an item of the worklist, and how long it holds.

A note is an event on the item's premise, but it is no transaction. So no file can bring one in, the
rules never see one, and it changes no answer but the status of its item.
"""

from collections.abc import Iterable, Sequence
from enum import StrEnum

from msgspec import Struct

from esiledger.domain.values import Day, Moment


class ItemStatus(StrEnum):
    OPEN = "open"
    FILED = "filed"
    SNOOZED = "snoozed"
    DONE = "done"
    DISMISSED = "dismissed"


class Note(Struct, frozen=True):
    """One decision about one item. Its fields are part of the stored format."""

    item: str
    status: ItemStatus
    text: str | None = None
    until: Day | None = None  # the day on which a snoozed item comes back
    by: str | None = None
    clock: Moment = Moment(0)  # the ledger's clock when it was made
    evidence: tuple[str, ...] = ()  # what the item rested on when it was made
    load: int = 0


def standing_note(notes: Sequence[Note], item: str) -> Note | None:
    """The latest note on an item. `open` with no text undoes the notes before it, and is none."""
    latest = next((note for note in reversed(notes) if note.item == item), None)
    if latest and latest.status is ItemStatus.OPEN and not latest.text:
        return None
    return latest


def status_of(note: Note | None, today: Day, evidence: Iterable[str]) -> ItemStatus | None:
    """The status that a note gives its item, or None if the item is as it would be with no note.

    A snooze ends on its date. `done` ends once the item rests on something that it did not then.
    """
    if note is None or note.status is ItemStatus.OPEN:
        return None
    if note.status is ItemStatus.SNOOZED and note.until and note.until <= today:
        return None
    if note.status is ItemStatus.DONE and not set(note.evidence).issuperset(evidence):
        return None
    return note.status

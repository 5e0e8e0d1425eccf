"""Marks items of the worklist, and undoes that. These notes are all that the server ever writes.

A form that is stored sends the browser back to its page, which says so. One that cannot be stored
is shown again, with the reason and all that was typed.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from msgspec.structs import replace
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from esiledger.domain.errors import LedgerBusy, LedgerError
from esiledger.domain.notes import ItemStatus, Note
from esiledger.projections import wording
from esiledger.projections.results import Item, NotedItem
from esiledger.replay.formats.arguments import ArgumentError, name_of
from esiledger.replay.ledger import Ledger
from esiledger.replay.loading.noting import parse_item_ids
from esiledger.replay.store.files import may_write
from esiledger.replay.store.lock import wait_until_free
from esiledger.replay.web import access
from esiledger.replay.web.served import ServedLedger
from esiledger.replay.web.sessions import Marked, Session, session_of
from esiledger.replay.web.visit import page_without_ledger, refusal

_PATIENCE = 0.5  # seconds to wait for another writer, which is enough for one that appends a row
_LABELS = {"status": "“Mark as”", "text": "The note", "until": "“Until”", "by": "The name"}
_BUSY = "A load is running. Save again when it has finished."
_READ_ONLY = (
    "The server may not write to this ledger. Have the file and its folder made writable by the "
    "user who runs `esiledger serve`, and save again."
)
_NO_TOKEN = "This server was started with --no-token, so it cannot write. Start it without that."
_STALE_FORM = (
    "This form came from another site, or from before you last signed in, so nothing was stored. "
    "Open the worklist, and mark the items there."
)
_NOT_THE_LAST = "Only your last marking can be undone. Mark the items as open instead."


class _Unwritable(LedgerError):
    """The server may not write to the ledger."""


async def notes(request: Request) -> Response:
    """Takes a form that marks items, or that undoes the session's last marking."""
    if not request.app.state.has_token:
        return refusal(request, 403, _NO_TOKEN)
    session = session_of(request)
    fields = await access.read_form(request)
    form = dict(fields)
    if session is None or not access.is_same_secret(form.get("form_key", ""), session.form_key):
        return refusal(request, 403, _STALE_FORM)
    form["item"] = ",".join(value for name, value in fields if name == "item")
    form["next"] = access.own_address(form.get("next", ""))
    return await run_in_threadpool(_answer, request, session, form)


def _answer(request: Request, session: Session, form: Mapping[str, str]) -> Response:
    path = request.app.state.path
    try:
        with request.app.state.writing, _ready_to_write(path) as reader:
            if "undo" in form:
                marked = _undo(Ledger(path), session.marked, form["undo"])
            else:
                marked = _mark(Ledger(path), reader, form)
                session.name = form.get("by", "").strip()
    except LedgerError as error:
        status, reason = _why_not_stored(error)
        return page_without_ledger(request, "not_stored.html", status, reason=reason, form=form)
    session.announce(marked)
    return RedirectResponse(form["next"], 303)


@contextmanager
def _ready_to_write(path: Path) -> Iterator[ServedLedger]:
    """Raises at once if a note would have to wait, be refused, or first rebuild the views."""
    if path.exists() and not may_write(path):
        raise _Unwritable(_READ_ONLY)
    reader = ServedLedger(path, read_only=True, on_warning=lambda _: None)
    reader.overview()
    wait_until_free(path, _PATIENCE)
    yield reader


def _why_not_stored(error: LedgerError) -> tuple[int, str]:
    if isinstance(error, LedgerBusy):
        return 409, _BUSY
    if isinstance(error, ArgumentError):
        return 400, error.spelt(lambda flag: _LABELS.get(name_of(flag), name_of(flag)))
    return 409 if isinstance(error, _Unwritable) else 400, str(error)


def _mark(writer: Ledger, reader: ServedLedger, form: Mapping[str, str]) -> Marked:
    if not form["item"]:
        raise LedgerError("No item was checked. Go back, and check the box of each one to mark.")
    item_ids = parse_item_ids([form["item"]])
    undoing = tuple(_as_it_stands(item, note) for item, note in reader.items_and_notes(item_ids))
    noted = writer.note(
        item_ids,
        status=form.get("status", ""),
        text=form.get("text"),
        until=form.get("until", "").strip() or None,
        by=form.get("by"),
    )
    return Marked(noted[0].load, _sentence(noted), undoing)


def _as_it_stands(item: Item, note: Note | None) -> Note:
    """The note that would give an item its present status and text again."""
    if note is None:
        return Note(item.item, ItemStatus.OPEN)
    if note.status is not item.status:  # The note has lapsed, as a snooze does on its date.
        return Note(item.item, ItemStatus.OPEN, note.text, by=note.by)
    return Note(item.item, note.status, note.text, note.until, note.by)


def _sentence(noted: Sequence[NotedItem]) -> str:
    first = noted[0]
    which = wording.counted(len(noted), "item") if noted[1:] else f"the item on {first.esi_id}"
    until = f" until {first.until}" if first.until else ""
    return f"Marked {which} as {first.status}{until}."


def _undo(writer: Ledger, marked: Marked | None, load: str) -> Marked:
    """Puts the items back with further notes, since none can be erased."""
    if marked is None or not marked.undoing or str(marked.load) != load:
        raise LedgerError(_NOT_THE_LAST)
    items_of: defaultdict[Note, list[str]] = defaultdict(list)
    for note in marked.undoing:
        items_of[replace(note, item="")].append(note.item)
    for note, item_ids in items_of.items():
        writer.note(item_ids, status=note.status, text=note.text, until=note.until, by=note.by)
    count = wording.counted(len(marked.undoing), "item")
    return Marked(marked.load, f"Undone: {count} put back.", ())

"""Who is signed in. Sessions are kept in the server's memory, so stopping it ends them all."""

from collections import OrderedDict
from dataclasses import dataclass, field
from secrets import token_urlsafe
from time import time
from typing import NamedTuple

from starlette.requests import Request

from esiledger.domain.notes import Note

LONGEST_IDLE = 24 * 60 * 60  # seconds
_MOST_KEPT = 1_000


class Marked(NamedTuple):
    """What a user has just marked, and the notes that would put each item back as it was."""

    load: int
    sentence: str
    undoing: tuple[Note, ...]


@dataclass
class Session:
    """One browser's stay. Its forms carry `form_key`, which no other site can know."""

    form_key: str = field(default_factory=token_urlsafe)
    last_seen: float = field(default_factory=time)
    name: str = ""  # as the user last signed a note
    marked: Marked | None = None
    has_news: bool = False  # whether `marked` is still to be shown

    def announce(self, marked: Marked) -> None:
        self.marked = marked
        self.has_news = True

    def take_news(self) -> Marked | None:
        """Gives what was just marked to the first page that asks."""
        news = self.marked if self.has_news else None
        self.has_news = False
        return news


class Sessions:
    """The open sessions, by the random key that each one's cookie holds."""

    def __init__(self) -> None:
        self._open: OrderedDict[str, Session] = OrderedDict()

    def begin(self) -> str:
        key = token_urlsafe()
        self._open[key] = Session()
        if len(self._open) > _MOST_KEPT:
            self._open.popitem(last=False)
        return key

    def resume(self, key: str) -> Session | None:
        session = self._open.pop(key, None)
        if session is None or time() - session.last_seen > LONGEST_IDLE:
            return None
        session.last_seen = time()
        self._open[key] = session
        return session

    def end(self, key: str) -> None:
        self._open.pop(key, None)


def session_of(request: Request) -> Session | None:
    """The request's session. There is none on a server with no token, or for a program."""
    return getattr(request.state, "session", None)

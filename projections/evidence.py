"""What the ledger can show of one premise, for a reader who has never heard of the ledger.

An `Exhibit` has the answer, its doubts and its sources, and the story in the market's words. Unlike
`explain`, that story leaves out what ERCOT sends by rule, which is no evidence of anything.
"""

import re
import shlex
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from msgspec.structs import replace

from esiledger.domain.errors import LedgerError
from esiledger.domain.inference.documents import BILLED, first_day
from esiledger.domain.outcomes import DoubtRow, FindingRow, PeriodRow
from esiledger.domain.transaction import Entry, Source
from esiledger.domain.values import ONE_DAY, Day, datetime_of
from esiledger.domain.vocabulary import Basis, DoubtKind, Service
from esiledger.projections import explain, wording
from esiledger.projections.dossier import read_dossier
from esiledger.projections.from_rows import clock_time
from esiledger.projections.listings import Scope
from esiledger.projections.loads import files_of, loads
from esiledger.projections.results import Evidence, Period, SourceFile
from esiledger.projections.seals import RETRACTION, SETTINGS, latest_digest, seals
from esiledger.projections.views import Views

_PROOFS = {
    Basis.READ: "the meter read",
    Basis.USAGE: "the usage sent to that retailer",
    Basis.OPENING: "the list of accounts that the records begin with",
    Basis.REGISTRATION: "the wires company's registration of the premise",
}
# Our words, and the market's or plain ones in their place.
_PLAINER = {
    r"An opening entry": "The list of accounts that the records begin with",
    r"\bthe log\b": "the archive",
    r"\bthis ledger's reading\b": "as this program reads it",
    r"is inferred from this row": "is known only from this transaction",
    r"This restated the past": "This changed the past",
}


class Event(NamedTuple):
    """A transaction or a time limit, and what came of it."""

    at: datetime
    text: str
    effects: list[str]
    place: str | None


class Served(NamedTuple):
    """A period, with its last day and its proof."""

    period: Period
    last_day: Day
    who: str
    proof: str


class Seal(NamedTuple):
    """What the answers stand on. `load` is None if a retraction came since, which has no number."""

    load: int | None
    digest: str | None


def seal_of(views: Views, as_of_a_load: bool) -> Seal:
    last = [each for each in seals(views) if each.kind != SETTINGS][-1:]
    if last and last[0].kind == RETRACTION and not as_of_a_load:
        return Seal(None, None if views.state.incomplete else latest_digest(views))
    load = next(loads(views, views.state.last_load))
    return Seal(load.load, None if views.state.incomplete else load.digest)


class Exhibit:
    def __init__(self, views: Views, esi_id: str, scope: Scope, ledger: str, seal: Seal) -> None:
        self.views, self.esi_id, self.seal = views, esi_id, seal
        self._scope, self._ledger = scope, ledger
        self.dossier, self.settings = read_dossier(views, esi_id), views.state.settings
        self.as_of = clock_time(views.as_of) or datetime_of(views.as_of)
        self._periods, self._doubts = self.dossier.history(), self.dossier.doubts()
        days = [
            views.today,
            *(it.start for it in self._periods),
            *(it.start for it in self._doubts),
        ]
        self.since = scope.since or min(*days, scope.through or Day.max)
        self.through = scope.through or max(*days, self.since)
        self._files = sorted({each.source[:2] for each in self.dossier.entries})

    def plain(self, text: str) -> str:
        """With parties' names, and without the ledger's own words."""
        ours = " or ".join(sorted(self.settings.viewpoint.retailers))
        text = text.replace("not ours", f"not served by {ours}")
        text = text.replace("Not ours", f"Not served by {ours}")
        for word, plainer in _PLAINER.items():
            text = re.sub(word, plainer, text)
        return self.settings.parties.named(text)

    def _place(self, source: Source) -> str:
        return f"file {self._files.index(source[:2]) + 1}, line {source[2]}"

    @cached_property
    def served(self) -> list[Served]:
        """Every day asked about, in order."""
        rows = {row.start: row for row in self.dossier.rows(PeriodRow)}
        begins = self._periods[0].start if self._periods else None
        unknown = Period(self.esi_id, Day.min, begins, Service.UNKNOWN, None, None)
        return [
            self._served(it, rows.get(it.start))
            for it in (unknown, *self._periods)
            if it.start <= self.through and self.since < (it.end or Day.max)
        ]

    def _served(self, period: Period, row: PeriodRow | None) -> Served:
        start, end = (
            max(period.start, self.since),
            min(period.end or Day.max, self.through + ONE_DAY),
        )
        why = [
            (it.start, it.doubt)
            for it in self._doubts
            if it.start < end and start < (it.end or end)
        ]
        if end - ONE_DAY > self.views.today:
            why.append((self.views.today + ONE_DAY, DoubtKind.FUTURE))
        cut = replace(
            period,
            start=start,
            end=end,
            provisional_from=max(min(why)[0], start) if why else None,
            doubts=tuple(kind for kind in DoubtKind if any(kind is it for _, it in why)),
        )
        who = "the records do not say" if period.state is Service.UNKNOWN else None
        who = self.plain(wording.capitalised(who or wording.holder(period.state, period.cr)))
        if row is None:
            return Served(cut, end - ONE_DAY, who, "")
        order = self.dossier.premise.orders.get(row.order_id or "")
        cause = f" by {wording.KINDS[order.kind]} {order.id}" if order else ""
        place = self._place((row.load, row.file, row.line))
        proof = f"Began on {row.start}{cause}, as shown by {_PROOFS[row.basis]} ({place})."
        return Served(cut, end - ONE_DAY, who, proof)

    def _is_beside_the_point(self, entry: Entry) -> bool:
        row = entry.transaction
        if row.type not in BILLED or not row.date:
            return False
        return row.date <= self.since or self.through < first_day(row)

    def _effects(self, it: explain.Happening) -> Iterator[str]:
        """Doubts have a part of their own."""
        for was, now in it.revised:
            if isinstance(now, FindingRow):
                yield f"Note: {now.text}"
            elif isinstance(was, FindingRow):
                yield f"This note no longer holds: {was.text}"
            elif not isinstance(now or was, DoubtRow):
                yield from explain.effect(was, now, self.dossier.premise, it.cause)

    @cached_property
    def story(self) -> list[Event]:
        """Usage and invoices for other days are left out, unless something came of them."""
        found = []
        for it in explain.happenings(self.dossier):
            cause, place, effects = it.step.cause, None, [*map(self.plain, self._effects(it))]
            if not isinstance(cause, Entry):
                text = cause.sentence.format(it.step.subject)
            elif it.is_a_recheck:
                text = explain.RECHECK
            elif effects or not self._is_beside_the_point(cause):
                text, place = explain.told(cause.transaction), self._place(cause.source)
            if effects or place:
                found.append(Event(datetime_of(it.step.at), self.plain(text), effects, place))
        return found

    def _command(self) -> str:
        views, scope = self.views, self._scope
        flags = {
            "--since": scope.since,
            "--through": scope.through,
            "--as-of": datetime_of(views.as_of).isoformat() * (views.as_of < views.state.clock),
            "--as-of-load": self.seal.load,
            "--out": f"{self.esi_id}.html",
        }
        given = (word for flag, value in flags.items() if value for word in (flag, str(value)))
        return shlex.join(["esiledger", "evidence", self._ledger, self.esi_id, *given])

    @cached_property
    def evidence(self) -> Evidence:
        asked = Scope(None, self.since, self.through)
        return Evidence(
            esi_id=self.esi_id,
            since=self.since,
            through=self.through,
            as_of=self.as_of,
            periods=tuple(each.period for each in self.served),
            doubts=tuple(it for it in self._doubts if asked.touches(it.start, it.end)),
            sources=tuple(
                SourceFile(load, *files_of(self.views, load, file)[0][:2])
                for load, file in self._files
            ),
            digest=self.seal.digest,
            command=self._command(),
        )


def exhibits(views: Views, scope: Scope, ledger: str, as_of_a_load: bool) -> Iterator[Exhibit]:
    """Of the premises in `views.ids`. `ledger` is its path, as a command would name it."""
    if not views.state.clock:
        raise LedgerError("The ledger holds no transactions, so it has no evidence to give.")
    seal = seal_of(views, as_of_a_load)
    return (Exhibit(views, esi_id, scope, ledger, seal) for esi_id in views.ids or ())

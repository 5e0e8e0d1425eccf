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
from esiledger.domain.inference.lists import is_from_a_list
from esiledger.domain.outcomes import DoubtRow, FindingRow, PeriodRow
from esiledger.domain.transaction import Entry, Transaction
from esiledger.domain.values import ONE_DAY, Day, datetime_of
from esiledger.domain.vocabulary import Basis, DoubtKind, Service
from esiledger.projections import explain, plainly, wording
from esiledger.projections.dossier import read_dossier
from esiledger.projections.effects import effects
from esiledger.projections.from_rows import clock_time
from esiledger.projections.listings import Scope
from esiledger.projections.loads import files_of, loads
from esiledger.projections.results import Evidence, Period, SourceFile
from esiledger.projections.seals import RETRACTION, SETTINGS, latest_digest, seals
from esiledger.projections.views import Views

_PROOFS = {
    Basis.READ: "the meter read",
    Basis.USAGE: "the usage that it was sent",
    Basis.OPENING: "the list of accounts that the records begin with",
    Basis.REGISTRATION: "the wires company's registration of the premise",
    Basis.BILLING: "billing's list of accounts",
    Basis.EXTRACT: "ERCOT's extract of service history",
}
# Our words, and the market's or plain ones in their place.
_PLAINER = {
    r"\blist of starting service\b": "list of accounts that the records begin with",
    r"\bthe log\b": "the archive",
    r"\bthis ledger's reading\b": "as this program reads it",
    r"is inferred from this row": "is known only from this transaction",
    r"This restated the past": "This changed the past",
}


_CODE = re.compile(r"\bcode [0-9A-Z_]+\b(?! \(| because)")  # one with no meaning beside it


class StoryLine(NamedTuple):
    """A transaction or a time limit, and what came of it. `place` is its file and line, if any."""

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


class LastSeal(NamedTuple):
    """What the answers stand on. `load` is None if a retraction came since, which has no number."""

    load: int | None
    digest: str | None


def last_seal(views: Views, as_of_a_load: bool) -> LastSeal:
    """Finds the latest load or retraction. There is no digest while a load is incomplete."""
    kinds = [seal.kind for seal in seals(views) if seal.kind != SETTINGS]
    if kinds and kinds[-1] == RETRACTION and not as_of_a_load:
        return LastSeal(None, None if views.state.incomplete else latest_digest(views))
    load = next(loads(views, views.state.last_load))
    return LastSeal(load.load, None if views.state.incomplete else load.digest)


class Exhibit:
    """All that one premise's evidence page shows, for the days from `since` to `through`."""

    def __init__(
        self, views: Views, esi_id: str, scope: Scope, ledger: str, seal: LastSeal
    ) -> None:
        self.views, self.esi_id, self.seal = views, esi_id, seal
        self._scope, self._ledger = scope, ledger
        self.dossier = read_dossier(views, esi_id)
        self.settings = views.state.settings
        self.as_of = clock_time(views.as_of) or datetime_of(views.as_of)
        self._periods = self.dossier.history()
        self._doubts = self.dossier.doubts()
        notable_days = [
            views.today,
            *(period.start for period in self._periods),
            *(doubt.start for doubt in self._doubts),
        ]
        if not self._periods:  # Then the orders that came to nothing are all that there is to tell.
            notable_days += map(plainly.day_asked, self.dossier.orders())
        self.since = scope.since or min(*notable_days, scope.through or Day.max)
        self.through = scope.through or max(*notable_days, self.since)
        self._happenings = list(explain.happenings(self.dossier))
        causes = (happening.step.cause for happening in self._happenings)
        told = [cause for cause in causes if isinstance(cause, Entry)]
        # A list that only repeats an account is not in the story, and is no source of it.
        not_listed = [entry for entry in self.dossier.entries if not is_from_a_list(entry)]
        self._files = sorted({(entry.load, entry.file) for entry in (*told, *not_listed)})

    def plain(self, text: str) -> str:
        """Rewords a text for an outsider: parties get their names, and our own words go."""
        ours = " or ".join(sorted(self.settings.viewpoint.retailers))
        text = text.replace("not ours", f"not served by {ours}")
        text = text.replace("Not ours", f"Not served by {ours}")
        if ours:
            text = re.sub(r"\b[Bb]illing's list( of accounts)?", f"{ours}'s list of accounts", text)
            text = re.sub(r"\bour\b", f"{ours}'s", text)
        text = _CODE.sub(r"\g<0> (which this program cannot spell out)", text)
        for word, plainer in _PLAINER.items():
            text = re.sub(word, plainer, text)
        text = self.settings.parties.named(text)
        if name := self.settings.name_of(ours):  # The page gives our number once, at its top.
            text = text.replace(f"{name} ({ours})", name)
        return text

    def _place(self, load: int, file: int, line: int) -> str:
        """A row's place, with its file numbered as in the page's list of sources."""
        return f"file {self._files.index((load, file)) + 1}, line {line}"

    @cached_property
    def served(self) -> list[Served]:
        """The periods that cover the days asked about, in order and cut to those days."""
        rows = {row.start: row for row in self.dossier.rows(PeriodRow)}
        first_known = self._periods[0].start if self._periods else None
        unknown = Period(self.esi_id, Day.min, first_known, Service.UNKNOWN, None, None)
        found = []
        for period in (unknown, *self._periods):
            if period.start > self.through or (period.end or Day.max) <= self.since:
                continue
            if period.state is Service.UNKNOWN:
                who = "the records do not say"
            else:
                who = wording.holder(period.state, period.cr)
            last_day = min((period.end or Day.max) - ONE_DAY, self.through)
            cut = self._cut(period, max(period.start, self.since), last_day + ONE_DAY)
            proof = self._proof(rows[period.start]) if period.start in rows else ""
            found.append(Served(cut, last_day, self.plain(wording.capitalised(who)), proof))
        return found

    @cached_property
    def opening_sentences(self) -> list[str]:
        """What happened: who served, then why, and then the likely answer if that is another."""
        sentences = [
            plainly.who_served([served.period for served in self.served]),
            *plainly.causes(self.dossier, self.since, self.through),
        ]
        begun = [doubt for doubt in self.evidence.doubts if doubt.start <= self.views.today]
        pointing_elsewhere = [doubt for doubt in begun if doubt.likely_state]
        if pointing_elsewhere:
            doubt = pointing_elsewhere[-1]
            likely = wording.holder(doubt.likely_state or doubt.state, doubt.likely_cr)
            days = wording.days(doubt.start, doubt.end)
            why = wording.DOUBTS[doubt.doubt]
            sentences[0] = sentences[0].replace("premise was", "premise is on record as")
            sentences[2:] = [f"But {days} it was probably {likely}, because {why}."]
        elif begun and len(sentences) < 3:
            doubt = begun[-1]
            days = wording.days(doubt.start, doubt.end)
            sentences.append(
                f"The answer {days} may change, because {wording.DOUBTS[doubt.doubt]}."
            )
        elif len(sentences) == 1 and self.dossier.entries:
            sentences.append("The records show no order that changed its service in those days.")
        return list(map(self.plain, sentences))

    def _cut(self, period: Period, start: Day, end: Day) -> Period:
        """Cuts a period to some days, and gives it only the doubts of those days."""
        doubts = [
            (doubt.start, doubt.doubt)
            for doubt in self._doubts
            if doubt.start < end and start < (doubt.end or end)
        ]
        tomorrow = self.views.today + ONE_DAY
        if end > tomorrow:
            doubts.append((tomorrow, DoubtKind.FUTURE))
        first_doubted = min((day for day, _ in doubts), default=None)
        kinds = {kind for _, kind in doubts}
        return replace(
            period,
            start=start,
            end=end,
            provisional_from=max(first_doubted, start) if first_doubted else None,
            doubts=tuple(kind for kind in DoubtKind if kind in kinds),
        )

    def _proof(self, row: PeriodRow) -> str:
        order = self.dossier.state.orders.get(row.order_id or "")
        cause = f" by {wording.KINDS[order.kind]} {order.id}" if order else ""
        place = self._place(row.load, row.file, row.line)
        proof = self.plain(_PROOFS[row.basis])
        return f"Began on {row.start}{cause}, as shown by {proof} ({place})."

    def _bills_other_days(self, row: Transaction) -> bool:
        if row.type not in BILLED or not row.date:
            return False
        return row.date <= self.since or self.through < first_day(row)

    def _effects(self, happening: explain.Happening) -> Iterator[str]:
        """A step's effects, with findings as notes. Doubts have their own part of the page."""
        for was, now in happening.revised:
            if isinstance(now, FindingRow):
                yield f"Note: {now.text}"
            elif isinstance(was, FindingRow):
                yield f"This note no longer holds: {was.text}"
            elif not isinstance(now or was, DoubtRow):
                yield from effects(was, now, self.dossier.state, happening.cause)

    @cached_property
    def story(self) -> list[StoryLine]:
        """Each step that changed anything, and each other transaction but bills for other days."""
        lines = []
        for happening in self._happenings:
            step = happening.step
            texts = [self.plain(text) for text in self._effects(happening)]
            place = None
            if not isinstance(step.cause, Entry):  # a timer
                text = step.cause.sentence.format(step.subject)
            elif happening.is_a_recheck:
                text = explain.RECHECK
            elif texts or not self._bills_other_days(step.cause.transaction):
                text = explain.describe(step.cause.transaction)
                place = self._place(*step.cause.source)
            else:
                continue
            if texts or place:
                lines.append(StoryLine(datetime_of(step.at), self.plain(text), texts, place))
        return lines

    def _command(self) -> str:
        """The command that makes this same page again."""
        views = self.views
        flags = {
            "--since": self._scope.since,
            "--through": self._scope.through,
            "--as-of": None if views.is_present else datetime_of(views.as_of).isoformat(),
            "--as-of-load": self.seal.load,
            "--out": f"{self.esi_id}.html",
        }
        words = ["esiledger", "evidence", self._ledger, self.esi_id]
        for flag, value in flags.items():
            if value:
                words += [flag, str(value)]
        return shlex.join(words)

    @cached_property
    def evidence(self) -> Evidence:
        """What the page says, as the query's result."""
        asked = Scope(None, self.since, self.through)
        return Evidence(
            esi_id=self.esi_id,
            since=self.since,
            through=self.through,
            as_of=self.as_of,
            periods=tuple(served.period for served in self.served),
            doubts=tuple(doubt for doubt in self._doubts if asked.touches(doubt.start, doubt.end)),
            sources=tuple(
                SourceFile(load, file.name, file.sha256)
                for load, number in self._files
                for file in files_of(self.views, load, number)
            ),
            digest=self.seal.digest,
            command=self._command(),
        )


def exhibits(views: Views, scope: Scope, ledger: str, as_of_a_load: bool) -> Iterator[Exhibit]:
    """Makes an exhibit of each premise in `views.ids`. `ledger` is the path to put in a command."""
    if not views.state.clock:
        raise LedgerError("The ledger holds no transactions, so it has no evidence to give.")
    seal = last_seal(views, as_of_a_load)
    return (Exhibit(views, esi_id, scope, ledger, seal) for esi_id in views.ids or ())

"""From a premise's symptoms to its items: which count today, which are explained, and the sums.

`symptoms` gives the same on any day, and from the premise alone. `unexplained` then brings in the
as-of time and the rest of the archive, and `item` the notes.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from hashlib import sha256
from itertools import accumulate, chain
from operator import itemgetter

from msgspec.structs import replace

from esiledger.domain.inference.thresholds import LONGEST_METER_CYCLE, READ_MAY_BE_EARLY
from esiledger.domain.notes import standing_note
from esiledger.domain.order import id_as_given
from esiledger.domain.values import ONE_DAY, Day, day_of
from esiledger.projections.billed_days import owed_until
from esiledger.projections.results import Cause, Item
from esiledger.projections.views import UnreadableValue
from esiledger.projections.worklist import billing, orders, service, status
from esiledger.projections.worklist.archive import Archive
from esiledger.projections.worklist.case import Case
from esiledger.projections.worklist.symptom import Explanation, Found, Symptom, causes_after

_FINDERS: tuple[Callable[[Case], Iterable[Found]], ...] = (
    orders.open_issues,
    orders.move_out_owed,
    orders.service_order_unanswered,
    orders.disconnected,
    orders.move_out_failed,
    orders.enrollment_failed,
    orders.open_orders,
    orders.completed_since_the_list,
    service.service_in_doubt,
    billing.mismatches,
    service.billing_differs,
    service.no_account,
    service.ercot_differs,
)
DOCUMENTS_MISSING = (Cause.USAGE_MISSING, Cause.INVOICE_MISSING)
_TEXTS_SHOWN = 3
# No vowel, and nothing that is easily misread. So an id spells no word, and can be read aloud.
_ID_CHARACTERS = "23456789BCDFGHJKMNPQRSTVWXZ"
_HALF_AN_ID = 5  # characters


def _short_hash(text: str) -> str:
    number = int.from_bytes(sha256(text.encode()).digest()[:8])
    base = len(_ID_CHARACTERS)
    return "".join(_ID_CHARACTERS[number // base**place % base] for place in range(_HALF_AN_ID))


def id_prefix(esi_id: str) -> str:
    """How the id of every item on a premise begins, so that an id leads to its premise."""
    return f"{_short_hash(esi_id)}-"


def item_id(esi_id: str, cause: Cause) -> str:
    """An id such as K7M2Q-9XD4F. Stored notes name it, so the way that it is made cannot change."""
    return id_prefix(esi_id) + _short_hash(f"{esi_id} {cause}")


def symptoms(case: Case) -> list[Found]:
    """All that the causes find on a premise, whether or not it is late or explained."""
    if not case.transactions:
        return []
    try:
        return [found for finder in _FINDERS for found in finder(case)]
    except OverflowError as error:  # No reader lets in a date so near the end of the calendar.
        raise UnreadableValue(f"ESI ID {case.esi_id} has an impossible date") from error


def unexplained(case: Case, archive: Archive) -> dict[Cause, list[Symptom]]:
    """The symptoms that count at the as-of time and that nothing explains, by cause."""
    by_cause, _ = _sorted_out(case, archive, Cause)
    return by_cause


def cause_of_difference(
    case: Case, archive: Archive, cause: Cause, start: Day, end: Day | None
) -> Cause | None:
    """Under which cause some days go, if `cause` is their symptom. None if they leave no work."""
    earlier = (other for other in Cause if other not in causes_after(Cause.USAGE_MISSING))
    _, explanations = _sorted_out(case, archive, earlier)
    if not _Explained(cause, explanations).covers(start, end):
        return cause
    for under in Cause:
        its_own = [explanation for explanation in explanations if explanation.under is under]
        if _Explained(cause, its_own).covers(start, end):
            return under
    return None


def _sorted_out(
    case: Case, archive: Archive, causes: Iterable[Cause]
) -> tuple[dict[Cause, list[Symptom]], list[Explanation]]:
    """Goes through causes in order. The symptoms that are left of each may explain later ones."""
    found = symptoms(case)
    explanations = [one for one in found if isinstance(one, Explanation)]
    current = list(_current(case, (one for one in found if isinstance(one, Symptom))))
    by_cause: dict[Cause, list[Symptom]] = {}
    for cause in causes:
        its_own = [symptom for symptom in current if symptom.cause is cause]
        if not its_own:
            continue
        explained = _Explained(cause, explanations)
        for symptom in its_own:
            start, end = symptom.start, symptom.end
            if not explained.covers(start, end) and archive.could_show(case, symptom):
                by_cause.setdefault(cause, []).append(symptom)
                explanations.append(Explanation(start, end, symptom.explains, cause))
                if symptom.also_explains:
                    explanations.append(replace(symptom.also_explains, under=cause))
    return by_cause, explanations


def _current(case: Case, found: Iterable[Symptom]) -> Iterator[Symptom]:
    """Keeps the symptoms that are late and have not lapsed, each cut to the days owed so far."""
    for symptom in found:
        if not symptom.late_after < case.as_of <= symptom.lapses_after:
            continue
        if not symptom.is_owed_by_cycle:
            yield symptom
            continue
        end = owed_until(symptom.start, symptom.end or Day.max, day_of(case.as_of))
        if symptom.start < end:
            yield replace(symptom, end=end)


class _Explained:
    """The days on which the symptoms of one cause are explained."""

    def __init__(self, cause: Cause, explanations: Iterable[Explanation]) -> None:
        self._may_be_early = (
            LONGEST_METER_CYCLE if cause in DOCUMENTS_MISSING else READ_MAY_BE_EARLY
        )
        spans = [(one.start, one.end or Day.max) for one in explanations if cause in one.causes]
        self._spans = sorted(spans, key=itemgetter(0))
        self._latest_ends = list(accumulate((end for _, end in self._spans), max))

    def covers(self, start: Day, end: Day | None) -> bool:
        """Whether explanations cover all the days of a symptom.

        A symptom may begin a little before its explanation. Documents go missing from the last
        read before the trouble, and billing's dates may be a few days from the market's.
        """
        early = self._may_be_early
        end = end or Day.max
        for index in range(bisect_right(self._latest_ends, start), len(self._spans)):
            explained_from, explained_until = self._spans[index]
            if start >= end or explained_from - start > early:
                break
            if explained_until > start and explained_from <= end:
                start = explained_until
                early = timedelta()
        return start >= end


def item(case: Case, cause: Cause, found: Sequence[Symptom]) -> Item:
    """Makes one item of a premise's symptoms of one cause."""
    today = day_of(case.as_of)
    found = sorted(found, key=lambda symptom: symptom.start)
    first = found[0]
    identity = item_id(case.esi_id, cause)
    note = standing_note(case.notes, identity)
    filing = status.open_filing(case, cause, first.start)
    named = dict.fromkeys(chain.from_iterable(symptom.ids for symptom in found))
    ids = [id_as_given(id_) for id_ in named]
    figures = [_figures(symptom, today) for symptom in found]
    text = _text(found)
    if figures != [(symptom.kwh, symptom.amount) for symptom in found]:
        text += " Figures that no document gives are estimates from its recent days."
    action = _one_sentence(symptom.action for symptom in found)
    if filing and filing.id:
        ids.append(filing.id)
        action = f"Follow up MarkeTrak issue {filing.id}, filed on {day_of(filing.at)}."
    return Item(
        item=identity,
        esi_id=case.esi_id,
        account=case.account_on(first.start),
        tdsp=case.tdsp,
        cause=cause,
        status=status.of_item(note, found, today, is_filed=filing is not None),
        since=first.start,
        due=min((symptom.due for symptom in found if symptom.due), default=None),
        days=_count_days(found, today),
        kwh=total(kwh for kwh, _ in figures),
        amount=total(amount for _, amount in figures),
        counterparty=first.counterparty,
        text=text,
        action=action,
        marketrak_subtype=first.subtype,
        ids=tuple(dict.fromkeys(ids)),
        note=note.text if note else None,
        noted_by=note.by if note else None,
    )


def total(figures: Iterable[Decimal | None]) -> Decimal | None:
    """The sum of the figures that are known, or None if none is."""
    known = [figure for figure in figures if figure is not None]
    return sum(known, Decimal(0)) if known else None


def _figures(symptom: Symptom, today: Day) -> tuple[Decimal | None, Decimal | None]:
    """A symptom's kWh and charges, each estimated if no document gives it."""
    kwh, amount = symptom.kwh, symptom.amount
    if symptom.rates and (days := _count_days([symptom], today)):
        kwh = symptom.rates.kwh_for(days) if kwh is None else kwh
        amount = symptom.rates.amount_for(days) if amount is None else amount
    return kwh, amount


def _count_days(found: Sequence[Symptom], today: Day) -> int:
    """How many days up to today some symptoms cover. They must be in the order of their starts."""
    days = 0
    counted_until = Day.min
    for symptom in found:
        start = max(symptom.start, counted_until)
        end = min(symptom.end or Day.max, today + ONE_DAY)
        days += max((end - start).days, 0)
        counted_until = max(start, end)
    return days


def _text(found: Sequence[Symptom]) -> str:
    texts = list(dict.fromkeys(symptom.text for symptom in found))
    hidden = len(texts) - _TEXTS_SHOWN
    parts = texts[:_TEXTS_SHOWN]
    if hidden > 0:
        parts.append(f"And {hidden:,} more like these.")
    return " ".join(parts)


def _one_sentence(actions: Iterable[str]) -> str:
    first, *others = (action.removesuffix(".") for action in dict.fromkeys(actions))
    return "; ".join([first, *(action[0].lower() + action[1:] for action in others)]) + "."

"""What the archive's exports include, judged from a sample of each TDSP's premises.

A premise with no invoices lacks some only if invoices were exported at all. Exports are often made
by TDSP, so each TDSP is judged apart. The sample is read only when a symptom asks.
"""

from collections import Counter
from itertools import islice
from typing import NamedTuple

from esiledger.domain.transaction_types import Type
from esiledger.domain.values import Day
from esiledger.projections.holdings import Holdings
from esiledger.projections.views import Views
from esiledger.projections.worklist.case import Case
from esiledger.projections.worklist.symptom import Export, Symptom

_SAMPLE = 25  # premises
_TDSP_DIGITS = 7  # the start of an ESI ID, which names its TDSP (Protocols 15.4.1(1))
_TYPE_OF = {Export.USAGE: Type.USAGE, Export.INVOICES: Type.INVOICE}


class _Sample(NamedTuple):
    types: set[str]  # of documents, if at least half the premises that have any have that type
    # The date of billing's latest list, if it has most of the premises that we served on that day.
    whole_list_of: Day | None


class Archive:
    def __init__(self, views: Views) -> None:
        self._views = views
        self._samples: dict[str, _Sample] = {}

    def could_show(self, case: Case, symptom: Symptom) -> bool:
        """Whether the archive has the kind of row whose absence is the symptom."""
        views = self._views
        if symptom.needs_seen:
            first = views.state.first_seen.get(symptom.needs_seen)
            return first is not None and first <= views.as_of
        if symptom.needs is None:
            return True
        if symptom.needs is Export.EVERY_ACCOUNT:
            listed_on = self._sample_near(case).whole_list_of
            return listed_on is not None and symptom.start < listed_on
        type_ = _TYPE_OF[symptom.needs]
        return bool(case.of_type(type_)) or type_ in self._sample_near(case).types

    def _sample_near(self, case: Case) -> _Sample:
        prefix = case.esi_id[:_TDSP_DIGITS]
        if prefix not in self._samples:
            sql = f"""
                SELECT esi_id FROM premises WHERE esi_id >= :prefix AND esi_id < :prefix || '~'
                AND first_at <= :as_of ORDER BY 1 LIMIT {_SAMPLE}"""
            found = list(islice(self._views.select(sql, {"prefix": prefix}), _SAMPLE))
            cases = [Case.read(self._views, esi_id) for (esi_id,) in found]
            self._samples[prefix] = _Sample(_usual_types(cases), _date_of_a_whole_list(cases))
        return self._samples[prefix]


def _usual_types(cases: list[Case]) -> set[str]:
    billed = [{row.type for row in case.standing} for case in cases if case.standing]
    counts = Counter(type_ for types in billed for type_ in types)
    return {type_ for type_, count in counts.items() if 2 * count >= len(billed)}


def _date_of_a_whole_list(cases: list[Case]) -> Day | None:
    listed_on = max(filter(None, (case.lists.billing.through for case in cases)), default=None)
    if listed_on is None:
        return None
    served = [
        case for case in cases if case.is_ours(Holdings.of_periods(case.periods).cr_on(listed_on))
    ]
    listed = [case for case in served if case.lists.billing.accounts]
    return listed_on if 2 * len(listed) > len(served) else None

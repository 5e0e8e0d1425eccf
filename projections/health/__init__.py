"""What an archive lacks, what that costs, and what to export next.

    for lack in health(views):
        print(lack.text, lack.cost, lack.advice)

`census` counts what some premises have and should have, and `checks` turns the counts into
sentences. Nothing is folded, and a large ledger is judged by a sample, so it takes about a second.
"""

from esiledger.projections.health.census import ROWS, take_census
from esiledger.projections.health.checks import lacks
from esiledger.projections.results import Lack
from esiledger.projections.views import Views


def health(views: Views, sample: int | None = None) -> list[Lack]:
    """`sample` is about how many rows to read, and 0 reads them all."""
    return lacks(take_census(views, ROWS if sample is None else sample))

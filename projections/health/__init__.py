"""What an archive lacks, what that costs, and what to export next.

    for lack in health(views):
        print(lack.text, lack.cost, lack.advice)

`census` counts what some premises have and should have, and `checks` turns the counts into
sentences. Nothing is folded, and a large ledger is judged by a sample, so it takes about a second.
"""

from esiledger.projections.health.census import SAMPLE_ROWS, take_census
from esiledger.projections.health.checks import lacks
from esiledger.projections.results import Lack
from esiledger.projections.views import Views


def health(views: Views, sample: int | None = None) -> list[Lack]:
    """Lists what the archive lacks. It reads about `sample` rows, or all if that is 0."""
    return lacks(take_census(views, SAMPLE_ROWS if sample is None else sample))

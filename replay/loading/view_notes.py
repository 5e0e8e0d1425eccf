"""What a replay's summary says about whose log the ledger is."""

from collections.abc import Iterator

from esiledger.domain.settings import Settings
from esiledger.domain.values import ERCOT, Party
from esiledger.projections.ledger_state import LedgerState
from esiledger.projections.wording import counted, whose_log
from esiledger.replay.loading.detection import UNNAMED, is_undecided, sent_rows, view_shown_by
from esiledger.replay.loading.parse import ParsedLoad
from esiledger.replay.loading.traffic import standing_traffic
from esiledger.replay.store.reading import Reading


def about_the_view(
    path: str, parsed: ParsedLoad, before: LedgerState | None, after: Reading
) -> Iterator[str]:
    """Says what a load did to the view, and whether it looks like another party's log."""
    settings = after.state.settings
    view = settings.view
    change = f"change it with `esiledger rebuild {path} --view"
    standing = standing_traffic(after.open.values())
    if is_undecided(settings, standing.routes) and parsed.manifest.read:
        yield "Nothing yet shows whose log this is. The first load that does will settle it."
    elif view == UNNAMED:
        yield f"These rows are a retailer's, and do not say whose. Name it, and {change} DUNS`."
    elif before and before.settings.view not in (view, ERCOT):
        yield (
            f"With this load the rows are no longer {before.settings.view}'s own archive, so they "
            f"now count as {whose_log(view)}. If that is wrong, retract the load, or {change} ...`."
        )
    if view == ERCOT:
        if owner := _likely_owner(parsed, settings, before):
            yield (
                f"This load looks like {owner}'s own archive, but the ledger is "
                f"{whose_log(view)}. If that is wrong, {change} {owner}`."
            )
    elif strays := _rows_of_others(parsed, settings):
        yield (
            f"The ledger is {whose_log(view)}, and this load has {counted(strays, 'row')} neither "
            f"to nor from {view}. If it is another's log, {change} ...`."
        )


def _likely_owner(
    parsed: ParsedLoad, settings: Settings, before: LedgerState | None
) -> Party | None:
    """The party whose own archive a load looks like, where that puts ERCOT's view in doubt."""
    shown = view_shown_by(parsed.routes, settings.parties)
    if shown is None or shown.view == ERCOT:
        return None
    has_first_rows = before is not None and not before.clock
    has_ercots_rows = any(row.sender == ERCOT for row in sent_rows(parsed.routes, settings.parties))
    return shown.view if has_first_rows or has_ercots_rows else None


def _rows_of_others(parsed: ParsedLoad, settings: Settings) -> int:
    """How many of a load's rows are neither to nor from the party whose ledger this is."""
    sees = settings.viewpoint.sees
    rows = sent_rows(parsed.routes, settings.parties)
    return sum(
        count for row, count in rows.items() if row.sender and not sees(row.sender, row.receiver)
    )

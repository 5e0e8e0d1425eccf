"""A whole simulation: options checked, premises made one at a time, and files written."""

from collections.abc import Collection
from contextlib import ExitStack, closing
from datetime import date, datetime
from operator import attrgetter
from pathlib import Path

from msgspec import Struct

from esiledger.domain.errors import LedgerError
from esiledger.domain.transaction import Transaction
from esiledger.domain.transaction_types import Type
from esiledger.domain.values import ERCOT, Moment, Party, datetime_of
from esiledger.replay.formats.arguments import ArgumentError
from esiledger.replay.formats.records import BadValue, shown
from esiledger.replay.formats.values import parse_party
from esiledger.replay.simulator import files
from esiledger.replay.simulator.dice import Dice
from esiledger.replay.simulator.ercot import Archives
from esiledger.replay.simulator.exports import BILLING_TRUTH, Exports
from esiledger.replay.simulator.files import FORMATS, LogFormat, Requests, Sorter
from esiledger.replay.simulator.life import MOST_PREMISES, life_of
from esiledger.replay.simulator.log import Life
from esiledger.replay.simulator.market import (
    ESTABLISHED,
    RETAILERS,
    TDSPS,
    Rates,
    SimulatedDays,
    SimulatedMarket,
    span_of,
)
from esiledger.replay.simulator.output import writing_into
from esiledger.replay.simulator.responder import respond

ESI_IDS, MONTHS = 400, 12
_PARTIES_NAMED = 5  # the most that a message lists


class Simulation(Struct, frozen=True):
    """What was written. `clock` is the last moment simulated: give it to `replay --until`."""

    rows: int
    esi_ids: int
    files: tuple[Path, ...]
    truth: Path
    clock: datetime
    # The parties that `view` could name.
    retailers: tuple[str, ...]
    tdsps: tuple[str, ...]
    # Rows of `requests` that were left out, being ERCOT's or a TDSP's to send.
    ignored: int
    # With `exports`: the retailer whose they are, and the list of the premises that it misbills.
    exporter: str | None = None
    billing_truth: Path | None = None


def simulate(
    out: str | Path,
    *,
    seed: int = 1,
    esi_ids: int = ESI_IDS,
    months: int = MONTHS,
    start: date | None = None,
    conflicts: float = Rates.conflicts,
    returns: float = Rates.returns,
    lateness: float = Rates.lateness,
    lost: float = Rates.lost,
    irregular: float = Rates.irregular,
    view: str | None = None,
    format: str = "csv",
    monthly: bool = False,
    requests: str | Path | None = None,
    exports: bool = False,
    misbilled: float = Rates.misbilled,
) -> Simulation:
    """Writes a market's log and its `truth.csv` into the folder `out`, as `esiledger simulate`.

    Raises LedgerError for a value that makes no sense, or a file that cannot be read or written.
    """
    out = Path(out)
    rates = Rates(conflicts, returns, lateness, lost, irregular, misbilled)
    party = _party(view)
    if format not in FORMATS:
        raise ArgumentError(
            f"--format {shown(format)} is not one of {', '.join(FORMATS)}.", "--format"
        )
    layout = LogFormat(format, monthly)
    _check_exports(exports, party, layout, requests, rates)
    exporter = (party or RETAILERS[0]) if exports else None
    if requests is None:
        _check_the_market(esi_ids, party)
        market = SimulatedMarket(seed, span_of(months, start), rates, exporter)
    else:
        _check_no_market(esi_ids, months, start, rates)
        _check_not_overwritten(Path(requests), out)
    with writing_into(out) as drafts, ExitStack() as open_files:
        recorder = _Recorder(drafts, exporter or party, seed, lost, open_files)
        if requests is None:
            _play_the_market(recorder, market, esi_ids)
            return recorder.finish(out, layout, market.span)
        given = open_files.enter_context(closing(Requests(drafts)))
        given.read(requests)
        span = given.span
        for rows in given.by_premise():
            recorder.add(respond(rows, span, seed, lateness), span.clock)
        return recorder.finish(out, layout, span, given.ignored)


def _play_the_market(recorder: "_Recorder", market: SimulatedMarket, esi_ids: int) -> None:
    """Records that many of the market's premises, or with exports, of the exporter's."""
    if market.exporter:
        recorder.write_as_exports(market, market.exporter)
    for number in range(MOST_PREMISES if market.exporter else esi_ids):
        recorder.add(life_of(market, number), market.span.clock)
        if recorder.esi_ids == esi_ids:
            return


def _check_exports(
    exports: bool, view: Party | None, layout: LogFormat, requests: object, rates: Rates
) -> None:
    """Refuses the options that `--exports` would ignore, or that do nothing without it."""
    if not exports:
        if rates.misbilled != Rates.misbilled:
            raise ArgumentError(
                "--misbilled is about the list of accounts. Add --exports, which writes one.",
                "--misbilled",
                "--exports",
            )
        return
    given = {
        "--format": layout.format != "csv",
        "--monthly": layout.monthly,
        "--requests": requests,
    }
    if flag := next(filter(given.get, given), None):
        raise ArgumentError(
            f"--exports writes a made-up retailer's five CSV tables. Leave out {flag}.",
            "--exports",
            flag,
        )
    if view not in (None, *ESTABLISHED):
        raise ArgumentError(
            f"--exports needs a retailer that stays in the market. Give --view one from "
            f"{ESTABLISHED[0]} to {ESTABLISHED[-1]}, or leave it out.",
            "--exports",
            "--view",
        )


def _party(view: str | None) -> Party | None:
    try:
        return None if view is None else parse_party(view)
    except BadValue as error:
        raise ArgumentError(f"--view {error}", "--view") from None


def _check_the_market(esi_ids: int, view: Party | None) -> None:
    if not 1 <= esi_ids <= MOST_PREMISES:
        raise ArgumentError(
            f"--esi-ids {esi_ids} is out of range. Give 1 to {MOST_PREMISES:,}.", "--esi-ids"
        )
    if view not in (None, ERCOT, *RETAILERS, *TDSPS):
        raise no_such_party(view, RETAILERS, TDSPS)


def _check_no_market(esi_ids: int, months: int, start: date | None, rates: Rates) -> None:
    """Refuses the options that shape a made-up market, which `--requests` would ignore."""
    changed = {
        "--esi-ids": esi_ids != ESI_IDS,
        "--months": months != MONTHS,
        "--start": start is not None,
        "--conflicts": rates.conflicts != Rates.conflicts,
        "--returns": rates.returns != Rates.returns,
        "--irregular": rates.irregular != Rates.irregular,
    }
    if flags := [flag for flag, given in changed.items() if given]:
        raise ArgumentError(
            "With --requests, your file gives the ESI IDs, dates and orders. "
            f"Leave out {flags[0]}.",
            "--requests",
            flags[0],
        )


def _check_not_overwritten(requests: Path, out: Path) -> None:
    named_like_ours = requests.stem in ("log", "truth") or requests.stem.startswith("log-")
    folder = requests.resolve().parent if named_like_ours else requests.resolve()
    if folder == out.resolve():
        raise ArgumentError(
            f"{requests} could be overwritten by the answers. Give another --out.", "--out"
        )


class _Recorder:
    """Gathers the premises' lives into one log, and the truth to go with it.

    With a view, the log is that party's archive. Without one it has each life's rows as they are.
    """

    def __init__(
        self, drafts: Path, view: Party | None, seed: int, lost: float, open_files: ExitStack
    ) -> None:
        self._drafts, self._view, self._seed, self._lost = drafts, view, seed, lost
        self._open_files = open_files
        self._log = open_files.enter_context(closing(Sorter(attrgetter("at"), drafts)))
        self._truth = open_files.enter_context(files.create(drafts / files.TRUTH))
        self._truth.write(files.TRUTH_HEADER)
        self._exports: Exports | None = None
        self.rows = self.esi_ids = 0
        self.retailers: set[Party] = set()
        self.tdsps: set[Party] = set()

    def write_as_exports(self, market: SimulatedMarket, cr: Party) -> None:
        self._exports = Exports(self._drafts, market, cr, self._open_files)

    def add(self, life: Life, clock: Moment) -> None:
        """Keeps as much of a life, and of its truth, as the view can see."""
        parties = {party for row in life.rows for party in (row.sender, row.cr) if party}
        self.retailers |= parties - {ERCOT, life.tdsp}
        self.tdsps.add(life.tdsp)
        view, rows, truth = self._view, life.rows, life.truth
        if view:
            if view not in (ERCOT, life.tdsp, *parties):
                return
            archives = life.archives or Archives.of(rows, clock)
            rows = [row for row in archives.kept_by(view) if row.at <= clock]
            if view not in (ERCOT, life.tdsp):
                truth = [period for period in truth if period.cr == view]
        if rows:
            if self._exports:
                truth = self._exports.add_premise(rows, truth)
            rows = self._lose_some(rows) if self._lost else rows
            self._log.add(rows)
            files.write_periods(truth, self._truth)
            self.rows += len(rows)
            self.esi_ids += 1

    def _lose_some(self, rows: list[Transaction]) -> list[Transaction]:
        """Drops the share `lost` of rows, by dice of its own so that the market is the same."""
        dice = Dice(f"{self._seed} {rows[0].esi_id} lost")
        return [row for row in rows if not dice.chance(self._lost) or row.type == Type.OPENING]

    def finish(
        self, out: Path, layout: LogFormat, span: SimulatedDays, ignored: int = 0
    ) -> Simulation:
        """Writes the log, and says where each file will be once it has been moved to `out`."""
        if not self.esi_ids:
            raise no_such_party(self._view, self.retailers, self.tdsps)
        if self._exports:
            self._exports.write_edi(self._log)
            written = self._exports.paths
        else:
            written = files.write_log(self._log, self._drafts, layout)
        return Simulation(
            rows=self.rows,
            esi_ids=self.esi_ids,
            files=tuple(out / path.relative_to(self._drafts) for path in written),
            truth=out / files.TRUTH,
            clock=datetime_of(span.clock),
            retailers=tuple(sorted(self.retailers)),
            tdsps=tuple(sorted(self.tdsps)),
            ignored=ignored,
            exporter=self._view if self._exports else None,
            billing_truth=out / BILLING_TRUTH if self._exports else None,
        )


def no_such_party(
    view: Party | None, retailers: Collection[Party], tdsps: Collection[Party]
) -> LedgerError:
    return ArgumentError(
        f"--view {shown(view or '')} has no rows in this market. "
        f"Give a retailer ({some_of(retailers)}) or a TDSP ({some_of(tdsps)}).",
        "--view",
    )


def some_of(parties: Collection[str]) -> str:
    """Lists the first few parties for a message, and counts the rest."""
    more = len(parties) - _PARTIES_NAMED
    return ", ".join(sorted(parties)[:_PARTIES_NAMED]) + (f" and {more} more" if more > 0 else "")

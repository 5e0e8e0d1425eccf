"""A whole simulation: options checked, premises made one at a time, and files written."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime
from operator import attrgetter
from pathlib import Path
from shutil import copyfileobj
from tempfile import TemporaryFile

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
from esiledger.replay.simulator.files import FORMATS, LogFormat, Requests, Sorter
from esiledger.replay.simulator.life import MOST_PREMISES, life_of
from esiledger.replay.simulator.log import Life
from esiledger.replay.simulator.market import (
    RETAILERS,
    TDSPS,
    Rates,
    SimulatedDays,
    SimulatedMarket,
    span_of,
)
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
) -> Simulation:
    """Writes a market's log and its `truth.csv` into the folder `out`, as `esiledger simulate`.

    Raises LedgerError for a value that makes no sense, or a file that cannot be read or written.
    """
    out = Path(out)
    rates = Rates(conflicts, returns, lateness, lost, irregular)
    party = _party(view)
    if format not in FORMATS:
        raise ArgumentError(
            f"--format {shown(format)} is not one of {', '.join(FORMATS)}.", "--format"
        )
    layout = LogFormat(format, monthly)
    if requests is None:
        _check_the_market(esi_ids, party)
        market = SimulatedMarket(seed, span_of(months, start), rates)
        with _writing_into(out), closing(_Recorder(out, party, seed, lost)) as recorder:
            lives: Iterable[Life] = (life_of(market, number) for number in range(esi_ids))
            return _record(recorder, lives, market.span, layout)
    _check_no_market(esi_ids, months, start, rates)
    _check_not_overwritten(Path(requests), out)
    with _writing_into(out), closing(Requests(out)) as given:
        given.read(requests)
        with closing(_Recorder(out, party, seed, lost)) as recorder:
            span = given.span
            lives = (respond(rows, span, seed, lateness) for rows in given.by_premise())
            return _record(recorder, lives, span, layout, given.ignored)


@contextmanager
def _writing_into(out: Path) -> Iterator[None]:
    """Makes the folder, and turns a failure to write there into an error about `--out`."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise ArgumentError(
            f"{out}: the simulation cannot be written there ({error.strerror}). "
            "Give --out a folder that you can write to.",
            "--out",
        ) from None


def _record(
    recorder: "_Recorder",
    lives: Iterable[Life],
    span: SimulatedDays,
    layout: LogFormat,
    ignored: int = 0,
) -> Simulation:
    for life in lives:
        recorder.add(life, span.clock)
    written, truth = recorder.write(layout)
    return Simulation(
        rows=recorder.rows,
        esi_ids=recorder.esi_ids,
        files=tuple(written),
        truth=truth,
        clock=datetime_of(span.clock),
        retailers=tuple(sorted(recorder.retailers)),
        tdsps=tuple(sorted(recorder.tdsps)),
        ignored=ignored,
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

    def __init__(self, out: Path, view: Party | None, seed: int, lost: float) -> None:
        self._out, self._view, self._seed, self._lost = out, view, seed, lost
        self._log = Sorter(attrgetter("at"), out)
        self._truth = TemporaryFile("w+", encoding="utf-8", newline="", dir=out)  # noqa: SIM115
        self.rows = self.esi_ids = 0
        self.retailers: set[Party] = set()
        self.tdsps: set[Party] = set()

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
            rows = self._lose_some(rows) if self._lost else rows
            self._log.add(rows)
            files.write_periods(truth, self._truth)
            self.rows += len(rows)
            self.esi_ids += 1

    def _lose_some(self, rows: list[Transaction]) -> list[Transaction]:
        """Drops the share `lost` of rows, by dice of its own so that the market is the same."""
        dice = Dice(f"{self._seed} {rows[0].esi_id} lost")
        return [row for row in rows if not dice.chance(self._lost) or row.type == Type.OPENING]

    def write(self, layout: LogFormat) -> tuple[list[Path], Path]:
        """Writes the log and the truth, and returns the log's paths and the truth's."""
        if not self.esi_ids:
            raise no_such_party(self._view, self.retailers, self.tdsps)
        written = files.write_log(self._log, self._out, layout)
        truth = self._out / "truth.csv"
        with files.create(truth) as file:
            file.write(files.TRUTH_HEADER)
            self._truth.seek(0)
            copyfileobj(self._truth, file)
        return written, truth

    def close(self) -> None:
        self._log.close()
        self._truth.close()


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

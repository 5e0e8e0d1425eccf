"""A whole simulation: premises one at a time, and then their rows in time order."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime
from pathlib import Path

from msgspec import Struct

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import ERCOT, Party, datetime_of
from esiledger.replay.formats.records import BadValue, shown
from esiledger.replay.formats.values import parse_party
from esiledger.replay.simulator.files import FORMATS, Layout
from esiledger.replay.simulator.life import MOST_PREMISES, live
from esiledger.replay.simulator.market import RETAILERS, TDSPS, Market
from esiledger.replay.simulator.premise import Life
from esiledger.replay.simulator.recording import Recording, no_such_party
from esiledger.replay.simulator.requests import Requests
from esiledger.replay.simulator.terms import Rates, Span, span_of

ESI_IDS, MONTHS = 400, 12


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
    view: str | None = None,
    format: str = "csv",
    monthly: bool = False,
    requests: str | Path | None = None,
) -> Simulation:
    """Writes a market's log and its `truth.csv` into the folder `out`, as `esiledger simulate`.

    Raises LedgerError for a value that makes no sense, or a file that cannot be read or written.
    """
    out, rates, party = Path(out), Rates(conflicts, returns, lateness, lost), _party(view)
    if format not in FORMATS:
        raise LedgerError(f"--format {shown(format)} is not one of {', '.join(FORMATS)}.")
    layout = Layout(format, monthly, has_users_text=requests is not None)
    if requests is None:
        _check_the_market(esi_ids, party)
        market = Market(seed, span_of(months, start), rates)
        with _writing_into(out), closing(Recording(out, party, seed, lost)) as recording:
            lives: Iterable[Life] = (live(market, number) for number in range(esi_ids))
            return _record(recording, lives, market.span, layout)
    _check_no_market(esi_ids, months, start, rates)
    _check_not_overwritten(Path(requests), out)
    with _writing_into(out), closing(Requests(out)) as given:
        given.read(requests)
        with closing(Recording(out, party, seed, lost)) as recording:
            lives = given.answered(seed, lateness)
            return _record(recording, lives, given.span, layout, given.ignored)


@contextmanager
def _writing_into(out: Path) -> Iterator[None]:
    try:
        out.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise LedgerError(
            f"{out}: the simulation cannot be written there ({error.strerror}). "
            "Give --out a folder that you can write to."
        ) from None


def _record(
    recording: Recording, lives: Iterable[Life], span: Span, layout: Layout, ignored: int = 0
) -> Simulation:
    for life in lives:
        recording.add(life, span.clock)
    files, truth = recording.write(layout)
    return Simulation(
        recording.rows, recording.esi_ids, tuple(files), truth, datetime_of(span.clock),
        tuple(sorted(recording.retailers)), tuple(sorted(recording.tdsps)), ignored,
    )  # fmt: skip


def _party(view: str | None) -> Party | None:
    try:
        return None if view is None else parse_party(view)
    except BadValue as error:
        raise LedgerError(f"--view {error}") from None


def _check_the_market(esi_ids: int, view: Party | None) -> None:
    if not 1 <= esi_ids <= MOST_PREMISES:
        raise LedgerError(f"--esi-ids {esi_ids} is out of range. Give 1 to {MOST_PREMISES:,}.")
    if view not in (None, ERCOT, *RETAILERS, *TDSPS):
        raise no_such_party(view, RETAILERS, TDSPS)


def _check_no_market(esi_ids: int, months: int, start: date | None, rates: Rates) -> None:
    changed = {
        "--esi-ids": esi_ids != ESI_IDS,
        "--months": months != MONTHS,
        "--start": start is not None,
        "--conflicts": rates.conflicts != Rates.conflicts,
        "--returns": rates.returns != Rates.returns,
    }
    if flags := [flag for flag, given in changed.items() if given]:
        raise LedgerError(
            f"With --requests, your file gives the ESI IDs, dates and orders. Leave out {flags[0]}."
        )


def _check_not_overwritten(requests: Path, out: Path) -> None:
    ours = requests.stem in ("log", "truth") or requests.stem.startswith("log-")
    folder = requests.resolve().parent if ours else requests.resolve()
    if folder == out.resolve():
        raise LedgerError(f"{requests} could be overwritten by the answers. Give another --out.")

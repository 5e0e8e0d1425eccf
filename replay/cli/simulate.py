"""`esiledger simulate`."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from shlex import quote
from typing import Any

import click

from esiledger.replay import simulator
from esiledger.replay.simulator.files import FORMATS
from esiledger.replay.simulator.market import Rates
from esiledger.replay.simulator.simulation import ESI_IDS, MONTHS, some_of


def _share(name: str, of_what: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    default = getattr(Rates, name)
    return click.option(f"--{name}", default=default, metavar="SHARE", help=f"Of {of_what}.")


@click.command(context_settings={"show_default": True})
@click.option("--out", required=True, metavar="DIR", help="The folder to write into.")
@click.option("--seed", default=1, metavar="N", help="The same seed gives the same bytes.")
@click.option("--esi-ids", default=ESI_IDS, metavar="N", help="How many premises.")
@click.option("--months", default=MONTHS, metavar="N", help="How many calendar months.")
@click.option(
    "--start",
    type=click.DateTime(["%Y-%m", "%Y-%m-%d"]),
    metavar="YYYY-MM[-DD]",
    help="When the market starts. Without it, the market ends on 2025-12-31.",
)
@_share("conflicts", "episodes, those in which orders collide or break a rule")
@_share("returns", "gains from another retailer, those that get a MarkeTrak issue")
@_share("lateness", "the TDSP's answers and reads, those sent late")
@_share("irregular", "a served premise's episodes, those that are refused or out of course")
@_share("lost", "rows, those left out of the log")
@click.option("--view", metavar="DUNS", help="Write one retailer's or TDSP's archive, or ercot's.")
@click.option("--format", type=click.Choice(FORMATS), default="csv", help="Of the log.")
@click.option("--monthly", is_flag=True, help="Write one log file for each month.")
@click.option("--requests", metavar="FILE", help="Play ERCOT and the TDSP to your own requests.")
@click.option("--exports", is_flag=True, help="Write a retailer's exports in place of a log.")
@_share("misbilled", "the exports' premises, those that the list of accounts has wrong")
def simulate(out: str, start: datetime | None, **options: Any) -> None:
    """Write a made-up market's log, and a truth.csv of who served.

    \b
    Example:
      esiledger simulate --seed 7 --esi-ids 400 --months 12 --out sim
      esiledger replay sim.db sim/log.csv --until 2025-12-31
      esiledger reconcile sim.db sim/truth.csv
    """
    done = simulator.simulate(out, start=start.date() if start else None, **options)
    if done.ignored:
        click.echo(f"Left out {done.ignored:,} rows that no retailer sends.", err=True)
    click.echo(f"Wrote {done.rows:,} rows on {done.esi_ids:,} ESI IDs to {_listed(done.files)}.")
    click.echo(f"Who served is in {done.truth}.")
    if done.billing_truth:
        click.echo(f"Billing's mistakes are in {done.billing_truth}.")
    click.echo(f"Retailers: {some_of(done.retailers)}.")
    click.echo(f"TDSPs: {some_of(done.tdsps)}.")
    click.echo(f"Next: esiledger replay sim.db {_to_replay(done)} --until {done.clock:%F}")


def _listed(files: tuple[Path, ...]) -> str:
    if len(files) > 2:
        return f"{len(files)} files, {files[0]} to {files[-1]}"
    return " and ".join(map(str, files))


def _to_replay(done: simulator.Simulation) -> str:
    files = done.files
    if done.exporter:
        return f"{quote(str(files[0].parent))} --view {done.exporter}"
    if len(files) > 2:
        return f"{quote(str(files[0].with_name('log-')))}*"
    return " ".join(quote(str(file)) for file in files)

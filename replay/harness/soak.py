"""Audits many seeded histories. Each has a seed of its own, so that one can be run alone."""

import traceback
from pathlib import Path

import click

from esiledger.replay.harness.auditor import audit, violations_of
from esiledger.replay.harness.history import History
from esiledger.replay.harness.play import seeded_history
from esiledger.replay.harness.reach import Reach, transitions_taken
from esiledger.replay.harness.reporting import FAILURE_LOG, report
from esiledger.replay.harness.shrinking import shrink
from esiledger.replay.harness.trace import beats_of

_PROGRESS_EVERY = 10_000


def _failure(seed: int, reach: Reach, path: Path) -> str | None:
    history = seeded_history(seed)
    with transitions_taken() as transitions:
        beats = beats_of(history)
    reach.add(beats, transitions)
    violations = violations_of(history, beats)
    return _shrunk_report(history, violations[0].check, path) if violations else None


def _shrunk_report(history: History, check: str, path: Path) -> str:
    history = shrink(history, lambda less: any(each.check == check for each in audit(less)))
    return "\n".join([*map(str, audit(history)), report(history, path)])


@click.command()
@click.option("--histories", type=click.IntRange(1), default=1000, help="How many. [1000]")
@click.option("--seed", type=click.IntRange(0), default=0, help="That of the first history. [0]")
@click.option(
    "--save-to",
    type=click.Path(dir_okay=False, path_type=Path),
    default=FAILURE_LOG,
    help=f"Where a failure's log goes. [{FAILURE_LOG}]",
)
def soak(histories: int, seed: int, save_to: Path) -> None:
    """Audit the ledger on generated histories, and print how much of the rules they reach.

    Exits 1 at the first failure, with the seed that reproduces it.
    """
    if not save_to.parent.is_dir():
        raise click.BadParameter(f"There is no folder {save_to.parent}.", param_hint="--save-to")
    reach = Reach()
    for done, own_seed in enumerate(range(seed, seed + histories), 1):
        try:
            failure = _failure(own_seed, reach, save_to)
        except Exception:  # no transaction may raise, so this is a failure that needs its seed
            failure = traceback.format_exc()
        if failure:
            click.echo(f"{failure}\nTo reproduce it: --seed {own_seed} --histories 1")
            raise SystemExit(1)
        if done % _PROGRESS_EVERY == 0:
            click.echo(f"{done:,} of {histories:,}", err=True)
    click.echo(f"{histories:,} histories from seed {seed}: no violation.")
    click.echo("\n".join(reach.lines()))

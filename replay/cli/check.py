"""`esiledger check`."""

from collections.abc import Callable
from functools import partial

import click

from esiledger.domain.errors import LedgerError
from esiledger.replay.harness import SCENARIOS, check_registry, check_retailer, check_scenario
from esiledger.replay.harness.adapter import HISTORIES, NoAnswer
from esiledger.replay.harness.delivery import FAULTS, faults_named
from esiledger.replay.harness.failures import FAILURE_LOG, WrongAnswer
from esiledger.replay.harness.program import Program, ProgramFailed

FAILED = 1
_OF_HISTORIES = ("histories", "seed", "faults", "registry")


@click.command(context_settings={"show_default": True})
@click.option("--command", required=True, metavar="TEXT", help="Starts your system, in the shell.")
@click.option("--histories", type=click.IntRange(1), default=HISTORIES, help="How many to try.")
@click.option("--seed", default=0, metavar="N", help="That of the first history.")
@click.option(
    "--faults", multiple=True, metavar="NAME", help=f"Bad delivery: {', '.join(FAULTS)} or all."
)
@click.option("--rows", type=click.Choice(["json", "x12"]), default="json", help="How rows come.")
@click.option("--registry", is_flag=True, help="The system does ERCOT's job, not a retailer's.")
@click.option(
    "--scenario",
    "scenarios",
    multiple=True,
    type=click.Choice(["all", *SCENARIOS]),
    metavar="NAME",
    help=f"Play this instead, in which the system must send: all, {', '.join(SCENARIOS)}.",
)
@click.option(
    "--timeout",
    type=click.FloatRange(0, 86400, min_open=True),
    default=10,
    metavar="SECONDS",
    help="For each answer.",
)
@click.option("--save-to", default=FAILURE_LOG, metavar="FILE", help="Where a failure's log goes.")
@click.pass_context
def check(
    ctx: click.Context,
    command: str,
    histories: int,
    seed: int,
    faults: tuple[str, ...],
    rows: str,
    registry: bool,
    scenarios: tuple[str, ...],
    timeout: float,
    save_to: str,
) -> None:
    """Test a retailer's system, in any language, over lines of JSON.

    Exits 1 if the system answers wrongly, hangs or dies. docs/harness-protocol.md has the lines.

    \b
    Example:
      esiledger check --command "java -jar enrolment.jar" --faults all
    """
    try:
        faults = faults_named(",".join(faults))
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--faults") from None
    for name in _OF_HISTORIES if scenarios else ():
        if ctx.get_parameter_source(name) is not click.core.ParameterSource.DEFAULT:
            raise click.UsageError(f"A scenario is always the same. Leave out --{name}.")
    with Program(command, timeout=timeout, x12=rows == "x12") as program:

        def play(name: str) -> str:
            check_scenario(program.start, name, save_to=save_to)
            return f"{name}: passed."

        def search() -> object:
            checker = check_registry if registry else check_retailer
            return checker(
                program.start, histories=histories, seed=seed, faults=faults, save_to=save_to
            )

        names = SCENARIOS if "all" in scenarios else scenarios
        runs: list[Callable[[], object]] = [partial(play, name) for name in names]
        passed = [_passes(program, run) for run in runs or [search]]
    if not all(passed):
        ctx.exit(FAILED)


def _passes(program: Program, run: Callable[[], object]) -> bool:
    """Runs one check, prints its outcome, and says whether it passed."""
    try:
        outcome = run()
    except (WrongAnswer, ProgramFailed, NoAnswer, TypeError) as failure:
        if not program.has_started:
            raise LedgerError(str(failure)) from None
        click.echo("\n".join([str(failure), *getattr(failure, "__notes__", ())]))
        return False
    click.echo(str(outcome))
    return True

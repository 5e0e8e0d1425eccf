"""`esiledger check`."""

import json
import shlex
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import click

from esiledger.domain.errors import LedgerError
from esiledger.replay.cli.check_results import Result, as_json, write_junit
from esiledger.replay.formats.arguments import flag_of
from esiledger.replay.harness import SCENARIOS, check_scenario
from esiledger.replay.harness.adapter import HISTORIES, retailers, run_histories, run_logs
from esiledger.replay.harness.covered import Covered
from esiledger.replay.harness.delivery import FAULTS, faults_named
from esiledger.replay.harness.failures import FAILURE_LOG, WrongAnswer
from esiledger.replay.harness.program import Program
from esiledger.replay.harness.run import Controls, Run
from esiledger.replay.harness.systems import WrongType, as_registry
from esiledger.replay.harness.trial import NoAnswer, ProgramFailed

FAILED = 1
_OF_AN_ARCHIVE = ("view", "map", "day_first")
_OF_HISTORIES = ("histories", "seed", "registry")
_OF_BOTH = ("faults", "include", "exclude")


@click.command(context_settings={"show_default": True})
@click.option("--command", required=True, metavar="TEXT", help="Starts your system, in the shell.")
@click.option("--histories", type=click.IntRange(1), default=HISTORIES, help="How many to try.")
@click.option("--seed", default=0, metavar="N", help="That of the first history.")
@click.option(
    "--faults",
    multiple=True,
    metavar="NAME",
    help=f"Bad delivery: {', '.join(FAULTS)}, all or none. By default all, but none with --log.",
)
@click.option("--include", multiple=True, metavar="NAME", help="Only these situations.")
@click.option("--exclude", multiple=True, metavar="NAME", help="All but these situations.")
@click.option("--keep-going", is_flag=True, help="Go on after a failure, and give each one.")
@click.option(
    "--require",
    is_flag=False,
    flag_value="all",
    metavar="[METHOD]",
    help="Fail if the system lacks an optional method: scheduled_orders.",
)
@click.option(
    "--log", multiple=True, metavar="FILE", help="Run a saved failure, or your archive, instead."
)
@click.option("--view", metavar="DUNS", help="Whose archive it is. By default, detected.")
@click.option("--map", metavar="FILE", help="The archive's map, as for replay.")
@click.option("--day-first", is_flag=True, help="The archive's slashed dates are day/month/year.")
@click.option("--rows", type=click.Choice(["json", "x12"]), default="json", help="How rows come.")
@click.option("--registry", is_flag=True, help="The system does ERCOT's job, not a retailer's.")
@click.option(
    "--scenario",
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
@click.option("--format", type=click.Choice(["table", "json"]), help="By default, text for people.")
@click.option(
    "--junit",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Also write the outcome there, as JUnit XML.",
)
@click.pass_context
def check(ctx: click.Context, /, junit: Path | None, format: str | None, **options: Any) -> None:
    """Test a retailer's system, in any language, over lines of JSON.

    Exits 1 if the system answers wrongly, hangs or dies. docs/harness-protocol.md has the lines.

    \b
    Example:
      esiledger check --command "java -jar enrollment.jar" --exclude csa --keep-going
    """
    _refuse_what_would_be_ignored(ctx, options)
    controls = _controls(options)
    if junit:
        _begin_junit(junit)
    results: list[Result] = []
    x12 = options["rows"] == "x12"
    try:
        with Program(options["command"], timeout=options["timeout"], x12=x12) as program:
            for result in _results(program, controls, options):
                results.append(result)
                if format != "json":
                    click.echo(str(result))
    except LedgerError as error:
        if junit:
            write_junit(results, junit, str(error))
        raise
    if junit:
        write_junit(results, junit)
    if format == "json":
        click.echo(json.dumps(as_json(results), indent=2))
    if any(result.error for result in results):
        ctx.exit(FAILED)


def _refuse_what_would_be_ignored(ctx: click.Context, options: dict[str, Any]) -> None:
    ignored: tuple[str, ...]
    if options["scenario"]:
        why = "A scenario is always the same."
        ignored = (*_OF_HISTORIES, *_OF_BOTH, *_OF_AN_ARCHIVE, "log")
    elif options["log"]:
        why = "With --log, the rows and the system's part come from the file."
        ignored = _OF_HISTORIES
    else:
        why = "Only --log reads an archive."
        ignored = _OF_AN_ARCHIVE
    for name in ignored:
        if ctx.get_parameter_source(name) is not click.core.ParameterSource.DEFAULT:
            raise click.UsageError(f"{why} Leave out {flag_of(name)}.")
    if options["registry"] and options["require"]:
        raise click.UsageError("A registry has no optional method. Leave out --require.")


def _controls(options: dict[str, Any]) -> Controls:
    by_default = "none" if options["log"] else "all"
    try:
        faults = faults_named(",".join(options["faults"] or [by_default]))
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--faults") from None
    names = ("include", "exclude", "keep_going", "require", "save_to")
    return Controls.of(faults, **{name: options[name] for name in names})


def _begin_junit(path: Path) -> None:
    """Writes the file at once, so that a run which is killed leaves no earlier run's pass there."""
    if path.is_file() and path.stat().st_size and path.suffix.lower() != ".xml":
        with path.open("rb") as file:
            if file.read(5) != b"<?xml":
                raise LedgerError(
                    f"--junit would replace {path}, which is no XML. Name a new file."
                )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_junit([], path, "The check did not finish.")
    except OSError as error:
        raise LedgerError(f"--junit {path} cannot be written: {error.strerror}.") from None


def _results(program: Program, controls: Controls, options: dict[str, Any]) -> Iterator[Result]:
    """Runs the scenarios, the logs or the histories, whichever the options ask for."""
    if scenarios := options["scenario"]:
        for name in SCENARIOS if "all" in scenarios else scenarios:
            given = {"save_to": options["save_to"], "require": options["require"]}
            yield _result(program, name, partial(check_scenario, program.start, name, **given))
        return
    starts_it = ["--command", options["command"], *(["--rows", "x12"] if program.x12 else [])]
    run = Run(controls, program.start, shlex.join(starts_it))
    if logs := options["log"]:
        how_to_read = [options[name] for name in _OF_AN_ARCHIVE]
        work = partial(run_logs, run, program.start, logs, *how_to_read)
        yield _result(program, ", ".join(logs), work, run.covered)
    else:
        roles = [as_registry(program.start)] if options["registry"] else retailers(program.start)
        work = partial(
            run_histories, run, roles, options["histories"], options["seed"], x12=program.x12
        )
        yield _result(program, "histories", work, run.covered)


def _result(
    program: Program, name: str, work: Callable[[], object], covered: Covered | None = None
) -> Result:
    """Does one check. Raises LedgerError if the program never starts."""
    began = time.monotonic()
    error = None
    try:
        work()
    except (WrongAnswer, ProgramFailed, NoAnswer, WrongType) as failure:
        if not program.has_started:
            cause, *_ = getattr(failure, "failures", ()) or [failure]
            raise LedgerError(str(cause)) from None
        error = failure
    return Result(name, covered, error, time.monotonic() - began)

"""The command line: a thin layer over `Ledger`.

`queries` makes the commands that read from the catalogue, `loading` has those that write, and both
print through `output`. This module finds a command, imports only what that one needs, and turns
whatever stops it into a sentence and an exit status.
"""

import io
import sys
from importlib import import_module

import click

from esiledger.domain.errors import LedgerError
from esiledger.replay.cli.output import discard
from esiledger.replay.store.lock import cleaning_up_if_ended

# The commands that are no queries, with their modules.
_FIRST = {"demo": "demo", "inspect": "inspecting"}
_FIRST |= dict.fromkeys(("replay", "note", "retract", "rebuild", "verify", "backup"), "loading")
_LAST = {"simulate": "simulate", "check": "check", "serve": "serve"}
# How `--help` groups them. A test sees that each has a job.
_JOBS = {
    "Load your files": "demo inspect replay health loads retract",
    "Ask who served": "who explain history doubts snapshot evidence serve",
    "Work the day": (
        "worklist note changes issues reinstate orders deadlines findings messages what-if"
    ),
    "Close the month": "close book unbilled coverage restatements reconcile compliance",
    "Look after a ledger": "verify backup rebuild export",
    "Test a system of your own": "simulate check",
}
NOTHING_DONE, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        from esiledger.replay.catalogue import QUERIES

        return [*_FIRST, *(query.command for query in QUERIES.values() if query.examples), *_LAST]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command: click.Command | None = None
        if module := (_FIRST | _LAST).get(cmd_name):
            command = getattr(import_module(f"{__name__}.{module}"), cmd_name)
        elif cmd_name in self.list_commands(ctx):
            command = import_module(f"{__name__}.queries").command(cmd_name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Lists the commands by job, each with its whole first sentence, in one column."""
        width = max(map(len, self.list_commands(ctx)))
        for job, names in _JOBS.items():
            rows = []
            for name in names.split():
                if command := self.get_command(ctx, name):
                    rows.append((name.ljust(width), command.get_short_help_str(200)))
            with formatter.section(job):
                formatter.write_dl(rows)

    def _as_typed(self, ctx: click.Context, error: LedgerError) -> str:
        """The error's text, with each parameter named by its flag, or as the usage line has it."""
        from esiledger.replay.formats.arguments import ArgumentError, flag_of

        if not isinstance(error, ArgumentError):
            return str(error)
        command = self.get_command(ctx, ctx.invoked_subcommand or "") or self
        arguments = (
            str(param.name) for param in command.params if isinstance(param, click.Argument)
        )
        names = {flag_of(name): name.upper() for name in arguments}
        return error.spelt(lambda flag: names.get(flag, flag))

    def invoke(self, ctx: click.Context) -> None:
        if sys.stdout is None:
            raise click.UsageError("Standard output is closed.")
        try:
            try:
                with cleaning_up_if_ended():
                    super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except LedgerError as error:
            click.echo(self._as_typed(ctx, error), err=True)
            ctx.exit(NOTHING_DONE)
        except KeyboardInterrupt:
            click.echo("\nInterrupted. Run the same command again to go on from here.", err=True)
            ctx.exit(INTERRUPTED)
        except OSError as error:
            discard(sys.stdout)
            if isinstance(error, BrokenPipeError):
                ctx.exit(PIPE_CLOSED)
            click.echo(f"{error.filename or 'The output'}: {error.strerror}.", err=True)
            ctx.exit(NOTHING_DONE)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="esiledger")
def main() -> None:
    """Replays Texas SET transaction logs, and says who served an ESI ID on a date.

    \b
    Example:
      esiledger replay market.db logs/
      esiledger who market.db 10443720001234567 2025-03-20
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace", write_through=False)

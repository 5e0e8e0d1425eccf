"""The command line: a thin layer over `Ledger`. A command's module is imported only to run it."""

import io
import os
import sys
from importlib import import_module

import click

from esiledger.domain.errors import LedgerError

_MODULES = {
    "demo": "demo",
    **dict.fromkeys(("replay", "loads", "retract", "rebuild", "verify"), "storing"),
    **dict.fromkeys(("who", "snapshot", "explain"), "answering"),
    **dict.fromkeys(("history", "orders", "messages", "findings", "export"), "listing"),
    **dict.fromkeys(("issues", "reinstate", "restatements"), "returning"),
    **dict.fromkeys(("deadlines", "compliance", "reconcile"), "checking"),
    "simulate": "simulate",
    "serve": "serve",
}
NOTHING_DONE, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        command: click.Command = getattr(
            import_module(f"{__name__}.{_MODULES[cmd_name]}"), cmd_name
        )
        return command

    def invoke(self, ctx: click.Context) -> None:
        if sys.stdout is None:
            raise click.UsageError("Standard output is closed.")
        try:
            try:
                super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except LedgerError as error:
            click.echo(error, err=True)
            ctx.exit(NOTHING_DONE)
        except KeyboardInterrupt:
            click.echo("\nInterrupted. Run the same command again to go on from here.", err=True)
            ctx.exit(INTERRUPTED)
        except OSError as error:
            # Python flushes standard output once more as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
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

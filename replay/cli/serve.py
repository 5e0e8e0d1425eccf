"""The command that serves the web pages."""

import secrets
import socket
from contextlib import suppress
from importlib.util import find_spec
from urllib.parse import urlencode

import click

from esiledger.domain.errors import LedgerError
from esiledger.replay.cli.output import warn

_EXTRA = ("starlette", "uvicorn")


def _address(host: str, port: int) -> str:
    name = socket.gethostname() if host in ("", "0.0.0.0", "::") else host
    return f"http://[{name}]:{port}/" if ":" in name else f"http://{name}:{port}/"


@click.command()
@click.argument("ledger")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    metavar="N",
    help="By default, 8000. With 0, any free port.",
)
@click.option(
    "--host",
    default="127.0.0.1",
    metavar="ADDRESS",
    help="Where to listen. By default, 127.0.0.1: this machine only.",
)
@click.option(
    "--token",
    envvar="ESILEDGER_TOKEN",
    metavar="TEXT",
    help="What visitors must give; or set ESILEDGER_TOKEN. By default, a new one is made.",
)
@click.option(
    "--no-token",
    is_flag=True,
    help="Let every user of this machine read the ledger. Nobody can then mark an item.",
)
def serve(ledger: str, port: int, host: str, token: str | None, no_token: bool) -> None:
    """Serve the worklist and other web pages, and the queries as JSON under /api.

    \b
    Example:
      esiledger serve market.db --port 8000
    """
    if missing := [name for name in _EXTRA if find_spec(name) is None]:
        raise LedgerError(
            f"The web pages need {', '.join(missing)}. In a clone, run: pip install '.[web]'"
        )
    from esiledger.replay.web import access, app

    is_local = access.is_loopback(host)
    if no_token and not is_local:
        raise LedgerError(f"--no-token is for this machine only, and not for --host {host}.")
    if no_token and token is not None:
        raise LedgerError("Give a token (--token or ESILEDGER_TOKEN) or --no-token, not both.")
    query = ""
    if token is None and not no_token:
        token = secrets.token_urlsafe(24)
        query = f"?{urlencode({'token': token})}"
    explorer = app.create_app(ledger, token=token)
    with app.listen(host, port) as listener, suppress(KeyboardInterrupt):
        if not is_local:
            warn("The token and the pages cross the network unencrypted. Put HTTPS in front.")
        address = _address(host, listener.getsockname()[1])
        click.echo(f"Serving {ledger} at {address}{query} (Ctrl+C stops it).")
        if no_token:
            click.echo("It has no token, so every user of this machine can read it.")
        elif query:
            click.echo("The link signs you in. Whoever has it can read the ledger and mark items.")
        else:
            click.echo("Sign in with the token that you gave.")
        app.server_of(explorer).run([listener])

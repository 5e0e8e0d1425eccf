"""A small invented market, replayed and shown by running the real commands on it."""

import shlex
from importlib.resources import files
from pathlib import Path

import click

from esiledger.domain.errors import LedgerError
from esiledger.replay.cli.loading import summary_lines
from esiledger.replay.cli.output import say, warn
from esiledger.replay.ledger import Ledger

UNTIL = "2025-04-25"
RETURNED, TRUMPED, CONTESTED = "10443720001234567", "10443720002345678", "10443720003456789"
_TOUR = (
    ("A move-out trumps a switch for a later date.", [f"orders {{}} {TRUMPED}"]),
    ("A second move-in for the same date is rejected: not first in.", [f"orders {{}} {CONTESTED}"]),
    (
        "A backdated reinstatement. Who served on 20 March, as known on 31 March and now:",
        [
            f"who {{}} {RETURNED} 2025-03-20 --as-of 2025-03-31",
            f"who {{}} {RETURNED} 2025-03-20",
            f"restatements {{}} {RETURNED}",
        ],
    ),
)
_NEXT = (
    f"explain {{}} {RETURNED}",
    "worklist {}",
    "issues {}",
    "reinstate {} --open-issues",
    "deadlines {} --status overdue",
    "snapshot {} --on 2025-04-20",
)


def _replay(path: Path) -> None:
    """Writes the demo's log and replays it, unless an earlier run did. It overwrites no file."""
    log = path.with_suffix(".csv")
    text = files(__package__).joinpath("demo.csv").read_bytes()
    log_is_anothers = log.exists() and log.read_bytes() != text
    way_out = "Name a new ledger: esiledger demo another.db"
    if path.exists():
        first = next(Ledger(path, on_warning=warn).loads(), None)
        loaded = [Path(name).name for name in first.files] if first else []
        if loaded != [log.name] or log_is_anothers:
            raise LedgerError(f"{path} is not the demo's ledger. {way_out}")
        say(f"{path} has the demo already.")
        return
    if log == path or log_is_anothers:
        raise LedgerError(f"The demo would overwrite {log}. {way_out}")
    log.write_bytes(text)
    summary = Ledger(path).replay(log, until=UNTIL)
    say(f"$ esiledger replay {shlex.join([str(path), str(log)])} --until {UNTIL}")
    say(*summary_lines([summary]))


def _leave_an_archive(folder: Path) -> str:
    """Writes one retailer's files, loads them up to yesterday, and gives a line that says so."""
    archive = folder / "acme"
    path = folder / "acme.db"
    if archive.exists() or path.exists():
        return f"{archive} or {path} is there already, and is left as it is."
    archive.mkdir()
    for file in files(__package__).joinpath("acme").iterdir():
        (archive / file.name).write_bytes(file.read_bytes())
    ledger = Ledger(path)
    ledger.replay(archive / "2025-q1.csv", parties=archive / "parties.csv", until="2025-03-31")
    april = ("2025-04-01-to-24.csv", "accounts.csv", "extract.csv")
    ledger.replay(*(archive / name for name in april))
    today = shlex.join(["replay", str(path), str(archive / "2025-04-25.csv")])
    return f"{path} has its files in {archive} up to yesterday. Load today's: esiledger {today}"


@click.command()
@click.argument("ledger", type=Path, default="demo.db")
@click.pass_context
def demo(context: click.Context, ledger: Path) -> None:
    """Replay a bundled log into a new ledger (demo.db), and show what it can tell.

    Beside it, it leaves one retailer's own archive: acme/ and acme.db.

    \b
    Example:
      esiledger demo
    """
    if not ledger.name:
        raise LedgerError("Name a file for the demo's ledger, such as demo.db.")
    _replay(ledger)
    quoted = shlex.quote(str(ledger))
    root = context.find_root()
    assert isinstance(root.command, click.Group)
    for heading, commands in _TOUR:
        say("", f"# {heading}")
        for line in commands:
            say(f"$ esiledger {line.format(quoted)}")
            name, *arguments = shlex.split(line.format(quoted))
            command = root.command.get_command(root, name)
            assert command
            with command.make_context(name, arguments, root) as inner:
                command.invoke(inner)
    say("", "# The analyst's guide works a day and a month in one REP's own archive.")
    say(_leave_an_archive(ledger.parent))
    say("", "# Try next:", *(f"esiledger {line.format(quoted)}" for line in _NEXT))

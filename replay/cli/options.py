"""The arguments and flags that commands share."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import click

from esiledger.replay import Ledger

Decorator: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]


def warn(text: str) -> None:
    click.echo(f"Warning: {text}", err=True)


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def several(flag: str, help: str, metavar: str = "WORD") -> Decorator:
    """A flag that may be repeated, or given a list with commas."""
    return click.option(
        flag, multiple=True, metavar=metavar, help=help, callback=lambda _, __, given: given or None
    )


def duns(flag: str, help: str) -> Decorator:
    return click.option(flag, metavar="DUNS", help=help)


def dates(what: str) -> Decorator:
    return together(
        click.option("--since", metavar="DATE", help=f"Only those {what} on or after this date."),
        click.option(
            "--through", metavar="DATE", help=f"Only those {what} on or before this date."
        ),
    )


# A command may read its ledger several times, and gives each warning once.
ledger = click.argument("ledger", callback=lambda _, __, path: Ledger(path, on_warning=cache(warn)))
form = click.option(
    "--format",
    "form",
    type=click.Choice(["table", "json", "csv"], case_sensitive=False),
    default="table",
    help="A table for people (the default), JSON or CSV.",
)
as_of = click.option(
    "--as-of", metavar="TIME", help="Answer from what the market knew then. A date means its end."
)
query = together(ledger, as_of, form)
listing = together(ledger, click.argument("esi_id", required=False), as_of, form)
order_id = click.option("--order-id", metavar="ID", help="Only those of this order.")
type_ = click.option("--type", metavar="TYPE", help="Only this transaction, such as 814_04.")
newest_first = click.option("--newest-first", is_flag=True, help="Sort by time, not by ESI ID.")
reading = together(
    click.option("--day-first", is_flag=True, help="Slashed dates are day/month/year."),
    click.option(
        "--map", metavar="FILE.toml", help="Rename columns, translate values, set constants."
    ),
)
settings = together(
    click.option("--view", metavar="ercot|DUNS", help="Whose log this is. By default, detected."),
    click.option(
        "--closed-registry/--open-registry",
        default=None,
        help="Whether an ESI ID must be created or opened before it exists. By default, not.",
    ),
    several("--municipal", "A municipal or co-op TDSP, or `none`.", "DUNS"),
    click.option(
        "--holidays", metavar="FILE", help="Holidays that replace their years', or `none`."
    ),
    several("--rescission-days", "The rescission window. By default, 25.", "DAYS[@FROM_DATE]"),
)
workers = together(
    click.option("--workers", type=int, help="Processes to use. By default, as many as help."),
    click.option("--scheduler", metavar="ADDRESS", help="A Dask cluster, for a sharded ledger."),
)

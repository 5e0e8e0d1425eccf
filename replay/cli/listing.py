"""The commands that list what happened, for one ESI ID or the whole ledger."""

import sys
from typing import Any

import click
from msgspec import json

from esiledger.domain.transaction import COLUMNS
from esiledger.projections.results import Finding, Message, Order, Period
from esiledger.replay import Ledger, rendering
from esiledger.replay.cli import options
from esiledger.replay.cli.output import by_premise, say, show, table

PERIODS = "start end state cr order_id"
ORDERS = "order_id kind cr status reason code requested_date scheduled_date effective_date"


@click.command()
@options.listing
@options.duns("--cr", "Only this CR's periods.")
@options.several("--state", "served, de_energized, inactive, unknown or not_ours.")
@options.dates("with a day")
def history(ledger: Ledger, esi_id: str | None, form: str, **filters: Any) -> None:
    """List the periods of service. An end is the first day not included.

    \b
    Example:
      esiledger history market.db 10443720001234567 --as-of 2025-03-31
    """
    periods = ledger.history(esi_id, **filters)
    show(form, Period, periods, by_premise(esi_id, PERIODS), "No period of service is known.")


@click.command()
@options.listing
@options.duns("--cr", "Only the orders that this CR asked for.")
@options.several(
    "--status", "Such as scheduled, complete or rejected, or `open` for all open ones."
)
@options.several("--kind", "Such as switch, move_in or move_out.")
@options.several("--reason", "Such as not_first_in.")
@options.order_id
@options.duns("--gaining", "Only orders under way by which this CR would gain a premise.")
@options.duns("--losing", "Only orders under way by which this CR would lose a premise.")
@options.dates("for service")
def orders(ledger: Ledger, esi_id: str | None, form: str, **filters: Any) -> None:
    """List switches, move-ins, move-outs and transitions.

    \b
    Example:
      esiledger orders market.db --losing 111111111
    """
    names = by_premise(esi_id, f"{ORDERS} csa_holder inferred tdsp_should_reject")
    show(form, Order, ledger.orders(esi_id, **filters), names, "No orders.")


@click.command()
@options.listing
@options.duns("--cr", "Only those to this CR or TDSP.")
@options.type_
@options.order_id
@options.dates("sent")
def messages(ledger: Ledger, esi_id: str | None, form: str, **filters: Any) -> None:
    """List what ERCOT sends, and when each is due.

    \b
    Example:
      esiledger messages market.db --cr 111111111 --type 814_06
    """
    names = by_premise(
        esi_id, "at type receiver order_id action reason code date flags due recorded"
    )
    show(form, Message, ledger.messages(esi_id, **filters), names, "No messages.")


@click.command()
@options.listing
@options.several("--code", "Such as read_corrected.")
@options.order_id
@options.dates("found")
@options.newest_first
def findings(ledger: Ledger, esi_id: str | None, form: str, **filters: Any) -> None:
    """List what looks wrong.

    \b
    Example:
      esiledger findings market.db --since 2025-03-01 --newest-first
    """
    names = by_premise(esi_id, "at code order_id text")
    show(form, Finding, ledger.findings(esi_id, **filters), names, "No findings.")


@click.command()
@options.ledger
@click.argument("esi_id", required=False)
@options.as_of
@click.option(
    "--format",
    "form",
    type=click.Choice(["jsonl", "csv", "json", "table"], case_sensitive=False),
    default="jsonl",
    help="JSON Lines (the default), CSV, a JSON array, or a table.",
)
def export(ledger: Ledger, esi_id: str | None, as_of: str | None, form: str) -> None:
    """Write the stored transactions as a log, in market order.

    \b
    Example:
      esiledger export market.db --format csv > all.csv
    """
    rows = ledger.export(esi_id, as_of=as_of)
    values = (list(row.values()) for row in rows)
    if form == "jsonl":
        lines = json.Encoder().encode_lines
        sys.stdout.writelines(lines(chunk).decode() for chunk in rendering.chunks(rows))
    elif form == "table":
        for line in table(COLUMNS, values):
            say(line)
    else:
        is_json = form == "json"
        sys.stdout.writelines(
            rendering.json_array(rows) if is_json else rendering.csv_rows(COLUMNS, values)
        )

"""The commands for inadvertent gains and rescissions."""

from collections.abc import Iterable, Iterator
from typing import Any

import click

from esiledger.projections.results import Issue, Plan, Restatement, RestatementTotal
from esiledger.projections.wording import capitalised, counted, days, minute
from esiledger.replay import Ledger, rendering
from esiledger.replay.cli import options
from esiledger.replay.cli.listing import PERIODS
from esiledger.replay.cli.output import by_premise, columns, say, show

_TOTALS = " ".join(RestatementTotal.__struct_fields__)


@click.command()
@options.listing
@options.duns("--cr", "Only those in which this CR lost or gained.")
@options.several("--status", "Such as agreed or invalid, or `open` for all open ones.")
@options.several("--kind", "inadvertent_gaining, inadvertent_losing or rescission.")
@options.dates("submitted")
def issues(ledger: Ledger, esi_id: str | None, form: str, **filters: Any) -> None:
    """List MarkeTrak issues, the most urgent first, with who owes the next step.

    \b
    Example:
      esiledger issues market.db --status open
    """
    names = "issue_id kind status next_action owed_by due reason order_id date_of_loss"
    show(form, Issue, ledger.issues(esi_id, **filters), by_premise(esi_id, names), "No issues.")


def _indented(lines: Iterable[str]) -> Iterator[str]:
    return (f"  {line}" for line in lines)


def _plan_lines(plans: Iterable[Plan]) -> Iterator[str]:
    for number, it in enumerate(plans):
        cr, on = it.cr or "The losing CR", f" on {it.date}" if it.date else ""
        yield from [""] * bool(number)
        if it.verdict == "ok":
            yield f"Yes: {cr} can get {it.esi_id} back{on}. {it.advice}"
        else:
            yield from (f"No ({it.verdict}): {cr} cannot get {it.esi_id} back{on}.", it.advice)
        if it.date_of_loss:
            issue = f", under issue {it.issue_id}" if it.issue_id else ""
            yield (
                f"It was lost on {it.date_of_loss} to {it.gaining_cr or 'another CR'} by "
                f"{it.gain_order_id}{issue}."
            )
            yield f"The earliest date is {it.earliest_date}, and the latest {it.latest_date}."
        if it.unchecked:
            yield f"This log cannot show, so check for yourself: {', '.join(it.unchecked)}."
        if it.request and it.verdict == "ok":
            row = "".join(rendering.csv_rows(list(it.request), [list(it.request.values())]))
            yield from ("", "The 814_16, as a log row:", *_indented(row.splitlines()))
            yield from (
                "",
                "The history as it would become:",
                *_indented(columns(PERIODS)(it.history)),
            )


@click.command()
@options.listing
@options.duns("--cr", "The CR that is to get the premise back.")
@click.option("--date", metavar="DATE", help="The date to return on. By default, the earliest.")
@click.option("--rescission", is_flag=True, help="The customer rescinded a switch.")
@click.option("--today", metavar="DATE", help="When it will be sent. By default, the as-of date.")
@click.option("--open-issues", is_flag=True, help="Plan a return for each open issue.")
def reinstate(
    ledger: Ledger,
    esi_id: str | None,
    cr: str | None,
    date: str | None,
    rescission: bool,
    open_issues: bool,
    form: str,
    **times: Any,
) -> None:
    """Plan a backdated move-in that returns a premise to a CR. It writes nothing.

    \b
    Example:
      esiledger reinstate market.db 10443720001234567 --cr 111111111
      esiledger reinstate market.db --open-issues
    """
    plans: Iterable[Plan]
    if open_issues and not (esi_id or date or rescission):
        plans = ledger.reinstate_open_issues(cr=cr, **times)
    elif esi_id is not None and cr is not None and not open_issues:
        plans = [ledger.reinstate(esi_id, cr, date=date, rescission=rescission, **times)]
    else:
        raise click.UsageError(
            "Give an ESI ID and --cr, or --open-issues with no ESI ID, --date or --rescission."
        )
    show(form, Plan, plans, _plan_lines, "No issue is open.")


def restatement_lines(restatements: Iterable[Restatement]) -> Iterator[str]:
    for it in restatements:
        was, now = (cr or "no known CR" for cr in (it.from_cr, it.to_cr))
        yield f"{it.esi_id}: {counted(it.days, 'day')} moved from {was} to {now}."
        yield f"  {capitalised(days(it.start, it.end))}, by {it.order_id} at {minute(it.at)}."
        if it.fees_paid_by:
            yield f"  {it.fees_paid_by} pays the fees for the return."
        if it.rebill:
            yield "  Cancel and rebill:"
            documents = columns("type id start_date date days_moved kwh amount")(it.rebill)
            yield from _indented(_indented(documents))


@click.command()
@options.listing
@options.duns("--cr", "Only those that moved days to or from this CR.")
@options.dates("made")
@options.newest_first
@click.option("--totals", is_flag=True, help="Only the totals by month and CR.")
def restatements(
    ledger: Ledger, esi_id: str | None, form: str, totals: bool, newest_first: bool, **filters: Any
) -> None:
    """List each rewriting of the past: the days that moved, and what to rebill.

    \b
    Example:
      esiledger restatements market.db --since 2025-04-01 --through 2025-04-30 --totals
    """
    if not totals:
        each = ledger.restatements(esi_id, newest_first=newest_first, **filters)
        if (
            not show(form, Restatement, each, restatement_lines, "No restatements.")
            or form != "table"
        ):
            return
        say("", "Totals:")
    by_cr = ledger.restatement_totals(esi_id, **filters)
    show(form, RestatementTotal, by_cr, columns(_TOTALS), "No days moved to or from a known CR.")

"""The queries on offer. The API, its description and the lists' filters are all made from this."""

from collections.abc import Iterable
from typing import NamedTuple

from msgspec import Struct

from esiledger.domain import vocabulary
from esiledger.projections import results


class Parameter(NamedTuple):
    """`form` is text, date, flag or count. Several of the `choices` may be joined by commas."""

    name: str
    label: str
    help: str
    form: str = "text"
    choices: tuple[str, ...] = ()
    required: bool = False


class Query(NamedTuple):
    """`name` is a method of `Ledger`. With no `result`, it gives rows of the log."""

    name: str
    summary: str
    result: type[Struct] | None
    parameters: tuple[Parameter, ...]


def _words(name: str, words: Iterable[str], *groups: str) -> Parameter:
    choices = (*groups, *(str(word) for word in words if word != "new"))
    return Parameter(name, name.capitalize(), "One or more, joined by commas.", choices=choices)


def _dates(what: str) -> tuple[Parameter, Parameter]:
    return (
        Parameter("since", f"{what} from", f"{what} on or after this date.", "date"),
        Parameter("through", f"{what} through", f"{what} on or before this date.", "date"),
    )


def _cr(help: str) -> Parameter:
    return Parameter("cr", "Retailer", help)


ESI_ID = Parameter("esi_id", "ESI ID", "Only this premise.")
AS_OF = Parameter("as_of", "As of", "Answer from what the market knew then. A date means its end.")
_PREMISE = Parameter("esi_id", "ESI ID", "The premise.", required=True)
_ORDER_ID = Parameter("order_id", "Order id", "Only those of this order.")
_TYPE = Parameter("type", "Transaction", "Only this transaction, such as 814_04.")
_PARTY = Parameter("party", "Owed by", "Only the duties of this party.")
_NEWEST = Parameter("newest_first", "Newest first", "Sort by time, not by ESI ID.", "flag")
_TODAY = Parameter("today", "Today", "When it will be sent. By default, the as-of date.", "date")
_RESTATED = (ESI_ID, _cr("Only days moved to or from this CR."), *_dates("Restated"), AS_OF)

# What every query of the API also takes.
DELIVERY = (
    Parameter("format", "Format", "JSON (the default), or a CSV file.", choices=("json", "csv")),
    Parameter("offset", "Offset", "Leave out this many results.", "count"),
    Parameter("limit", "Limit", "Give at most this many. By default, all.", "count"),
)

_QUERIES = (
    Query("who", "Who served an ESI ID on a date.", results.Answer, (
        _PREMISE, Parameter("date", "Date", "The service date.", "date", required=True), AS_OF,
    )),
    Query("history", "The periods of service.", results.Period, (
        ESI_ID, _cr("Only this CR's periods."), _words("state", vocabulary.Service),
        *_dates("In force"), AS_OF,
    )),
    Query("explain", "An ESI ID's story in plain sentences.", results.Passage, (_PREMISE, AS_OF)),
    Query("snapshot", "The registration database on a date.", results.Registered, (
        Parameter("on", "Date", "The service date.", "date", required=True), AS_OF,
    )),
    Query("orders", "Switches, move-ins, move-outs and transitions.", results.Order, (
        ESI_ID, _ORDER_ID, _cr("Only the orders that this CR asked for."),
        _words("status", vocabulary.Status, "open"), _words("kind", vocabulary.Kind),
        _words("reason", vocabulary.Reason),
        Parameter("gaining", "Under way to", "Only orders under way by which this CR gains."),
        Parameter("losing", "Under way from", "Only orders under way by which this CR loses."),
        *_dates("Service"), AS_OF,
    )),
    Query("messages", "What ERCOT sends about an ESI ID.", results.Message, (
        _PREMISE, _cr("Only those to this CR or TDSP."), _TYPE, _ORDER_ID, *_dates("Sent"), AS_OF,
    )),
    Query("findings", "What looks wrong.", results.Finding, (
        ESI_ID, _words("code", vocabulary.FindingCode), _ORDER_ID, *_dates("Found"), _NEWEST, AS_OF,
    )),
    Query("issues", "MarkeTrak issues, the most urgent first.", results.Issue, (
        ESI_ID, _cr("Only those in which this CR lost or gained."),
        _words("status", vocabulary.IssueStatus, "open"), _words("kind", vocabulary.IssueKind),
        *_dates("Submitted"), AS_OF,
    )),
    Query("deadlines", "Duties under the Transaction Timing Matrix.", results.Deadline, (
        ESI_ID, _words("status", vocabulary.DutyStatus), _PARTY, _TYPE, *_dates("Due"), AS_OF,
    )),
    Query("compliance", "Duties met and missed, by party and month.", results.Compliance, (
        _PARTY, _TYPE, *_dates("Due"),
    )),
    Query("restatements", "Each rewriting of the past, and what to rebill.", results.Restatement, (
        *_RESTATED, _NEWEST,
    )),
    Query("restatement_totals", "The same by month and CR.", results.RestatementTotal, _RESTATED),
    Query("reinstate", "A plan to return a premise to a CR.", results.Plan, (
        _PREMISE, _cr("The CR that is to get it back.")._replace(required=True),
        Parameter("date", "Date", "The date to return on. By default, the earliest.", "date"),
        Parameter("rescission", "Rescission", "The customer rescinded a switch.", "flag"),
        _TODAY, AS_OF,
    )),
    Query("reinstate_open_issues", "A plan for each open issue.", results.Plan, (
        _cr("Only issues in which this CR lost or gained."), _TODAY, AS_OF,
    )),
    Query("export", "The stored transactions, as rows of the log.", None, (ESI_ID, AS_OF)),
    Query("loads", "What was loaded, and the rows refused.", results.Load, ()),
    Query("overview", "The ledger's settings and clock.", results.Overview, ()),
)  # fmt: skip
QUERIES = {query.name: query for query in _QUERIES}

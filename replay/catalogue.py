"""Each query and each filter, once. `Ledger`, the command line and the web are all fed from here.

An entry says what a query takes, which function answers it, what it returns and how that is shown.
From it come the body of `Ledger`'s method, the command with its help and its table, the address
under `/api` with its OpenAPI description, and the list page with its filters.

docs/contributing.md has the steps that add a listing.

To add an option to every listing, add a key to `ListingOptions`. Its value reaches the functions
as the field of that name in their `Scope`. One in `ManyOptions` reaches `Ledger._reading`.
"""

from datetime import datetime
from typing import Annotated, Any, TypedDict, get_args

from msgspec.structs import replace

from esiledger.domain import vocabulary
from esiledger.domain.notes import ItemStatus
from esiledger.projections import results
from esiledger.replay.formats.arguments import EsiIds, When
from esiledger.replay.queries.parameters import (
    COUNT,
    DAY,
    ESI_ID,
    ESI_ID_OR_ACCOUNT,
    ESI_IDS,
    FILE,
    FILES,
    FLAG,
    MONTH,
    ORDER_ID,
    PARTY,
    QUESTIONS,
    ROWS,
    TDSP,
    TIME,
    TYPE,
    WORKERS,
    Parameter,
    Query,
    ValueKind,
    one_word,
    words,
)

_AS_OF_LOAD = Parameter(
    "as_of_load", COUNT, "As of load", "Answer from only the loads and retractions up to this load."
)
_IDS = Parameter("ids", ESI_IDS, "ESI IDs", "Only the premises of this list of ESI IDs.")


class ChangeOptions(TypedDict, total=False):
    """Which premises' changes."""

    ids: Annotated[EsiIds | None, _IDS]


class LoadOptions(TypedDict, total=False):
    """What the queries on the ledger as a whole take."""

    as_of_load: Annotated[int | None, _AS_OF_LOAD]


class QueryOptions(TypedDict, total=False):
    """What every query on premises takes."""

    as_of: Annotated[
        When | None,
        Parameter(
            "as_of", TIME, "As of", "Answer from what the market knew then. A date means its end."
        ),
    ]
    as_of_load: Annotated[int | None, _AS_OF_LOAD]


class ManyOptions(QueryOptions, total=False):
    """What every query on many premises takes besides."""

    ids: Annotated[EsiIds | None, _IDS]


class ListingOptions(ManyOptions, total=False):
    """What every listing takes besides. `{}` stands for the listing's word for its dates."""

    since: Annotated[
        When | None, Parameter("since", DAY, "{} on or after", "{} on or after this date.")
    ]
    through: Annotated[
        When | None, Parameter("through", DAY, "{} on or before", "{} on or before this date.")
    ]


def _cr(help: str) -> Parameter:
    return Parameter("cr", PARTY, "REP", help)


def _one_or_more(name: str, form: ValueKind) -> Parameter:
    return Parameter(name, form, name.capitalize(), "One or more, joined by commas.")


_ONLY_PREMISE = Parameter("esi_id", ESI_ID, "ESI ID", "Only this premise.", positional=True)
_PREMISE = replace(_ONLY_PREMISE, help="The premise.", required=True)
_PREMISE_OR_ACCOUNT = replace(
    _PREMISE, form=ESI_ID_OR_ACCOUNT, help="The premise's ESI ID, or its account number."
)
_TDSP = Parameter("tdsp", TDSP, "TDSP", "Only this TDSP's premises. Give its name or its DUNS.")
_ORDER_ID = Parameter("order_id", ORDER_ID, "Order id", "Only those of this order.")
_TYPE = Parameter("type", TYPE, "Transaction", "One or more transactions, such as 814_04,814_25.")
_PARTY = Parameter("party", PARTY, "Owed by", "Only the duties of this party.")
_NEWEST_FIRST = Parameter("newest_first", FLAG, "Newest first", "Sort by time, not by ESI ID.")
_TODAY = Parameter("today", DAY, "Today", "When it will be sent. By default, the as-of date.")
_MOVED_CR = _cr("Only those that moved days to or from this REP.")
_LOAD = Parameter("load", COUNT, "Load", "Only this load.")
WORKERS_OPTION = Parameter(
    "workers", WORKERS, "Workers", "Processes to use. By default, as many as help."
)
READ_OPTIONS = (
    Parameter("day_first", FLAG, "Day first", "Slashed dates are day/month/year."),
    Parameter(
        "map",
        FILE,
        "Map",
        "TOML that renames columns and translates values. A ledger remembers it until `none`.",
    ),
)

# Who served

WHO = Query(
    name="who",
    summary="Say who served an ESI ID, or an account's premise, on a date.",
    result=results.Answer,
    answered_by="esiledger.projections.service:who",
    takes=(
        _PREMISE_OR_ACCOUNT,
        Parameter("date", DAY, "Date", "The service date.", required=True, positional=True),
    ),
    options=QueryOptions,
    examples=("10443720001234567 2025-03-20", "--batch questions.csv --format csv"),
)
WHO_BATCH = Query(
    name="who_batch",
    summary="Answer a table of esi_id, date and perhaps as_of.",
    result=results.Answer,
    answered_by="esiledger.replay.queries.files:who_batch",
    warns=True,
    takes=(
        Parameter("questions", QUESTIONS, "Questions", "The table.", required=True),
        *READ_OPTIONS,
    ),
    options=QueryOptions,
    columns="esi_id date state cr provisional start end order_id source",
    if_none="No questions.",
    on_web=False,
)
SNAPSHOT = Query(
    name="snapshot",
    summary="Rebuild the registration database on a date: a row for each ESI ID.",
    result=results.Registered,
    answered_by="esiledger.projections.service:registrations",
    takes=(Parameter("on", DAY, "Date", "The service date.", required=True),),
    options=ManyOptions,
    examples=("--on 2025-03-31 --out march.csv",),
    columns="esi_id state cr provisional start end order_id csa_holder tdsp zip open_orders "
    "disconnected_since",
    if_none="The ledger had no ESI ID by then.",
)
EXPLAIN = Query(
    name="explain",
    summary="Tell an ESI ID's story: each transaction, what it caused, and the rule.",
    result=results.Passage,
    answered_by="esiledger.projections.explain:explain",
    takes=(_PREMISE_OR_ACCOUNT,),
    options=QueryOptions,
    examples=("10443720001234567",),
)
EVIDENCE = Query(
    name="evidence",
    summary="Write a page of who served, with its proof, to attach to a complaint or an audit.",
    result=results.Evidence,
    takes=(
        replace(_ONLY_PREMISE, help="The premise."),
        Parameter("out", FILE, "Page", "The .html file to write."),
    ),
    options=ListingOptions,
    dated="Service",
    needs_every_shard=True,
    examples=("10443720001234567 --out complaint.html", "--ids sample.txt --out audit.html"),
    note="The page is one file that needs no server. By default it covers every day known.",
    web_needs=("esi_id",),
)
HISTORY = Query(
    name="history",
    summary="List the periods of service. An end is the first day not included.",
    result=results.Period,
    answered_by="esiledger.projections.listings:history_with_unknown_days",
    takes=(
        _ONLY_PREMISE,
        _cr("Only this REP's periods."),
        _one_or_more("state", words(vocabulary.Service)),
    ),
    options=ListingOptions,
    dated="In force",
    examples=("10443720001234567 --as-of 2025-03-31",),
    if_none="No period of service is known.",
)
DOUBTS = Query(
    name="doubts",
    summary="List the days whose answer may be wrong, each with the reason.",
    result=results.Doubt,
    answered_by="esiledger.projections.listings:doubts",
    takes=(
        _ONLY_PREMISE,
        _cr("Only days that the record, or the likely answer, gives to this REP."),
        _one_or_more("doubt", words(vocabulary.DoubtKind)),
    ),
    options=ListingOptions,
    dated="In doubt",
    examples=("--doubt read_missing,usage_stopped",),
    if_none="Nothing in the log puts those days in doubt.",
    page="The days whose answer may be wrong, why, and what the log points to instead.",
)
REVISIONS = Query(
    name="revisions",
    summary="List the moments at which an ESI ID's history changed.",
    result=datetime,
    answered_by="esiledger.projections.listings:revisions",
    takes=(_PREMISE,),
    options=QueryOptions,
    on_web=False,
)

# A day and a month

_WHICH_ITEMS = (
    _ONLY_PREMISE,
    _one_or_more("cause", words(results.Cause)),
    Parameter(
        "status",
        words(ItemStatus, all=ItemStatus),
        "Status",
        "One or more, joined by commas. By default, open and filed.",
    ),
    _TDSP,
)
WORKLIST = Query(
    name="worklist",
    summary="List what somebody must do, the most urgent first, each with its action.",
    result=results.Item,
    answered_by="esiledger.projections.worklist.listing:worklist",
    warns=True,
    takes=_WHICH_ITEMS,
    options=ManyOptions,
    needs_every_shard=True,
    examples=("--totals", "--tdsp Oncor --cause usage_missing,read_missing --out oncor.xlsx"),
    note="`note` marks an item as dealt with. An item goes by itself once the log shows it mended.",
    if_none="No such work, of the kinds that this log can show.",
    page="What somebody must do, the most urgent first. An item goes once the log shows it mended.",
)
WORKLIST_TOTALS = Query(
    name="worklist_totals",
    summary="Total the worklist's items by cause.",
    result=results.ItemTotal,
    answered_by="esiledger.projections.worklist.listing:worklist_totals",
    warns=True,
    takes=_WHICH_ITEMS,
    options=ManyOptions,
    needs_every_shard=True,
    if_none=WORKLIST.if_none,
)
ITEM_CHANGES = Query(
    name="item_changes",
    summary="List the items that a load put on the worklist, or took off it.",
    result=results.ItemChange,
    answered_by="esiledger.replay.queries.item_changes:item_changes",
    takes=(replace(_LOAD, help="The load.", required=True),),
    on_web=False,
)
_WHICH_CHANGES = (
    _ONLY_PREMISE,
    replace(_LOAD, help="What this load did. By default, the last load or retraction."),
    Parameter("after_load", COUNT, "After load", "All since this load, retractions too."),
    _AS_OF_LOAD,
)
_SUBJECT = _one_or_more("subject", words(get_args(results.ChangeSubject)))
CHANGES = Query(
    name="changes",
    summary="List what the last load or retraction changed: service, orders, issues and findings.",
    result=results.Change,
    answered_by="esiledger.replay.queries.changes:changes",
    needs_every_shard=True,
    takes=(*_WHICH_CHANGES, _SUBJECT),
    options=ChangeOptions,
    examples=("--totals", "--after-load 41 --format json"),
    columns="esi_id text",
    if_none="No service, order, issue or finding changed.",
    page="What a load or retraction changed: service, orders, issues and findings.",
)
CHANGE_SUMMARY = Query(
    name="change_summary",
    summary="Count the gains, losses, rejects, days restated and duties newly overdue.",
    result=results.ChangeSummary,
    answered_by="esiledger.replay.queries.changes:summary",
    needs_every_shard=True,
    takes=_WHICH_CHANGES,
    options=ChangeOptions,
)
WHAT_IF = Query(
    name="what_if",
    summary="List the changes that some rows would make. It stores nothing.",
    result=results.Change,
    answered_by="esiledger.replay.queries.what_if:what_if",
    warns=True,
    takes=(
        Parameter("files", FILES, "Files", "Logs with the rows to try.", positional=True),
        Parameter("rows", ROWS, "Rows", "The rows to try, as a JSON array of objects."),
        Parameter("until", TIME, "Until", "Treat this time as now, after the last of them."),
        _AS_OF_LOAD,
        _SUBJECT,
        *READ_OPTIONS,
    ),
    options=ChangeOptions,
    examples=("tomorrows-requests.csv",),
    note="In a retailer's log, a request also gets the verdict of the checks that our own log "
    "can answer. The rest are listed as unchecked.",
    columns="esi_id verdict unchecked text",
    if_none="No service, order, issue or finding would change.",
    web_needs=("rows",),
    web_omits=("day_first", "until"),
)
BOOK = Query(
    name="book",
    summary="Count each REP's premises served, gained and lost, by default in the last 12 months.",
    result=results.BookSpan,
    answered_by="esiledger.projections.book:book",
    warns=True,
    takes=(
        _cr("Only this REP's book."),
        Parameter("by", one_word("day", "month"), "By", "The span of a row. By default, a month."),
    ),
    options=ListingOptions,
    dated="Service",
    examples=("--cr 111111111", "--since 2025-03-01 --through 2025-03-31 --by day"),
    note="An end is the first day not included. The doubtful are among those served after.",
    columns="cr start end served_before gained lost served_after premise_days doubtful "
    "probably_ours",
    if_none="The ledger knows of no premise served on those days.",
    page="Premises served, gained and lost. By default, in the last twelve months.",
)
_WHICH_MISMATCHES = (
    _ONLY_PREMISE,
    _cr("Only this REP's days and documents."),
    _one_or_more("kind", words(get_args(results.CoverageKind))),
    _TDSP,
)
COVERAGE = Query(
    name="coverage",
    summary="Compare days served with days billed: usage or invoices missing, doubled or not owed.",
    result=results.Mismatch,
    answered_by="esiledger.projections.coverage:coverage",
    warns=True,
    takes=_WHICH_MISMATCHES,
    options=ListingOptions,
    dated="Service",
    examples=("--totals", "--since 2025-03-01 --through 2025-03-31 --out unbilled.xlsx"),
    note="Cancelled documents do not count, and the current cycle is not yet owed.",
    if_none="No mismatch, among the days that this log shows as served and whose cycle has closed.",
    page="Days served against days billed. Cancelled documents do not count, and the current "
    "cycle is not yet owed.",
)
COVERAGE_TOTALS = Query(
    name="coverage_totals",
    summary="Total the mismatches by REP and kind.",
    result=results.CoverageTotal,
    answered_by="esiledger.projections.coverage:coverage_totals",
    warns=True,
    takes=_WHICH_MISMATCHES,
    options=ListingOptions,
    dated="Service",
    if_none=COVERAGE.if_none,
)

_WHICH_UNBILLED = (_ONLY_PREMISE, _cr("Only this REP's days."), _TDSP)
UNBILLED = Query(
    name="unbilled",
    summary="List the accrual: days served that no usage covers, with estimated kWh and charges.",
    result=results.Unbilled,
    answered_by="esiledger.projections.unbilled:unbilled",
    warns=True,
    takes=_WHICH_UNBILLED,
    needs_every_shard=True,
    options=ListingOptions,
    dated="Service",
    examples=("--through 2025-03-31 --totals", "--through 2025-03-31 --out accrual.xlsx"),
    note="The current cycle is included, by default up to the latest row. An end is the first "
    "day not included.",
    columns="esi_id account tdsp start end days kwh amount doubts",
    if_none="No unbilled days, among those that this log shows as served.",
)
UNBILLED_TOTALS = Query(
    name="unbilled_totals",
    summary="Total the unbilled days by TDSP, with those in doubt and those with no estimate.",
    result=results.UnbilledTotal,
    answered_by="esiledger.projections.unbilled:unbilled_totals",
    warns=True,
    takes=_WHICH_UNBILLED,
    needs_every_shard=True,
    options=ListingOptions,
    dated="Service",
    if_none=UNBILLED.if_none,
)
CLOSE = Query(
    name="close",
    summary="Write a month's workbook: the book, the accrual, disputes, rebills and differences.",
    result=results.Close,
    answered_by="esiledger.replay.queries.close:close",
    warns=True,
    takes=(
        Parameter("month", MONTH, "Month", "The month, such as 2025-09.", required=True),
        Parameter("out", FILE, "Workbook", "The .xlsx file to write."),
    ),
    options=QueryOptions,
    examples=("--month 2025-03 --out march.xlsx",),
    note="It prints the workbook's summary, and changes nothing in the ledger.",
)

# What is under way, and what went wrong

ISSUES = Query(
    name="issues",
    summary="List MarkeTrak issues, the most urgent first, with who owes the next step.",
    result=results.Issue,
    answered_by="esiledger.projections.listings:issues",
    takes=(
        _ONLY_PREMISE,
        _cr("Only those in which this REP lost or gained."),
        _one_or_more("status", words(vocabulary.IssueStatus, open=vocabulary.OPEN_ISSUE)),
        _one_or_more("kind", words(vocabulary.IssueKind)),
        Parameter("owed_by", PARTY, "Next step owed by", "Only those that wait for this party."),
    ),
    options=ListingOptions,
    dated="Submitted",
    examples=("--status open",),
    columns="esi_id issue_id kind status next_action owed_by due reason order_id date_of_loss",
    if_none="No issues.",
    page="MarkeTrak issues. Open ones come first, by the time their next step is due.",
)
ORDERS = Query(
    name="orders",
    summary="List switches, move-ins, move-outs and transitions.",
    result=results.Order,
    answered_by="esiledger.projections.listings:orders",
    takes=(
        _ONLY_PREMISE,
        _ORDER_ID,
        _cr("Only the orders that this REP asked for."),
        _one_or_more("status", words(vocabulary.Status, open=vocabulary.OPEN)),
        _one_or_more("kind", words(vocabulary.Kind)),
        _one_or_more("reason", words(vocabulary.Reason)),
        Parameter(
            "gaining",
            PARTY,
            "REP about to gain",
            "Only orders under way by which this REP gains.",
        ),
        Parameter(
            "losing",
            PARTY,
            "REP about to lose",
            "Only orders under way by which this REP loses.",
        ),
        Parameter(
            "changed_since",
            DAY,
            "Changed on or after",
            "Status last changed on or after this date.",
        ),
        Parameter("changed_through", DAY, "Changed on or before", "And on or before this date."),
    ),
    options=ListingOptions,
    dated="Service",
    examples=("--losing 111111111",),
    columns="esi_id order_id kind cr status reason code requested_date scheduled_date "
    "effective_date csa_holder inferred tdsp_should_reject",
    if_none="No orders.",
    page="Switches, move-ins, move-outs and transitions, by ESI ID.",
)
MESSAGES = Query(
    name="messages",
    summary="List what ERCOT sends, and when each is due.",
    result=results.Message,
    answered_by="esiledger.projections.listings:messages",
    takes=(_ONLY_PREMISE, _cr("Only those to this REP or TDSP."), _TYPE, _ORDER_ID, WORKERS_OPTION),
    options=ListingOptions,
    dated="Sent",
    examples=("--cr 111111111 --type 814_06",),
    if_none="No messages.",
    web_needs=("esi_id",),
)
FINDINGS = Query(
    name="findings",
    summary="List what looks wrong.",
    result=results.Finding,
    answered_by="esiledger.projections.listings:findings",
    takes=(
        _ONLY_PREMISE,
        _one_or_more("code", words(vocabulary.FindingCode)),
        _ORDER_ID,
        _NEWEST_FIRST,
    ),
    options=ListingOptions,
    dated="Found",
    examples=("--since 2025-03-01 --newest-first",),
    if_none="No findings.",
    page="What looks wrong, the newest first.",
)

# Returns

REINSTATE = Query(
    name="reinstate",
    summary="Plan a backdated move-in that returns a premise to a REP. It writes nothing.",
    result=results.Plan,
    answered_by="esiledger.projections.returns:reinstate",
    takes=(
        _PREMISE,
        replace(_cr("The REP that is to get the premise back."), required=True),
        Parameter(
            "date", DAY, "Date", "The date to return on. By default the issue's, or the earliest."
        ),
        Parameter("rescission", FLAG, "Rescission", "The customer rescinded a switch."),
        _TODAY,
    ),
    options=QueryOptions,
    examples=("10443720001234567 --cr 111111111", "--open-issues"),
)
REINSTATE_OPEN_ISSUES = Query(
    name="reinstate_open_issues",
    summary="Plan a return for each open issue.",
    result=results.Plan,
    answered_by="esiledger.projections.returns:reinstate_open_issues",
    takes=(_cr("Only issues in which this REP lost or gained."), _TODAY),
    options=ManyOptions,
    if_none="No issue is open.",
)
RESTATEMENTS = Query(
    name="restatements",
    summary="List each rewriting of the past: the days that moved, and what to rebill.",
    result=results.Restatement,
    answered_by="esiledger.projections.listings:restatements",
    takes=(_ONLY_PREMISE, _MOVED_CR, _NEWEST_FIRST),
    options=ListingOptions,
    dated="Restated",
    examples=("--since 2025-04-01 --through 2025-04-30 --totals",),
    if_none="No restatements.",
    page="Each rewriting of the past and what to rebill, the newest first.",
)
RESTATEMENT_DOCUMENTS = Query(
    name="restatement_documents",
    summary="Give a row for each document to cancel and rebill.",
    result=results.RestatedDocument,
    answered_by="esiledger.projections.restatements:restatement_documents",
    takes=(
        _ONLY_PREMISE,
        _cr("Only this REP's documents."),
        Parameter("to_bill", FLAG, "To bill", "Those of the REP that got the days, instead."),
    ),
    options=ListingOptions,
    dated="Restated",
    if_none="The log has no usage or invoice for days that were restated.",
)
RESTATEMENT_TOTALS = Query(
    name="restatement_totals",
    summary="Total the restatements by month and REP.",
    result=results.RestatementTotal,
    answered_by="esiledger.projections.restatements:restatement_totals",
    takes=(_ONLY_PREMISE, _MOVED_CR),
    options=ListingOptions,
    dated="Restated",
    if_none="No days moved to or from a known REP.",
)

# Holding the market to its deadlines, and the ledger to another record

DEADLINES = Query(
    name="deadlines",
    summary="List who owes which transaction by when. Those that are overdue are the chase list.",
    result=results.Deadline,
    answered_by="esiledger.projections.compliance:deadlines",
    takes=(
        _ONLY_PREMISE,
        _one_or_more("status", words(vocabulary.DutyStatus)),
        _PARTY,
        _TYPE,
        _TDSP,
        WORKERS_OPTION,
    ),
    options=ListingOptions,
    dated="Due",
    reads_duties=True,
    examples=("--status overdue --party 957877905",),
    columns="esi_id status type owed_by due done_at order_id issue_id",
    if_none="No such duties, of those that this log can show.",
    page="Who owes which transaction by when.",
)
COMPLIANCE = Query(
    name="compliance",
    summary="Count the duties met and missed, by party, transaction and month.",
    result=results.Compliance,
    answered_by="esiledger.projections.compliance:compliance",
    takes=(
        _PARTY,
        _TYPE,
        Parameter(
            "unobserved", FLAG, "Unobserved too", "Also the rows in which no duty could be judged."
        ),
        Parameter("by", one_word("party"), "By", "A row for each party, the worst first."),
        WORKERS_OPTION,
    ),
    options=ListingOptions,
    dated="Due",
    reads_duties=True,
    examples=("--by party", "--type 814_04 --since 2025-01-01"),
    note="A date stands for its whole month. Lateness is in business hours. "
    "Duties that this log could not show are counted apart, as not observed.",
    if_none="No duties observed.",
    web_omits=("as_of",),
    page="Duties met and missed, by the month in which they fell due (Guide 7.7).",
)
RECONCILE = Query(
    name="reconcile",
    summary="Compare the ledger with ERCOT's extract, or a table of esi_id,start,end,cr.",
    result=results.Difference,
    answered_by="esiledger.replay.queries.files:reconcile",
    warns=True,
    takes=(
        Parameter("files", FILES, "Files", "The other side.", required=True, positional=True),
        Parameter("complete", FLAG, "Complete", "The other side has every ESI ID and date."),
        _cr("Only the days that either side gives to this REP."),
        Parameter("last_day", FLAG, "Last day", "A table's end is the last day served."),
        *READ_OPTIONS,
    ),
    options=ListingOptions,
    dated="Service",
    examples=("billing.csv --complete --cr 111111111",),
    note="Exit 1 if they differ.",
    if_none="No differences.",
    on_web=False,
)

# What the ledger holds

EXPORT: Query[dict[str, str | None]] = Query(
    name="export",
    summary="Write the stored transactions as a log, in market order.",
    result=dict,
    answered_by="esiledger.replay.queries.files:export",
    takes=(_ONLY_PREMISE,),
    options=ManyOptions,
    examples=("--format csv > all.csv",),
    if_none="No transactions.",
)
LOADS = Query(
    name="loads",
    summary="List what was loaded and when, and the rows that were refused.",
    result=results.Load,
    answered_by="esiledger.projections.loads:loads",
    takes=(_LOAD,),
    options=LoadOptions,
    examples=("--refused --format csv",),
    columns="load loaded_at status read stored duplicates refused until",
    if_none="No such load.",
    web_omits=("load",),
    page="What was loaded, the newest first.",
)
REFUSALS = Query(
    name="refusals",
    summary="List every refused row.",
    result=results.RefusedRow,
    answered_by="esiledger.projections.loads:refusals",
    takes=(_LOAD,),
    options=LoadOptions,
    if_none="No row was refused.",
    page="Each row that could not be stored, and why. Mend it in its file, and load that again.",
)
HEALTH = Query(
    name="health",
    summary="Say what this archive lacks, what that costs, and what to export next.",
    result=results.Lack,
    answered_by="esiledger.projections.health:health",
    takes=(
        Parameter("sample", COUNT, "Sample", "About how many rows to read: 40,000, or 0 for all."),
    ),
    options=LoadOptions,
    examples=("--format json",),
    if_none="Nothing seems to be missing from this archive.",
    web_omits=("sample",),
    page="What this archive lacks, what that costs, and what to export next.",
)
OVERVIEW = Query(
    name="overview", summary="Give the ledger's settings and time.", result=results.Overview
)

# In the order above, which is that of the API's page.
QUERIES: dict[str, Query[Any]] = {
    entry.name: entry for entry in globals().values() if isinstance(entry, Query)
}

"""The templates, and the words and addresses that they share. They escape every value.

render("home.html", visit=visit)
"""

import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from urllib.parse import quote, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup, escape

from esiledger.domain.loads import NOTE_FILE
from esiledger.domain.parties import TDSPS
from esiledger.domain.values import ONE_DAY
from esiledger.projections import wording
from esiledger.projections.results import Cause
from esiledger.replay.catalogue import QUERIES

LISTS = {name: query for name, query in QUERIES.items() if query.page}
STATIC = Path(__file__).with_name("static")
_SHORT_COMPOUND = re.compile(r"\b\w{1,6}(?:-\w{1,9}){1,2}\b")
# The office's work, and the ledger's own upkeep. Every other list is in the footer.
_MENU = (
    {"": "Today", "worklist": "Worklist", "month": "Month", "premises": "Paste a list"},
    {"changes": "Changes", "orders": "Orders", "health": "Health", "loads": "Loads"},
)
CAUSES = {
    Cause.STEP_OWED: "Step that we owe",
    Cause.SERVICE_ORDER_UNANSWERED: "Service order unanswered",
    Cause.MOVE_OUT_FAILED: "Move-out failed",
    Cause.ENROLLMENT_FAILED: "Enrollment failed",
    Cause.READ_MISSING: "Read missing",
    Cause.SERVICE_IN_DOUBT: "Service in doubt",
    Cause.USAGE_MISSING: "Usage missing",
    Cause.INVOICE_MISSING: "Invoice missing",
    Cause.REBILL: "Cancel and rebill",
    Cause.INVOICE_NOT_SERVED: "Invoiced, not served",
    Cause.INVOICE_TWICE: "Invoiced twice",
    Cause.BILLING_DIFFERS: "Billing differs",
    Cause.ERCOT_DIFFERS: "ERCOT differs",
}
# What a warning says to a user of the command line, and how a page says it.
_ON_A_PAGE = {
    "`--status all`": "The status “all”",
    **{str(cause): f"“{name}”" for cause, name in CAUSES.items() if "_" in cause},
}


def in_page_words(warning: str) -> str:
    for keyword, words in _ON_A_PAGE.items():
        warning = warning.replace(keyword, words)
    return warning


def menu() -> list[dict[str, str]]:
    """The pages' names, in the menu's two groups and then the footer's."""
    others = [name for name in LISTS if not any(name in group for group in _MENU)]
    footer = {name: wording.capitalised(wording.spoken(name)) for name in others}
    return [*_MENU, footer | {"refusals": "Refused rows", "api": "API"}]


def address(path: str, /, **parameters: object) -> str:
    given = {name: value for name, value in parameters.items() if value not in (None, "")}
    return f"{path}?{urlencode(given, safe=':,')}" if given else path


def anchor(order_id: str) -> str:
    return f"order-{quote(order_id, safe='')}"


def instant(when: datetime) -> str:
    """Spells a time for an address. The end of a day, shown as 23:59:59, is its bare date."""
    ends_day = (when.hour, when.minute, when.second, when.microsecond) == (23, 59, 59, 0)
    return when.date().isoformat() if ends_day else when.isoformat()


def last_day(end: date) -> date:
    return end - ONE_DAY


def dollars(amount: Decimal) -> str:
    return f"{'-' if amount < 0 else ''}${abs(amount):,.2f}"


def unbroken(text: str) -> Markup:
    """Marks up dates and order ids, so that a browser does not break them at their hyphens."""
    safe = str(escape(text))
    return Markup(_SHORT_COMPOUND.sub(r'<span class="when">\g<0></span>', safe))


@pass_context
def named(context: Context, text: str) -> Markup:
    """A sentence of the ledger's, with each party's name before its number."""
    return unbroken(context["visit"].settings.parties.named(text))


def with_code(text: str) -> Markup:
    """A message's `command` as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


_TEMPLATES = Environment(
    loader=PackageLoader("esiledger.replay.pages"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
    finalize=lambda value: round(value, 2) if isinstance(value, float) else value,
)
_TEMPLATES.globals.update(
    address=address, wording=wording, menu=menu, causes=CAUSES, note_file=NOTE_FILE, tdsps=TDSPS
)
_TEMPLATES.filters.update(
    anchor=anchor,
    capitalised=wording.capitalised,
    named=named,
    with_code=with_code,
    unbroken=unbroken,
    spoken=wording.spoken,
    last_day=last_day,
    minute=wording.minute,
    thousands="{:,}".format,
    dollars=dollars,
    in_page_words=in_page_words,
)


def stream(template: str, /, **values: object) -> Iterator[str]:
    return _TEMPLATES.get_template(template).generate(values)


def render(template: str | Sequence[str], /, **values: object) -> str:
    """Fills in a template, or the first of several that exists."""
    names = [template] if isinstance(template, str) else template
    return _TEMPLATES.select_template(names).render(values)

"""The templates, and the words and addresses that they share. Every value is escaped."""

import re
from datetime import date, datetime
from urllib.parse import quote, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape
from starlette.responses import HTMLResponse

from esiledger.domain.errors import LedgerError
from esiledger.domain.values import ONE_DAY
from esiledger.projections import wording

_HYPHENATED = {"move in": "move-in", "move out": "move-out", "de energized": "de-energized"}
_SHORT_COMPOUND = re.compile(r"\b\w{1,6}(?:-\w{1,9}){1,2}\b")
_CAPITALS = re.compile(r"\b(?:esi id|cr|csa|tdsp|fasd|ercot)\b")


def address(path: str, /, **parameters: object) -> str:
    given = {name: value for name, value in parameters.items() if value not in (None, "")}
    return f"{path}?{urlencode(given, safe=':,')}" if given else path


def anchor(order_id: str) -> str:
    return f"order-{quote(order_id, safe='')}"


def instant(when: datetime) -> str:
    """The ledger shows the end of a day as 23:59:59, and only the bare date means just that."""
    ends_day = (when.hour, when.minute, when.second, when.microsecond) == (23, 59, 59, 0)
    return when.date().isoformat() if ends_day else when.isoformat()


def spoken(word: str) -> str:
    """One of the ledger's own words, such as `trumped_by_move_in`, as a person would write it."""
    text = word.replace("_", " ")
    for plain, hyphenated in _HYPHENATED.items():
        text = text.replace(plain, hyphenated)
    return _CAPITALS.sub(lambda found: found[0].upper(), text)


def last_day(end: date) -> date:
    return end - ONE_DAY


def unbroken(text: str) -> Markup:
    """A browser would break a date or an order id at its hyphens."""
    safe = str(escape(text))
    return Markup(_SHORT_COMPOUND.sub(r'<span class="when">\g<0></span>', safe))


def sentence(error: LedgerError) -> str:
    """The ledger names a command-line flag where an address has a parameter."""
    return re.sub(r"^--([a-z-]+)", lambda flag: flag[1].replace("-", "_"), str(error))


_TEMPLATES = Environment(
    loader=PackageLoader("esiledger.replay.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
    finalize=lambda value: round(value, 2) if isinstance(value, float) else value,
)
_TEMPLATES.globals.update(address=address, wording=wording)
_TEMPLATES.filters.update(
    anchor=anchor, unbroken=unbroken, spoken=spoken, last_day=last_day, minute=wording.minute
)


def render(template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    page = _TEMPLATES.get_template(template).render(values)
    return HTMLResponse(page.encode(errors="replace"), status)  # a path need not be UTF-8

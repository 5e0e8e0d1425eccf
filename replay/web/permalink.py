"""A premise's permalink, which pins a question and tells if its evidence has since changed.

As-of is market time, so a file that is loaded late, or retracted, changes a pinned page. The link
therefore ends in a `check`: a digest of the premise's rows, orders and periods up to that time.
"""

import hashlib
import re
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from msgspec import json
from starlette.requests import Request

from esiledger.projections.results import Order, Period, Result

# Links are kept for years, so a key or a column that is added to the product must not alter them.
_COLUMNS = 19
_ORDER_KEYS = 14
_PERIOD_KEYS = 6
_CHECK = re.compile(r"[0-9a-f]{12}(?![0-9a-z])", re.IGNORECASE)


def _first_keys(result: Result, count: int) -> dict[str, object]:
    return {key: getattr(result, key) for key in result.__struct_fields__[:count]}


def _checked_columns(row: Mapping[str, object]) -> dict[str, object]:
    """A row's columns, less any later one that is empty."""
    columns = enumerate(row.items())
    return {name: value for place, (name, value) in columns if place < _COLUMNS or value}


def fingerprint(
    rows: Iterable[Mapping[str, object]], orders: Iterable[Order], periods: Iterable[Period]
) -> str:
    record = (
        [_checked_columns(row) for row in rows],
        [_first_keys(order, _ORDER_KEYS) for order in orders],
        [_first_keys(period, _PERIOD_KEYS) for period in periods],
    )
    return hashlib.sha256(json.encode(record)).hexdigest()[:12]


class LinkCheck(NamedTuple):
    """Whether a link's record has changed. `stray` is what clung to its end, such as a period."""

    record: Literal["same", "changed", "unchecked"]
    stray: str = ""


def verdict(given: str | None, check: str) -> LinkCheck:
    if given is None:
        return LinkCheck("same")
    if not (whole := _CHECK.match(given)):
        return LinkCheck("unchecked")
    return LinkCheck("same" if whole[0].lower() == check else "changed", given[whole.end() :])


def origin(request: Request) -> str:
    """The scheme and host by which the reader came, which behind a proxy are the proxy's."""
    forwarded = request.headers.get("x-forwarded-host", "").partition(",")[0].strip()
    if request.app.state.has_token and re.fullmatch(r"[\w.:\[\]-]+", forwarded):
        return f"{request.scope['scheme']}://{forwarded}"
    return str(request.base_url).rstrip("/")

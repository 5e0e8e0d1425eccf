"""The header of a transaction log, as we write it or as a portal, ERCOT or a database does.

An export often spreads one of our columns over several: a date and a time, a direction and a
partner, a date for each kind of transaction. `LOG` knows those as columns of their own, and
`log_rows` puts them together.
"""

import re
from collections.abc import Sequence
from functools import partial

from esiledger.domain.transaction import COLUMNS
from esiledger.replay.formats import schemas
from esiledger.replay.formats.columns import NEEDED
from esiledger.replay.formats.exports import actions, ista, log_choices
from esiledger.replay.formats.exports.log_rows import DATES, DIRECTIONS, to_log
from esiledger.replay.formats.exports.type_names import type_and_action, type_in_name
from esiledger.replay.formats.schemas import (
    DATE,
    DUNS,
    NUMBER,
    ORIGINAL,
    SERVICE_WORD,
    TRANSACTION,
    WHEN,
    Schema,
    look_up,
)

_ZONE = "(?:ct|cst|cpt|central|centraltime|local|utc|gmt)?"
_EVENTS = (
    "(?:received|receive|receipt|recd|rcvd|recv)",
    TRANSACTION,
    "(?:processed|process|processing|proc)",
    "(?:created|create|creation)",
    "(?:sent(?:or)?received|received(?:or)?sent)",
    "(?:edi|market|event|activity|log|logged|posted|file|loaded|load|imported|import)",
    "(?:interchange|entry|entered|insert|inserted|recorded)",
)
_SENT = "(?:sent|send|transmitted|transmit|transmission|submitted)"
_ANY_EVENT = f"(?:{TRANSACTION})?(?:{'|'.join((*_EVENTS, _SENT))})"
_TIME = f"(?:(?:{_ANY_EVENT})?(?:time|tm|timeofday)|time{_ANY_EVENT}){_ZONE}"
_DATE_OR_TIME = f"^(?:date|timeofday|time)|(?:{DATE}|timeofday|time|tm){_ZONE}$"
_PERIOD = f"(?:{SERVICE_WORD}|usage|bill|billing|read|meterread|invoice)"
_MP = "(?:mp|party|(?:market)?participant)"
_PARTY = f"(?:{_MP}|partner)?(?:{DUNS}|id)"
_PARTNER = "(?:(?:trading|trade)?partner|tp|counterparty|otherparty|marketparticipant)"
_METER = "(?:(?:tdsp|tdu|utility|electric)?(?:meter|mtr|device))"
_MARK = "(?:indicator|ind|flag|flg|yn)"


def _at(event: str) -> str:
    event = f"(?:{TRANSACTION}|ercot)?{event}"
    return f"(?:{event}{WHEN}|{WHEN}{event}){_ZONE}"


def _dated(words: str) -> tuple[str, ...]:
    return (f"(?:{words})(?:{SERVICE_WORD}|meterread|read|effective)?{DATE}|{DATE}(?:{words})",)


def _edge(words: str) -> tuple[str, ...]:
    edge = f"(?:{words})(?:{DATE})?"
    return f"{_PERIOD}?period{edge}", f"{_PERIOD}{edge}"


_PATTERNS = {
    "at": (
        f"(?:timestamp|datetime|dateandtime|datetimestamp){_ZONE}",
        *map(_at, _EVENTS),
        f"(?:processed|created|logged|posted|inserted){_ZONE}",
    ),
    "sent_at": (_at(_SENT), "sent|transmitted"),
    "type": (
        f"(?:{TRANSACTION}|edi|txset|texasset|set)type(?:code|cd|name)?",
        f"{TRANSACTION}set(?:{NUMBER}|code|type)?|{TRANSACTION}(?:code|cd)|txset|texasset",
        "(?:edi|set|txset|market)?(?:transaction|trans|tran|txn|trx|document|edi)(?:name)?",
        "set(?:id|code)?",
    ),
    "subtype": (f"(?:{TRANSACTION}|edi)?sub(?:type|set)",),
    "esi_id": schemas.ESI_ID_PATTERNS,
    "sender": (
        f"(?:from|sender|sending|source|originator){_PARTY}|dunsfrom",
        f"(?:from|sending){_MP}",
    ),
    "receiver": (
        f"(?:to|receiver|receiving|recipient|destination){_PARTY}|dunsto",
        f"(?:to|receiving){_MP}|sentto",
    ),
    "direction": (
        f"(?:{TRANSACTION}|edi|file|flow|data)?(?:direction|dir)(?:code|cd|{_MARK})?|flow"
        f"|(?:io|ibob|in(?:bound)?(?:or)?out(?:bound)?){_MARK}?|sen[dt](?:or)?received?",
    ),
    "partner": (f"{_PARTNER}{DUNS}", f"{_PARTNER}{NUMBER}", _PARTNER, f"{_PARTNER}name"),
    "id": (
        log_choices.THE_MARKETS_ID,
        f"{TRANSACTION}(?:set)?(?:tracking)?{NUMBER}",
        f"(?:ref|reference|tracking)(?:{NUMBER})?|bpt02|bgn02bpt02",
        f"(?:invoice|inv|unique|trace){NUMBER}",
    ),
    "order_id": (
        f"{ORIGINAL}{log_choices.THE_MARKETS_ID}",
        f"{ORIGINAL}(?:{TRANSACTION}|request|order)?(?:tracking)?{NUMBER}",
        f"{ORIGINAL}(?:{TRANSACTION}|bgn02)|(?:ref|reference|referenced){TRANSACTION}{NUMBER}",
        f"order{NUMBER}",
        f"request{NUMBER}|in(?:response|reply)to|bpt09",
    ),
    "date": (
        f"(?:{TRANSACTION}|{SERVICE_WORD})?(?:effective|eff){DATE}|{SERVICE_WORD}{DATE}|effective",
        f"{DATE}(?:effective|of{SERVICE_WORD})|effective(?:on|(?:or)?(?:read|end){DATE})",
    ),
    "requested_date": _dated("requested|request|req"),
    "scheduled_date": _dated("scheduled|schedule|sched"),
    "read_date": _dated("(?:actual|current)?(?:meter)?read|actual|completion|completed"),
    "switch_date": _dated("switch"),
    "move_in_date": _dated("movein|mvi"),
    "move_out_date": _dated("moveout|mvo"),
    "start_date": (
        *_edge("start|begin|from"),
        f"(?:from|begin|(?:prior|previous|prev)(?:meter)?read){DATE}",
    ),
    "period_end": (*_edge("end|stop|to|thru|through"), f"(?:to|thru|through){DATE}"),
    "response": (
        f"(?:response|resp)(?:code|cd|type|status|action|{_MARK})?"
        f"|accept(?:ed)?(?:or)?reject(?:ed)?(?:code|status|{_MARK})?|asi01|ar{_MARK}?",
        f"(?:action|{TRANSACTION}action)(?:code|cd)|answer|result|outcome|disposition",
        f"(?:is)?(?:accept|reject)(?:ed)?{_MARK}?",
    ),
    "purpose": (
        f"(?:{TRANSACTION}|usage|bill|read|invoice|867)?(?:set)?purpose(?:code|cd|type)?|bpt01",
        f"(?:orig(?:inal)?(?:or)?cancel|cancel(?:or)?orig(?:inal)?)(?:replace)?{_MARK}?"
        "|maintenancetype(?:code)?|purposedesc(?:ription)?",
    ),
    "final": (f"(?:is)?final(?:read|bill|usage|meterread)?{_MARK}?|bpt07",),
    "cancelled": (f"(?:is)?cancel(?:l?ed|lation)?{_MARK}?",),
    "usage_type": ("(?:usage|read|meterread|bill|invoice|report)type(?:code|cd)?",),
    "status": (f"(?:{TRANSACTION})?status",),
    "order_type": ("(?:order|enroll?ment|request|process)type",),
    "code": ("(?:reject|rejection|rej)(?:reason)?(?:code|cd)|reasoncd",),
    "cr": schemas.CR_PATTERNS,
    "tdsp": schemas.TDSP_PATTERNS,
    "zip": schemas.ZIP_PATTERNS,
    "kwh": (
        "(?:total|billed|metered)?(?:kwh(?:usage|used|total|qty|quantity)?|(?:usage|consumption|quantity|qty)kwh)",
        "(?:total|billed)usage|(?:total)?consumption",
        "(?:total|billed|metered)?(?:energy|volume)kwh",
    ),
    # Any of them tells one meter from another, so they are ranked only to avoid a tie.
    "meter": (
        f"{_METER}(?:no|nbr|num|number)",
        f"{_METER}serial(?:{NUMBER})?",
        f"{_METER}{NUMBER}",
        _METER,
        f"{_METER}(?:name|code|key|sn)|{_METER}?badge(?:{NUMBER})?|refmg",
    ),
    "time_of_use": (
        "(?:tou|timeofuse)(?:period|code|name|type|bucket)?",
        "(?:meter)?register(?:name|type|code)?",
    ),
    "amount": ("(?:total)?invoice(?:total)?(?:amount|amt)|total(?:amount|amt|charges)",),
}


def _settle(places: dict[str, int], keys: Sequence[str]) -> None:
    """Finds `at` under a vaguer name, and its time of day in another column."""
    free = [place for place in range(len(keys)) if place not in places.values()]
    times = [place for place in free if _is_a_time(keys[place])]
    if "at" not in places:
        _find_at(places, keys, free, times)
    if "at" in places and "time" not in places:
        _find_time(places, keys, [place for place in times if place != places["at"]])


def _find_at(
    places: dict[str, int], keys: Sequence[str], free: list[int], times: list[int]
) -> None:
    """Takes the date sent, or a bare `Date` that is not the service date, or else a time."""
    service_dates = [place for place in free if LOG.column_of(keys[place]) == "date"]
    has_bare_date = "date" in places and keys[places["date"]] == "date"
    if "sent_at" in places:
        places["at"] = places.pop("sent_at")
    elif has_bare_date and (service_dates or "time" in keys or places.keys() & DATES[1:]):
        places["at"] = places.pop("date")
        if service_dates:
            places["date"] = service_dates[0]
    elif times:
        places["at"] = times[0]
    elif "time" in places:
        places["at"] = places.pop("time")


def _find_time(places: dict[str, int], keys: Sequence[str], times: list[int]) -> None:
    """Takes the time that is named like `at`, or else the only one that has no date of its own."""
    stems = [re.sub(_DATE_OR_TIME, "", key) for key in keys]
    own = [place for place in times if stems[place] == stems[places["at"]]]
    lone = [place for place in times if not stems[place] or stems.count(stems[place]) == 1]
    if own:
        places["time"] = own[0]
    elif len(lone) == 1 and re.search("date(?!time)|dt$|day", keys[places["at"]]):
        places["time"] = lone[0]


def _is_a_time(key: str) -> bool:
    return ("tm" in key or "time" in key) and re.fullmatch(_TIME, key) is not None


def _implied(names: Sequence[str], _: Sequence[str]) -> dict[str, str]:
    type_ = next(filter(None, map(type_in_name, names)), None)
    return {"type": type_} if type_ else {}


LOG = Schema(
    "log",
    "a transaction log",
    dict.fromkeys((*COLUMNS, "time", "indicator", "earlier_id", *_PATTERNS), "")
    | {
        "at": "timestamp datetime received receivedat receiveddate datereceived "
        "trandate transactiondate trandatetime transactiondatetime",
        "type": "trantype transtype txntype transactiontype",
        "esi_id": schemas.ESI_ID_NAMES,
        "sender": "from senderduns fromduns",
        "receiver": "to receiverduns toduns recipient",
        "id": "tranid transid txnid transactionid bgn02",
        "order_id": "originaltranid origtranid originaltransactionid originalid bgn06",
        "date": "servicedate effectivedate",
        "start_date": "periodstart serviceperiodstart serviceperiodstartdate",
        "kind": "orderkind",
        "flags": "flag",
        "code": "rejectcode reasoncode",
        "cr": schemas.CR_NAMES,
        "tdsp": schemas.TDSP_NAMES,
        "zip": schemas.ZIP_NAMES,
        "kwh": "usage usagekwh totalkwh",
        "amount": "invoiceamount invoicetotal amountusd",
    },
    NEEDED,
    _PATTERNS,
    systems=ista.LOGS,
    review=log_choices.review,
    words={
        **actions.WORDS,
        "type": type_and_action,
        "direction": partial(look_up, DIRECTIONS, "direction"),
    },
    settle=_settle,
    implied=_implied,
    to_log=to_log,
)

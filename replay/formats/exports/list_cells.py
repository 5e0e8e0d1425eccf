"""Reads single cells of a list of accounts or issues, where any cell might hold a name."""

import re
from typing import Any

from esiledger.replay.formats.records import BadValue, OtherDateOrder
from esiledger.replay.formats.rows import complaint_about
from esiledger.replay.formats.schemas import Context, bare
from esiledger.replay.formats.values import parse_esi_id


def private_value(context: Context, column: str, text: str, like: str | None = None) -> Any:
    """Parses a cell, as the column `like` if that is given. No complaint quotes personal text."""
    try:
        return context.converters.cell(like or column, text)
    except OtherDateOrder:
        raise
    except BadValue as error:
        raise BadValue(complaint_about(column, error, private=True)) from None


def plain_number(text: str) -> str:
    """An account's or issue's number, without the separators or `.0` that a program gave it."""
    text = bare(text)
    if re.fullmatch(r"[1-9][0-9]{0,2}([,. ])[0-9]{3}(?:\1[0-9]{3})*", text):
        return re.sub("[,. ]", "", text)
    return re.sub(r"^([0-9]+)\.0$", r"\1", text)


def is_an_esi_id(text: str) -> bool:
    try:
        return not parse_esi_id(text).isalpha()
    except BadValue:
        return False

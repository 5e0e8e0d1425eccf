"""Checks that what a program passes is of the right type, before any ledger is opened.

    file_name(5, "--map")    # ArgumentError: map= must be a file's name, and 5 is not.

The command line and the web pass only text, which `arguments` parses. Python can pass anything.
"""

import operator
import os
import reprlib
from collections.abc import Callable, Iterable
from numbers import Real
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from esiledger.domain.errors import CALLERS_OWN
from esiledger.replay.formats.arguments import ArgumentError

T = TypeVar("T")
P = ParamSpec("P")


def _wrong_type(value: object, flag: str, wanted: str) -> ArgumentError:
    return ArgumentError(f"{flag} must be {wanted}, and {reprlib.repr(value)} is not.", flag)


def _is_a_name(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_a_collection(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def file_name(value: Any, flag: str) -> str:
    if not _is_a_name(value) or "\0" in os.fsdecode(value):
        raise _wrong_type(value, flag, "a file's name")
    return os.fsdecode(value)


def file_names(values: Iterable[Any], flag: str) -> list[str]:
    return [file_name(value, flag) for value in values]


def path_or_none(value: Any, flag: str) -> Path | None:
    return None if value is None or value == "" else Path(file_name(value, flag))


def whole_number(value: Any, flag: str) -> int:
    try:
        return int(value) if isinstance(value, str) else operator.index(value)
    except (TypeError, ValueError):
        raise _wrong_type(value, flag, "a whole number") from None


def true_or_false(value: Any, flag: str) -> bool:
    if value not in (True, False):
        raise _wrong_type(value, flag, "True or False")
    return bool(value)


def function_or_none(value: Callable[P, None] | None, flag: str) -> Callable[P, None] | None:
    """Checks a caller's function, and marks what it raises so that the ledger is not blamed."""
    if value is None:
        return None
    if not callable(value):
        raise _wrong_type(value, flag, "a function")

    def marking_errors(*args: P.args, **kwargs: P.kwargs) -> None:
        try:
            value(*args, **kwargs)
        except Exception as error:
            error.add_note(CALLERS_OWN)
            raise

    return marking_errors


def single(value: T, flag: str) -> T:
    """Gives back a value that can be read as text, as a number, a date or a UUID can.

    A list cannot: `cr=["A", "B"]` would be one retailer of that name, who served nobody.
    """
    has_text = isinstance(value, Real) or type(value).__str__ is not object.__str__
    if value is not None and (isinstance(value, bytes) or _is_a_collection(value) or not has_text):
        raise _wrong_type(value, flag, "one value, such as text")
    return value


def several(value: Any, flag: str) -> str | list[str]:
    """Gives text as it is, and anything else as a list of texts. One value is a list of one."""
    if isinstance(value, str):
        return value
    values = value if _is_a_collection(value) else [value]
    return [str(single(item, flag)) for item in values]


def name_or_list(value: Any, flag: str, wanted: str) -> Any:
    """Gives a name as it is, and a collection as a list.

    So a caller's generator has run before a ledger is open, and its errors are plainly its own.
    """
    if _is_a_name(value):
        return file_name(value, flag)
    if not _is_a_collection(value):
        raise _wrong_type(value, flag, wanted)
    return list(value)

"""An entry of the catalogue: a `Query`, its `Parameter`s, and the `ValueKind` of each value.

    ORDERS.check({"esi_id": None, "cr": "7924772", ...}) == {"cr": "007924772", ...}

The command line and the web pass on what was typed, and `Ledger` checks it. So a value means the
same, and is refused in the same words, wherever it is given.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial, wraps
from importlib import import_module
from inspect import Parameter as Keyword
from inspect import signature
from typing import Any, Generic, TypeVar, cast

from msgspec import Struct
from msgspec.structs import replace

from esiledger.replay.formats import arguments, python_values
from esiledger.replay.formats.arguments import ArgumentError

T = TypeVar("T")
Method = TypeVar("Method", bound=Callable[..., Any])


class ValueKind(Struct, frozen=True):
    """A kind of value. `parse` takes a value and its flag. With `several`, commas join values."""

    metavar: str
    parse: Callable[[Any, str], Any] = lambda value, _: value
    choices: tuple[str, ...] = ()
    several: bool = False
    is_text: bool = True  # or else `parse` checks the value's type for itself


def _name_or_list(wanted: str) -> Callable[[Any, str], Any]:
    return partial(python_values.name_or_list, wanted=wanted)


def _rows(value: Any, flag: str) -> Any:
    """Gives JSON text or one row as it is, and several rows as a list."""
    if isinstance(value, str | Mapping):
        return value
    return python_values.name_or_list(value, flag, "a list of rows, or JSON text")


def _party(value: str, flag: str) -> str:
    """A party's DUNS number or name, or both as answers print them: "Oncor (1039940674000)"."""
    printed = re.fullmatch(r".*\((\d{9}|\d{13})\)\s*", str(value))
    return arguments.party(printed[1] if printed else value, flag)


ESI_ID = ValueKind("ESI_ID", arguments.esi_id)
# `Ledger` finds out which of the two it is, since only the ledger knows its accounts.
ESI_ID_OR_ACCOUNT = ValueKind("ESI_ID", arguments.order_id)
PARTY = ValueKind("DUNS", _party)
# `Ledger` narrows the query's premises to this TDSP's, so its function never sees the value.
TDSP = ValueKind("NAME|DUNS", _party)
DAY = ValueKind("DATE", arguments.day)
MONTH = ValueKind("YYYY-MM", arguments.month)
TIME = ValueKind("TIME", arguments.moment)
ORDER_ID = ValueKind("ID", arguments.order_id)
TYPE = ValueKind("TYPE", arguments.transaction_types, several=True)
COUNT = ValueKind("N", arguments.count)
WORKERS = ValueKind("N", arguments.processes)  # never offered on the web
FLAG = ValueKind("", is_text=False)
FILE = ValueKind("FILE", python_values.file_name, is_text=False)  # never offered on the web
FILES = ValueKind("FILE...", python_values.file_names, is_text=False)  # never offered on the web
# On the web the ESI IDs themselves, and never a file.
ESI_IDS = ValueKind(
    "FILE", _name_or_list("a list of ESI IDs, or a file's name"), several=True, is_text=False
)
QUESTIONS = ValueKind("FILE", _name_or_list("a list of questions, or a file's name"), is_text=False)
ROWS = ValueKind("JSON", _rows, is_text=False)


def one_word(*choices: str) -> ValueKind:
    return ValueKind("|".join(choices), partial(arguments.word, choices), choices)


def words(vocabulary: Iterable[str], **groups: Iterable[str]) -> ValueKind:
    """One or more of the ledger's own words, or the name of a group of them."""
    own = {str(word): [str(word)] for word in vocabulary if word != "new"}
    return ValueKind("WORD", partial(arguments.words, own | groups), (*groups, *own), several=True)


class Parameter(Struct, frozen=True):
    """A keyword of a method, a flag of a command, and a parameter of an address."""

    name: str
    form: ValueKind
    label: str  # of its box on the web
    help: str
    required: bool = False
    positional: bool = False  # on the command line

    @property
    def flag(self) -> str:
        return arguments.flag_of(self.name)

    def parse(self, value: Any) -> Any:
        """Parses a caller's value. None stays None, unless the parameter is required."""
        if value is None and not self.required:
            return None
        if self.form.is_text:
            check = python_values.several if self.form.several else python_values.single
            value = check(value, self.flag)
        return self.form.parse(value, self.flag)

    @property
    def described(self) -> str:
        choices = self.form.choices
        return f"{self.help} Values: {', '.join(choices)}." if choices else self.help


class Query(Struct, Generic[T], frozen=True, kw_only=True, dict=True):
    """A method of `Ledger` that only reads, and all that its command and its address need."""

    name: str
    summary: str
    result: type[T]
    # The function, as `module:name`. It is imported on first use, so that `who` starts fast.
    answered_by: str = ""
    warns: bool = False  # whether that function takes `warn`
    takes: tuple[Parameter, ...] = ()
    # The `TypedDict` of what it takes in common with others, each key annotated with a `Parameter`.
    options: type | None = None
    dated: str = ""  # what `since` and `through` are dates of, as in "Sent on or after this date."
    needs_every_shard: bool = False  # even for one premise
    reads_duties: bool = False  # whose tables cannot be read as of an earlier clock

    # On the command line. With no examples, it has no command of its own.
    examples: tuple[str, ...] = ()
    note: str = ""  # more help, after the summary
    columns: str = ""  # of its table for people; by default, every key
    if_none: str = "None."

    # On the web, where no request may fold the whole ledger. With no `page`, it has no list page.
    on_web: bool = True
    web_needs: tuple[str, ...] = ()
    web_omits: tuple[str, ...] = ()
    page: str = ""  # the sentence under the list's heading

    @cached_property
    def common(self) -> dict[str, Parameter]:
        """The parameters of its `options`, worded for its own kind of date."""
        hints = self.options.__annotations__ if self.options else {}
        common = {}
        for name, hint in hints.items():
            parameter = hint.__metadata__[0]
            label = parameter.label.format(self.dated)
            common[name] = replace(parameter, label=label, help=parameter.help.format(self.dated))
        return common

    @property
    def command(self) -> str:
        return self.name.replace("_", "-")

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.takes, *self.common.values())

    @property
    def keys(self) -> tuple[str, ...]:
        """The keys that its table for people shows."""
        return tuple(self.columns.split()) or getattr(self.result, "__struct_fields__", ())

    def answer(self, warn: Callable[[str], None]) -> Callable[..., Any]:
        """The function that answers it, given the views and the checked arguments."""
        module, _, name = self.answered_by.partition(":")
        function: Callable[..., Any] = getattr(import_module(module), name)
        return partial(function, warn=warn) if self.warns else function

    def check(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Parses a method's arguments, which are by name, with its `**options` under `options`.

        Every parameter is in the result. One that was not given is None.
        """
        options = given["options"] if self.options else {}
        for name in options:
            if name not in self.common:
                raise TypeError(f"Ledger.{self.name}() got an unexpected keyword argument {name!r}")
        values = {parameter.name: given[parameter.name] for parameter in self.takes} | options
        asked = {
            parameter.name: parameter.parse(values.get(parameter.name))
            for parameter in self.parameters
        }
        _check_order_of_dates(asked, "since", "through")
        _check_order_of_dates(asked, "changed_since", "changed_through")
        if asked.get("esi_id") and asked.get("ids") is not None:
            raise ArgumentError("Give one ESI ID or --ids, not both.", "--ids")
        return asked

    def method(self, run: Callable[[Any, Mapping[str, Any]], Any]) -> Callable[[Method], Method]:
        """Makes a decorator that gives an empty method the body `run(self, arguments by name)`."""

        def decorate(declared: Method) -> Method:
            takes = signature(declared)

            @wraps(declared)
            def method(ledger: Any, /, *positional: Any, **keywords: Any) -> Any:
                declared(ledger, *positional, **keywords)  # for Python's own words on a bad call
                call = takes.bind(ledger, *positional, **keywords)
                call.apply_defaults()
                return run(ledger, call.arguments)

            self.spell_out_options(method)
            return cast(Method, method)

        return decorate

    def spell_out_options(self, method: Any) -> None:
        """Makes `help` and `inspect` show each keyword that the method's `**options` takes."""
        if self.options:
            declared = signature(method)
            *own, _ = declared.parameters.values()
            common = (
                Keyword(name, Keyword.KEYWORD_ONLY, default=None, annotation=hint.__origin__)
                for name, hint in self.options.__annotations__.items()
            )
            method.__signature__ = declared.replace(parameters=[*own, *common])


def _check_order_of_dates(asked: Mapping[str, Any], first_name: str, last_name: str) -> None:
    first = asked.get(first_name)
    last = asked.get(last_name)
    if first and last and first > last:
        since = arguments.flag_of(first_name)
        through = arguments.flag_of(last_name)
        raise ArgumentError(f"{since} {first} is after {through} {last}.", since, through)

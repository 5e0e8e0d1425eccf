"""What an entry of the catalogue is: a `Query`, its `Parameter`s, and the `Form` of each value.

    ORDERS.check({"esi_id": None, "cr": "7924772", ...}) == {"cr": "007924772", ...}

The command line and the web pass on what was typed, and `Ledger` checks it. So a value means the
same, and is refused in the same words, wherever it is given.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from inspect import Parameter as Keyword
from inspect import signature
from typing import Any, Generic, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from esiledger.replay.formats import arguments
from esiledger.replay.formats.arguments import ArgumentError

T = TypeVar("T")


class Form(Struct, frozen=True):
    """A kind of value. `parse` takes one with its flag. `several` may be joined by commas."""

    metavar: str
    parse: Callable[[Any, str], Any] = lambda value, _: value
    choices: tuple[str, ...] = ()
    several: bool = False


ESI_ID = Form("ESI_ID", arguments.esi_id)
PARTY = Form("DUNS", arguments.party)
DAY = Form("DATE", arguments.day)
TIME = Form("TIME", arguments.moment)
ORDER_ID = Form("ID", arguments.order_id)
TYPE = Form("TYPE", arguments.transaction_types, several=True)
COUNT = Form("N", arguments.count)
WORKERS = Form("N", arguments.processes)  # never offered on the web
FLAG = Form("")
FILE, FILES = Form("FILE"), Form("FILE...")  # never offered on the web
ESI_IDS = Form("FILE", several=True)  # on the web the ESI IDs themselves, and never a file


def one_word(*choices: str) -> Form:
    return Form("|".join(choices), partial(arguments.word, choices), choices)


def words(vocabulary: Iterable[str], **groups: Iterable[str]) -> Form:
    """One or more of the ledger's own words, or the name of a group of them."""
    own = {str(word): [str(word)] for word in vocabulary if word != "new"}
    return Form("WORD", partial(arguments.words, own | groups), (*groups, *own), several=True)


class Parameter(Struct, frozen=True):
    """A keyword of a method, a flag of a command, and a parameter of an address."""

    name: str
    form: Form
    label: str  # of its box on the web
    help: str
    required: bool = False
    positional: bool = False  # on the command line

    @property
    def flag(self) -> str:
        return arguments.flag_of(self.name)

    @property
    def described(self) -> str:
        choices = self.form.choices
        return f"{self.help} Values: {', '.join(choices)}." if choices else self.help


class Query(Struct, Generic[T], frozen=True, kw_only=True, dict=True):
    """A method of `Ledger` that only reads, and all that its command and its address need."""

    name: str
    summary: str
    result: type[T]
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
        def worded(it: Parameter) -> Parameter:
            return replace(it, label=it.label.format(self.dated), help=it.help.format(self.dated))

        hints = self.options.__annotations__ if self.options else {}
        return {name: worded(hint.__metadata__[0]) for name, hint in hints.items()}

    @property
    def command(self) -> str:
        return self.name.replace("_", "-")

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.takes, *self.common.values())

    @property
    def keys(self) -> tuple[str, ...]:
        """Those of its table for people."""
        return tuple(self.columns.split()) or getattr(self.result, "__struct_fields__", ())

    def check(self, called: Mapping[str, Any]) -> dict[str, Any]:
        """Every parameter's value, parsed, from the method's `locals()`. None is not given."""
        options = called["options"] if self.options else {}
        for name in options.keys() - self.common:
            raise TypeError(f"Ledger.{self.name}() got an unexpected keyword argument {name!r}")
        given = {it.name: called[it.name] for it in self.takes} | options
        asked: dict[str, Any] = {}
        for it in self.parameters:
            value = given.get(it.name)
            is_absent = value is None and not it.required
            asked[it.name] = None if is_absent else it.form.parse(value, it.flag)
        for names in (("since", "through"), ("changed_since", "changed_through")):
            (first, last), (since, through) = map(asked.get, names), map(arguments.flag_of, names)
            if first and last and first > last:
                raise ArgumentError(f"{since} {first} is after {through} {last}.", since, through)
        if asked.get("esi_id") and asked.get("ids") is not None:
            raise ArgumentError("Give one ESI ID or --ids, not both.", "--ids")
        return asked

    def spell_out_options(self, method: Any) -> None:
        """So that `help` and `inspect` show each keyword that the method's `**options` takes."""
        if self.options:
            declared = signature(method)
            *own, _ = declared.parameters.values()
            common = (
                Keyword(name, Keyword.KEYWORD_ONLY, default=None, annotation=hint.__origin__)
                for name, hint in self.options.__annotations__.items()
            )
            method.__signature__ = declared.replace(parameters=[*own, *common])

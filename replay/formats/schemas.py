"""A kind of table: what its columns are usually called, and how its rows become the log's.

Headers are compared `squeezed`, so `Tran ID` is `tranid`, and a `#` is read as `no`. A column is
known first by a map, then by a known `System`, then by our own name, then by `names`, and last by
`patterns`, which are built from the pieces below. `placing` chooses between rivals by their values.
The kinds that `replay` takes are in `exports`.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache

from msgspec import Struct, field

from esiledger.domain.values import Party
from esiledger.replay.formats import limits
from esiledger.replay.formats.cells import NULL_WORDS, undress
from esiledger.replay.formats.columns import Converters
from esiledger.replay.formats.placing import BY_OUR_NAME, BY_USUAL_NAME, Placing
from esiledger.replay.formats.records import BadValue, Block, Misspelt
from esiledger.replay.formats.values import squeezed

NUMBER = "(?:id|no|nbr|num|number|ref|reference|identifier){1,2}"
TRANSACTION = "(?:edi)?(?:transaction|trans|tran|trxn|txn|trx|tx|xact|xa|document|doc|message|msg)"
ORIGINAL = "(?:original|orig|originating|initiating|related|parent|cross|x)"
DATE = "(?:date|dt|day)"
WHEN = "(?:dateandtime|datetime|datetimestamp|timestamp|dttm|ts|date|dt|at|on)"
DUNS = f"duns(?:4|plus4)?(?:{NUMBER})?"
SERVICE_WORD = "(?:service|svc|srv|serv)"

ESI_ID_NAMES = "esi esiidnumber esiidno esinumber premiseid"
ESI_ID_PATTERNS = (
    f"(?:premise|customer|ercot|service|meter|tdsp|tdu|utility)?(?:esi|esii?ds?)(?:{NUMBER})?",
    f"electricserviceid(?:entifier)?|(?:utility|ldc|tdsp|tdu)(?:account|acct)(?:{NUMBER})?",
    f"premises?{NUMBER}|(?:service(?:delivery)?point|sdp)(?:{NUMBER})?",
    f"premise|uan|esii?d(?:account|acct)(?:{NUMBER})?|servicelocation{NUMBER}",
)
CR_NAMES = "crduns rep repduns retailer retailerduns repofrecord ror"
CR_PATTERNS = (f"(?:cr|rep|ror|repofrecord|retailer|supplier|esp|marketer|lse|our){DUNS}",)
TDSP_NAMES = "tdspduns tdu tduduns utility utilityduns"
TDSP_PATTERNS = (f"(?:tdsp|tdu|utility|ldc|wires(?:company)?){DUNS}",)
ZIP_NAMES = "zipcode postalcode servicezip"
ZIP_PATTERNS = (f"(?:{SERVICE_WORD}|premise)(?:address)?(?:zip|postal)(?:code)?",)

NO_OWNER = "Say whose it is with --view and just its DUNS number"


class Context(Struct, frozen=True):
    """What a table leaves unsaid."""

    converters: Converters
    # Whose export it is, if that is known.
    owner: Party | None
    # A book's end dates are the last day served, and not the day of the final read.
    last_day: bool | None


class System(Struct, frozen=True):
    """One table of a known system, whose headers are taken exactly and before any pattern."""

    title: str
    # The headers that together show a table to be this one.
    signature: str
    # Our column, and the system's headers for it, best first.
    columns: dict[str, str]
    # Headers that a pattern would take, and that hold nothing of ours.
    passed_over: str = ""
    # Puts our words in place of the system's codes, in a block of those columns.
    translate: Callable[[Block], None] | None = None

    def fits(self, keys: Iterable[str]) -> bool:
        return set(keys).issuperset(map(squeezed, self.signature.split()))

    def known_as(self, key: str) -> tuple[int, str] | None:
        """How good a name it is, from 0 on, and for which column. That is "" if passed over."""
        for ours, names in (*self.columns.items(), ("", self.passed_over)):
            keys = list(map(squeezed, names.split()))
            if key in keys:
                return keys.index(key), ours
        return None


class Schema(Struct, frozen=True, eq=False):
    """`names` has every column, with its other usual names. Two of one column's are a tie."""

    name: str
    title: str
    names: dict[str, str]
    needed: tuple[str, ...]
    # More spellings, each column's best first.
    patterns: dict[str, tuple[str, ...]] = field(default_factory=dict)
    systems: tuple[System, ...] = ()
    # Narrows down the rivals for its columns by their values, where `words` cannot.
    review: Callable[[Placing], None] | None = None
    # Whether it is another kind of table after all, by its places, squeezed header and first rows.
    is_unlike: Callable[[dict[str, int], Sequence[str], Sequence[Sequence[str]]], bool] | None = (
        None
    )
    # If it has a column headed Type, it is still of this kind when a value there begins so.
    its_types: str | None = None
    # For columns of words, a parser that raises BadValue. It checks a map's words, and
    # shows which of two rivals has the right values.
    words: Mapping[str, Callable[[str], object]] = field(default_factory=dict)
    # Changes the places of columns that are known by their neighbours, given the squeezed header.
    settle: Callable[[dict[str, int], Sequence[str]], None] | None = None
    # Values for columns that the table lacks, from its sheet's and file's names and its titles.
    implied: Callable[[Sequence[str], Sequence[str]], dict[str, str]] | None = None
    # From a block of these columns to a block of the log's.
    to_log: Callable[[Block, Context], Block] | None = None

    def known_as(self, key: str, numbered: str = "") -> tuple[int, str] | None:
        """How good a name it is, from 1 down, and for which column. `numbered` has `no` for `#`."""
        if plain := _plain_names(self).get(key):
            return plain
        pattern, columns = _compiled(self)
        match = pattern.fullmatch(numbered or key)
        return columns[match.lastindex - 1] if match and match.lastindex else None

    def column_of(self, key: str) -> str | None:
        known = self.known_as(key)
        return known[1] if known else None


@cache
def _plain_names(schema: Schema) -> dict[str, tuple[int, str]]:
    usual = {
        name: (BY_USUAL_NAME, ours)
        for ours, names in schema.names.items()
        for name in names.split()
    }
    return usual | {squeezed(ours): (BY_OUR_NAME, ours) for ours in schema.names}


@cache
def _compiled(schema: Schema) -> tuple[re.Pattern[str], list[tuple[int, str]]]:
    """All the patterns as one, and the rank and column that each of its groups stands for."""
    groups = [
        (f"({pattern})", (rank, column))
        for column, patterns in schema.patterns.items()
        for rank, pattern in enumerate(patterns, BY_USUAL_NAME + 1)
    ]
    return re.compile("|".join(text for text, _ in groups)), [meaning for _, meaning in groups]


def bare(text: str) -> str:
    """A cell's text, or nothing if it only says that it is empty."""
    text = undress(text).strip()
    if not text.isascii() and len(text) <= limits.VALUE:
        text = unicodedata.normalize("NFKC", text)
    return "" if text in NULL_WORDS or text in ("-", "--") else text


def all_bare(texts: Sequence[str]) -> Sequence[str]:
    """`bare` of each cell. Letters and digits alone are bare already, unless they spell a null."""
    joined = "".join(texts)
    if joined.isascii() and joined.encode().isalnum() and NULL_WORDS.isdisjoint(texts):
        return texts
    return list(map(cache(bare), texts))


def word_of(text: str) -> str:
    """A word or a code as it is looked up, even if a data frame made `1` into `1.0`."""
    return squeezed(bare(text)[:200].removesuffix(".0"))


def meanings(**words: str) -> dict[str, str]:
    """Each word's meaning, from the words for each meaning, which is one of them."""
    return {
        word: meaning
        for meaning, several in words.items()
        for word in (squeezed(meaning), *several.split())
    }


YES_OR_NO = meanings(yes="y true t 1 x", no="n false f 0")


def parses(parse: Callable[[str], object], text: str) -> bool:
    try:
        parse(text)
    except BadValue:
        return False
    return True


def look_up(known: Mapping[str, str], column: str, text: str) -> str:
    """What a word means, or nothing for an empty cell."""
    word = word_of(text)
    if word and word not in known:
        ours = ", ".join(dict.fromkeys(known.values()))
        raise Misspelt(text, f"is none of {ours}. Translate it under [values.{column}] in a map.")
    return known.get(word, "")


def without_its_code(known: Mapping[str, str], text: str) -> str:
    """`01 - Cancel` and `Rejected (A76)` are their words, if no part says anything else."""
    if word_of(text) in known:
        return text
    parts = [part for part in re.split(r" - |[():]", bare(text)[:200]) if word_of(part)]
    words = [part for part in parts if word_of(part) in known]
    meant = {known[word_of(word)] for word in words}
    rest = [part for part in parts if part not in words]
    if meant == {"reject"}:
        rest = [part for part in rest if not re.fullmatch(r" ?[A-Z][A-Z0-9]{2} ?", part)]
    return words[-1] if len(meant) == 1 and not rest else text


def duns_in(text: str) -> str:
    """The one DUNS number in a cell such as `Acme Energy (111111111)`, or else nothing."""
    text = bare(text)
    if text[:1] == "#" or re.fullmatch(r"[0-9][0-9,.+Ee -]{6,20}", text):  # it may yet be refused
        return text
    found = re.findall(r"(?<![0-9])[0-9]{9}(?:[0-9]{4})?(?![0-9])", text)
    return found[0] if len(found) == 1 else ""


_START = "servicestart servicestartdate periodstart begindate"
_END = "serviceend serviceenddate stopdate"

QUESTIONS = Schema(
    "questions",
    "a table of questions",
    {"esi_id": ESI_ID_NAMES, "date": "on servicedate", "as_of": "asofdate asoftime"},
    ("esi_id", "date"),
    {"esi_id": ESI_ID_PATTERNS},
)
QUESTIONS_BY_ACCOUNT = Schema(
    "questions_by_account",
    QUESTIONS.title,
    {
        "list_account": "account accountnumber accountno accountid acct acctno",
        "date": QUESTIONS.names["date"],
        "as_of": QUESTIONS.names["as_of"],
    },
    ("list_account", "date"),
)
PREMISES = Schema(
    "premises",
    "a list of ESI IDs",
    {"esi_id": ESI_ID_NAMES},
    ("esi_id",),
    {"esi_id": ESI_ID_PATTERNS},
)
SERVICE = Schema(
    "service",
    "a table of service periods",
    {
        "esi_id": ESI_ID_NAMES,
        "start": f"startdate starttime from fromdate {_START}",
        "end": f"enddate endtime stop stoptime to todate periodend {_END}",
        "cr": f"duns {CR_NAMES}",
        "state": "",
    },
    ("esi_id", "start", "end", "cr"),
    {"esi_id": ESI_ID_PATTERNS, "cr": CR_PATTERNS},
)

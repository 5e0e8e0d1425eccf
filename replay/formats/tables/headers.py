"""Which of a file's columns is which of ours, and its rows sorted into them.

A `Schema` is a kind of table. `Headers` knows that kind by its names and by the user's map, and
gives the `Layout` of one header. A `Grid` takes the rows of cells below that header:

    grid = find_grid(first_rows, Headers(LOG, options))
    block = grid.block_of(rows)
"""

import unicodedata
from collections.abc import Iterable, Sequence

from msgspec import Struct

from esiledger.domain.transaction import COLUMNS
from esiledger.replay.formats.cells import PADDING, undress
from esiledger.replay.formats.columns import NEEDED, NUMBERS
from esiledger.replay.formats.options import ReadOptions
from esiledger.replay.formats.records import BadFile, Block, Refusal, shown
from esiledger.replay.formats.rows import keepable
from esiledger.replay.formats.values import decimal_mark_of, squeezed

# How far down a table its header may be.
HEADER_ROWS = 100
_MOST_NAMED = 20

_ESI_ID = "esi esiidnumber esiidno esinumber premiseid"
_CR = "crduns rep repduns retailer retailerduns repofrecord ror"
_START = "servicestart servicestartdate periodstart begindate"
_END = "serviceend serviceenddate stopdate"


# A row's line, with its cells or the reason that it has none.
Record = tuple[int, list[str] | str]


class Schema(Struct, frozen=True):
    """A kind of table: its columns with their other usual names, squeezed, and those it needs."""

    title: str
    names: dict[str, str]
    needed: tuple[str, ...]


LOG = Schema(
    "a transaction log",
    dict.fromkeys(COLUMNS, "")
    | {
        "at": "timestamp datetime received receivedat receiveddate datereceived sentat "
        "trandate transactiondate trandatetime transactiondatetime transactiontime",
        "type": "trantype transtype txntype transactiontype",
        "esi_id": _ESI_ID,
        "sender": "from senderduns fromduns",
        "receiver": "to receiverduns toduns recipient",
        "id": "tranid transid txnid transactionid bgn02",
        "order_id": "originaltranid origtranid originaltransactionid originalid bgn06",
        "date": "servicedate effectivedate requesteddate scheduleddate readdate",
        "start_date": "periodstart serviceperiodstart serviceperiodstartdate",
        "kind": "orderkind",
        "flags": "flag",
        "code": "rejectcode reasoncode",
        "cr": _CR,
        "tdsp": "tdspduns tdu tduduns utility utilityduns",
        "zip": "zipcode postalcode servicezip",
        "kwh": "usage usagekwh totalkwh",
        "amount": "invoiceamount invoicetotal amountusd",
    },
    NEEDED,
)
QUESTIONS = Schema(
    "a table of questions",
    {"esi_id": _ESI_ID, "date": "on servicedate", "as_of": "asofdate asoftime"},
    ("esi_id", "date"),
)
PREMISES = Schema("a list of ESI IDs", {"esi_id": _ESI_ID}, ("esi_id",))
SERVICE = Schema(
    "a table of service periods",
    {
        "esi_id": _ESI_ID,
        "start": f"startdate starttime from fromdate {_START}",
        "end": f"enddate endtime stop stoptime to todate periodend {_END}",
        "cr": f"duns {_CR}",
        "state": "",
    },
    ("esi_id", "start", "end", "cr"),
)


class Layout(Struct, frozen=True):
    """Where our columns are among a file's, and the names of the rest."""

    places: dict[str, int]
    others: tuple[str, ...]

    @property
    def notes(self) -> list[str]:
        names = [shown(name) for name in dict.fromkeys(self.others) if name]
        if len(names) > _MOST_NAMED:
            names[_MOST_NAMED:] = [f"and {len(names) - _MOST_NAMED} more"]
        return [f"Unknown columns were not stored: {', '.join(names)}."] if names else []


class Headers:
    """Recognises one kind of table. A map outranks our own names, and they the usual ones."""

    def __init__(self, schema: Schema, options: ReadOptions) -> None:
        self.schema, self._options = schema, options
        self.needed = [column for column in schema.needed if column not in options.constants]
        mapped = {ours: name for ours, name in options.headers.items() if ours in schema.names}
        self._known = {
            **{name: (2, ours) for ours, names in schema.names.items() for name in names.split()},
            **{squeezed(ours): (1, ours) for ours in schema.names},
            **{_key(name): (0, ours) for ours, name in mapped.items()},
        }

    def column_of(self, name: str) -> str | None:
        known = self._known.get(_key(name))
        return known[1] if known else None

    def missing(self, names: Sequence[str]) -> list[str]:
        present = set(map(self.column_of, set(names)))
        return [column for column in self.needed if column not in present]

    def is_header(self, names: Sequence[str]) -> bool:
        return not self.missing(names) and any(map(self.column_of, names))

    def layout(self, names: Sequence[str], line: int | None) -> Layout:
        best: dict[str, tuple[int, int]] = {}
        known = [
            (found, n) for n, name in enumerate(names) if (found := self._known.get(_key(name)))
        ]
        for (rank, column), place in sorted(known):
            first_rank, first = best.setdefault(column, (rank, place))
            if first != place and first_rank == rank:
                raise BadFile(
                    f"Both {shown(names[first])} and {shown(names[place])} could be {column}. "
                    "Rename one, or choose with --map.",
                    line,
                )
        places = {column: place for column, (_, place) in best.items()}
        taken = set(places.values())
        others = (name.strip(PADDING) for place, name in enumerate(names) if place not in taken)
        return Layout(places, tuple(others))

    def apply_map(self, block: Block) -> None:
        """Puts our words in place of the file's, and the map's constants in empty cells."""
        for column, words in self._options.translations.items():
            if texts := block.columns.get(column):
                ours = {text: words.get(undress(text).casefold(), text) for text in set(texts)}
                block.columns[column] = [ours[text] for text in texts]
        for column, constant in self._options.constants.items():
            if column in self.schema.names:
                texts = block.columns.get(column) or [""] * len(block.lines)
                block.columns[column] = [text if text.strip() else constant for text in texts]

    def not_found(self, rows: Sequence[Sequence[str]]) -> BadFile:
        """Says what is lacking, and quotes nothing: the file may be a list of customers."""
        missing = min(map(self.missing, rows), key=len, default=self.needed)
        if len(missing) == len(self.needed):
            lack = f"no header names the columns {', '.join(self.needed)}"
        else:
            lack = f"its header has no column for {' or '.join(missing)}"
        return BadFile(
            f"It is not {self.schema.title}: {lack}. Add the names, or give them with --map."
        )


def _key(name: str) -> str:
    name = name[:200]
    return squeezed(unicodedata.normalize("NFKC", name)) or name.strip()


class Grid(Struct):
    """Rows of cells under a header, from delimited text or a sheet."""

    headers: Headers
    layout: Layout
    header_line: int
    # The numbers of cells that a row may have.
    widths: tuple[int, ...]
    decimal_mark: str | None = "."

    def block(self, lines: Sequence[int], columns: dict[str, list[str]]) -> Block:
        private = bool(self.layout.others)
        return Block(
            lines, columns, private=private, spreadsheet=True, decimal_mark=self.decimal_mark
        )

    def block_of(self, records: Iterable[Record]) -> Block:
        """Passes over empty rows and repeats of the header, and refuses ragged rows."""
        lines, rows, refusals = [], [], []
        key = self.layout.places.get("esi_id", 0)
        for line, cells in records:
            if line <= self.header_line:
                continue
            if isinstance(cells, str):
                refusals.append(Refusal(line, cells, {}))
                continue
            fits = len(cells) in self.widths
            if not (fits and cells[key][:1].isdigit()) and self._is_no_row(line, cells):
                continue
            if fits and not (len(cells) > self.widths[0] and _has_text(cells[self.widths[0] :])):
                lines.append(line)
                rows.append(cells)
            else:
                refusals.append(self._ragged(line, cells))
        places = self.layout.places
        block = self.block(lines, {name: [row[n] for row in rows] for name, n in places.items()})
        block.refusals = refusals
        return block

    def _is_no_row(self, line: int, cells: list[str]) -> bool:
        if not _has_text(cells):
            return True
        if len(cells) < len(self.headers.needed) or not self.headers.is_header(cells):
            return False
        if self.headers.layout(cells, line).places != self.layout.places:
            raise BadFile("A second header has other columns. Give each table its own file.", line)
        return True

    def _ragged(self, line: int, cells: list[str]) -> Refusal:
        places = self.layout.places
        # In a row that has slipped, only these can be told to be what their column says.
        row = {
            name: cells[places[name]]
            for name in NEEDED
            if places.get(name, len(cells)) < len(cells)
        }
        return Refusal(
            line,
            f"The row has {len(cells)} cell{'s' * (len(cells) != 1)} and the header "
            f"{self.widths[0]}, so values may be in the wrong columns. Give every column a cell, "
            "and quote any value that holds the separator.",
            keepable(row, private=True),
        )


def find_grid(
    records: Sequence[Record], headers: Headers, decimal_mark: str | None = "."
) -> Grid | None:
    """The table that begins among a file's first rows, if one does."""
    rows = [(line, cells) for line, cells in records if isinstance(cells, list)]
    for index, (line, names) in enumerate(rows):
        if headers.is_header(names):
            below = [cells for _, cells in rows[index + 1 :] if _has_text(cells)]
            return _grid(headers, line, names, below, decimal_mark)
    return None


def _grid(
    headers: Headers, line: int, names: list[str], below: list[list[str]], mark: str | None
) -> Grid:
    layout = headers.layout(names, line)
    # A separator at the end of the header alone, or of every row but the header, is harmless.
    # On only some rows it is what an unquoted comma looks like.
    named = len(names)
    while not names[named - 1].strip(PADDING):
        named -= 1
    widths = {len(cells) for cells in below}
    width = widths.pop() if len(widths) == 1 else len(names)
    allowed: tuple[int, ...] = (len(names),)
    if named <= width < len(names):
        allowed = (width,)
    elif width > len(names) and not layout.others and (len(below) > 1 or not below[0][named - 1]):
        allowed = (len(names), width)
    places = [layout.places[name] for name in NUMBERS if name in layout.places]
    numbers = [cells[n] for cells in below if len(cells) in allowed for n in places]
    return Grid(
        headers=headers,
        layout=layout,
        header_line=line,
        widths=allowed,
        decimal_mark=decimal_mark_of(numbers, mark),
    )


def _has_text(cells: Sequence[str]) -> bool:
    return bool("".join(cells).strip(PADDING + "\xa0"))

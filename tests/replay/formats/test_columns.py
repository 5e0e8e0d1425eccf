"""Every column in the domain's table goes through every writer and reader that can carry it."""

import io
import json

import pytest

from esiledger.domain.transaction import CHOICES, COLUMNS, HOLDS, Holds
from esiledger.replay.formats.records import BadValue
from esiledger.replay.formats.rows import parse_row
from esiledger.replay.formats.writing import log_row, write_csv, write_jsonl
from esiledger.replay.formats.x12.writing import write_x12

# `{n}` is the column's place, so that two columns which change places are noticed.
SPELLINGS = {
    Holds.TIME: "2025-03-03T10:{n}:00-06:00",
    Holds.TYPE: "867_03",
    Holds.ESI_ID: "104437200012345{n}",
    Holds.PARTY: "0079247{n}",
    Holds.ID: "ID-{n}",
    Holds.DAY: "20{n}-03-04",
    Holds.END_DAY: "21{n}-03-04",
    Holds.ACTION: "final",
    Holds.KIND: "move_in",
    Holds.FLAGS: "HU IA",
    Holds.CODE: "A{n}",
    Holds.ZIP: "752{n}-4410",
    Holds.KWH: "14{n}.5",
    Holds.MONEY: "-{n}.20",
}
FULL = {
    column: min(CHOICES[column]).value
    if column in CHOICES
    else SPELLINGS[HOLDS[column]].format(n=n)
    for n, column in enumerate(COLUMNS, 10)
}


def lines(*rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)


def test_a_row_from_a_program_comes_back_as_it_was():
    assert list(log_row(parse_row(FULL)).items()) == list(FULL.items())


@pytest.mark.parametrize("write", [write_csv, write_jsonl, write_x12])
def test_what_is_written_reads_back(read, write):
    file = io.StringIO()
    write([parse_row(FULL)], file)
    assert read(file.getvalue()).row == FULL


def test_every_form_of_table_has_every_column(read, workbook):
    titles = [column.replace("_", " ").title() for column in COLUMNS]
    for content in (
        lines(titles, FULL.values(), separator="\t"),
        lines(titles[::-1], [f'"{text}"' for text in reversed(FULL.values())]),
        json.dumps({"rows": [FULL]}, indent=2),
        workbook(log=[titles, list(FULL.values())]),
    ):
        outcome = read(content)
        assert (outcome.row, outcome.notes) == (FULL, [])


def test_a_map_can_name_translate_or_fix_every_column(read):
    def section(title, pairs):
        return f"[{title}]\n" + "".join(f'"{key}" = "{text}"\n' for key, text in pairs)

    theirs = [f"field {n}" for n in range(len(COLUMNS))]
    named = section("columns", zip(COLUMNS, theirs, strict=True))
    words = "".join(section(f"values.{column}", [("x", text)]) for column, text in FULL.items())
    assert read(lines(theirs, "x" * len(COLUMNS)), map_text=named + words).row == FULL
    fixed = section("constants", FULL.items())
    assert read(lines(["esi_id"], [FULL["esi_id"]]), map_text=fixed).row == FULL


@pytest.mark.parametrize("column", COLUMNS)
def test_a_bad_value_is_refused_by_its_columns_name(column):
    with pytest.raises(BadValue, match=f"^{column} '#N/A'"):
        parse_row(FULL | {column: "#N/A"})


def test_a_refused_row_keeps_every_column_unless_it_may_be_personal(read):
    bad = FULL | {"esi_id": "12"}
    assert read(lines(bad, bad.values())).refusal.row == bad
    slipped = dict.fromkeys([*COLUMNS, "customer"], "Isaac Quillfeather")
    refusal = read(lines(slipped, slipped.values())).refusal
    assert refusal.row == {} and "Isaac" not in refusal.cause


def test_the_manual_lists_every_column(request):
    text = (request.config.rootpath / "docs" / "formats.md").read_text()
    listed = "".join(line.split("|")[1] for line in text.splitlines() if line.startswith("| `"))
    assert [column for column in COLUMNS if f"`{column}`" not in listed] == []

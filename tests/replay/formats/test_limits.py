"""Each limit is refused by name, by a process that may not have more than 1 GB."""

import gzip
import json
import subprocess
import sys

import pytest

MIB = 1024 * 1024
HEADER = b"at,type,esi_id,id\n"
ROW = b"2025-03-03,867_03,10443720001234567,"
SHEET = "xl/worksheets/sheet1.xml"
ENTITIES = b'<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]>'
READER = """
import json, pathlib, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
from esiledger.replay.formats.reading import find_pieces, read_options, read_piece
from esiledger.replay.formats.records import UnreadableFile

said, options = {}, read_options()
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        pieces = find_pieces([path], pathlib.Path(sys.argv[2]), options)
        batches = [batch for piece in pieces for batch in read_piece(piece, options)]
        said[path.name] = " ".join(each.cause for batch in batches for each in batch.refusals)
    except UnreadableFile as error:
        said[path.name] = str(error)
print(json.dumps(said))
"""
CAUSES = {
    "line": "A line is over the limit of 1 MiB",
    "json line": "A line is over the limit of 1 MiB",
    "json value": "A JSON value is over the limit of 1 MiB",
    "json depth": "nested too deep",
    "segment": "A segment is over the limit of 1 MiB",
    "value": "limit of 1,024 characters",
    "x12 parts": "limit of 250,000 parts",
    "gzip": "more than 200 times",
    "zip": "more than 200 times",
    "zip in zip": "one deep",
    "gzip in gzip": "one deep",
    "dtd": "DTD",
    "xml depth": "limit of 64",
    "xml tag": "over the limit of 1 MiB",
    "workbook expansion": "more than 200 times",
    "workbook dtd": "DTD",
    "workbook depth": "limit of 64",
    "workbook value": "limit of 1,024 characters",
    "workbook far cell": "row 1,048,576 and column 16,384",
    "workbook far row": "at is empty",
    "workbook shared text": "256 MiB of text",
}


@pytest.fixture(scope="module")
def said(tmp_path_factory, zipped, workbook, members_of):
    long, bulk = b"x" * 2 * MIB, b"\n" * 24 * MIB
    names, cells = HEADER.decode().strip().split(","), ROW.decode().split(",")[:3]
    book = members_of(workbook(log=[names, [*cells, "x" * 1025]]))
    far = b'<row r="1048576"><c r="D1048576"><v>1</v></c><c r="XFD1048576"><v>1</v></c></row>'
    low = b'<row r="1048576"><c r="D1048576"><v>1</v></c></row>'
    copies = b'<row><c t="s"><v>0</v></c></row>' * 2000
    files = {
        "line": HEADER + long,
        "json line": b'{"at": "' + long + b'"}',
        "json value": b'[{"at": "' + long + b'"}]',
        "json depth": b"[" * 100_000,
        "segment": b"ST*814*1~BGN*" + long,
        "value": HEADER + ROW + b"x" * 1025,
        "x12 parts": b"ST*814*1~" + b"A~" * 250_001,
        # A gzip file may be several, one after another. This comes to 2 GiB.
        "gzip": gzip.compress(bulk[:MIB]) * 2048,
        "zip": zipped({"a": bulk}),
        "zip in zip": zipped({"a": zipped({"b": HEADER})}),
        "gzip in gzip": gzip.compress(gzip.compress(HEADER)),
        "dtd": ENTITIES + b"<Transaction>&c;</Transaction>",
        "xml depth": b"<a>" * 65,
        "xml tag": b'<Transaction a="' + long + b'"/>',
        "workbook expansion": zipped(book | {SHEET: bulk}),
        "workbook dtd": zipped(book | {SHEET: ENTITIES + book[SHEET]}),
        "workbook depth": zipped(book | {SHEET: b"<a>" * 65}),
        "workbook value": zipped(book),
        "workbook far row": zipped(
            book | {SHEET: book[SHEET].replace(b"</sheetData>", low + b"</sheetData>")}
        ),
        "workbook shared text": zipped(
            book
            | {
                "xl/sharedStrings.xml": b"<sst><si><t>" + long[:MIB] + b"</t></si></sst>",
                SHEET: book[SHEET].replace(b"</sheetData>", copies + b"</sheetData>"),
            }
        ),
        "workbook far cell": zipped(
            book | {SHEET: book[SHEET].replace(b"</sheetData>", far + b"</sheetData>")}
        ),
    }
    folder, scratch = tmp_path_factory.mktemp("limits"), tmp_path_factory.mktemp("scratch")
    for name, data in files.items():
        (folder / name).write_bytes(data)
    command = [sys.executable, "-c", READER, folder, scratch]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")
@pytest.mark.parametrize("name", CAUSES)
def test_a_limit_is_named(said, name):
    assert CAUSES[name] in said[name]


def test_what_is_just_within_the_limits_is_read(read, example):
    assert len(read(HEADER + ROW + b"x" * 1024).row["id"]) == 1024
    deep = "<a>" * 58 + example("vendor.xml") + "</a>" * 58
    assert len(read(deep).rows) == 2

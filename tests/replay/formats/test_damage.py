"""Whatever a file holds, it gives rows or a refusal, and a refusal names no customer."""

import gzip
import json
import os

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from esiledger.replay.formats.records import UnreadableFile

ESI = "10443720001234567"
PERSONAL = ("QUILLFEATHER", "LARKSPUR", "2145550142", "555-0142")
CUSTOMER = {"name": "ISAAC QUILLFEATHER", "street": "77 LARKSPUR LN", "phone": "214-555-0142"}
TIME = "01/01/2025 00:00:00"
EXTRACT = {
    "history": f"1,E,{TIME},,7,S,P,D,{TIME},N,1,1,N,,A,75201,,\n",
    "esi_ids": f"1,{ESI},{TIME},,{TIME}\n",
    "reps": f"7,A,{TIME},,{TIME},111111111\n",
    "deletes": f"2,E,{TIME},{TIME},{TIME}\n",
}
EXPORTS = {
    "portal": "Sent Date,Sent Time,Direction,Type,ESI ID,Partner,Response,Purpose,Final,Customer\n"
    f"3/4/2025,4:30 PM,In,814_05,{ESI},ERCOT,Accept,,,ISAAC QUILLFEATHER\n"
    f"3/5/2025,0930,In,867_03F,{ESI},ERCOT,,00,Y,ISAAC QUILLFEATHER\n",
    "book": "Run Date: 7/1/2025\nName,Street,ESI ID,Start Date,End Date,Status\n"
    f"ISAAC QUILLFEATHER,77 LARKSPUR LN,{ESI},4/17/2023,5/5/2025,Closed\nTotal,1\n",
    "issues": "Issue ID,Sub Type,State,ESI ID,Submitter,Submit Date,Last Modified,Comments\n"
    f"9,Inadvertent Losing,Complete,{ESI},ISAAC QUILLFEATHER,4/1/2025,4/3/2025,214-555-0142\n",
}
TEXTS = (
    "log.csv",
    "move-in.edi",
    "prism.txt",
    "tilde.txt",
    "vendor.xml",
    "jsonl",
    "json",
    *EXPORTS,
)
QUICK = settings(
    derandomize=True,
    max_examples=int(os.environ.get("ESILEDGER_FUZZ_EXAMPLES", "25")),
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
MARKS = st.sampled_from([bytes([mark]) for mark in b'",;|~*<>{}[]\n\r\0\x1b\xff09'])
EDITS = st.lists(
    st.tuples(
        st.integers(0, 9999), st.sampled_from([0, 1, 3, 20, 9999]), MARKS | st.binary(max_size=4)
    ),
    min_size=1,
    max_size=4,
)


def damaged(data, edits):
    for place, length, new in edits:
        # Hypothesis favours small numbers, and the prime spreads them through the file.
        start = place * 7919 % (len(data) + 1)
        data = data[:start] + new + data[start + length :]
    return data


@pytest.fixture(scope="module")
def good(read, example, zipped, workbook):
    files = {name: example(name).encode() for name in TEXTS if "." in name}
    rows = [row | CUSTOMER for row in read(files["log.csv"]).rows]
    files |= {name: text.encode() for name, text in EXPORTS.items()}
    return files | {
        "jsonl": "\n".join(map(json.dumps, rows)).encode(),
        "json": json.dumps(rows, indent=1).encode(),
        "gz": gzip.compress(files["log.csv"], mtime=0),
        "zip": zipped({"a": files["log.csv"], "b": files["prism.txt"]}),
        "xlsx": workbook(log=[line.split(",") for line in example("log.csv").splitlines()]),
    }


def said_of(read, data):
    """Everything but the rows themselves that a user would be shown, or that would be kept."""
    try:
        outcome = read(data, view="222222222")
    except UnreadableFile as error:
        return str(error)
    assert outcome.transactions or outcome.refusals or outcome.notes or outcome.skipped
    kept = [text for each in outcome.refusals for text in (each.cause, *each.row.values())]
    return " ".join([*kept, *outcome.skipped, *(n for n in outcome.notes if "Unknown" not in n)])


@pytest.mark.parametrize("name", [*TEXTS, "gz", "zip", "xlsx"])
@QUICK
@given(edits=EDITS)
def test_a_damaged_file(read, good, name, edits):
    said = said_of(read, damaged(good[name], edits))
    assert said.isprintable()
    assert not [word for word in PERSONAL if word in said]


@settings(QUICK, max_examples=4 * QUICK.max_examples)
@given(name=st.sampled_from(TEXTS), kept=st.sampled_from([0, 4, 30, 120]), rest=st.binary())
def test_arbitrary_bytes_after_the_start_of_each_format(read, good, name, kept, rest):
    assert said_of(read, good[name][:kept] + rest).isprintable()


@QUICK
@given(data=st.data(), edits=EDITS)
def test_a_damaged_part_of_a_workbook(read, good, zipped, members_of, data, edits):
    members = members_of(good["xlsx"])
    name = data.draw(st.sampled_from(sorted(members)))
    assert said_of(read, zipped(members | {name: damaged(members[name], edits)})).isprintable()


@QUICK
@given(name=st.sampled_from(sorted(EXTRACT)), edits=EDITS)
def test_a_damaged_part_of_an_extract(read, zipped, name, edits):
    files = EXTRACT | {name: damaged(EXTRACT[name].encode(), edits)}
    assert said_of(read, zipped(files)).isprintable()


@pytest.mark.parametrize("value", CUSTOMER.values())
def test_a_customer_in_the_wrong_column_is_not_repeated(read, value):
    header, start = "at,type,esi_id,name,sender,id,date,action,zip", f"2025-03-03,814_16,{ESI}"
    rows = [
        f"{start},X,{value},B,M,2025-03-04,,",
        f"{start},{value},{value},{value},{value},{value},{value}",
        f"{value},{value},{value}",
        f'{start},"{value},B,M,2025-03-04,,',
    ]
    outcome = read("\n".join([header, *rows]))
    assert (outcome.transactions, len(outcome.refusals)) == ([], 4)
    assert not [word for word in PERSONAL if word in repr(outcome)]
    assert outcome.refusals[0].row["esi_id"] == ESI

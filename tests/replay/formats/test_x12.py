import pytest

ESI = "10443720001234567"
MOVE_IN = {
    "at": "2025-03-03T10:05:07-06:00",
    "type": "814_16",
    "esi_id": ESI,
    "sender": "222222222",
    "receiver": "ERCOT",
    "id": "MI-1",
    "date": "2025-03-14",
    "flags": "HU IA",
    "tdsp": "1039940674000",
    "zip": "75201-4410",
}
TO_ERCOT = "N1~8S~WIRES~1~007924772~~41 N1~AY~ERCOT~1~183529049~~40 N1~SJ~CR~1~222222222"
TO_CR = "N1~8S~WIRES~1~007924772~~41 N1~SJ~CR~1~222222222~~40"
FROM_CR = "N1~8S~WIRES~1~007924772~~40 N1~SJ~CR~1~222222222~~41"


def printed(family, segments):
    """As ERCOT's guides print a transaction."""
    body = [f"ST~{family}~1", *segments.split(), f"REF~Q5~~{ESI}"]
    return "\n".join([*body, f"SE~{len(body) + 1}~1"])


FORMS = {
    "a segment a line": lambda text: text,
    "one line": lambda text: text.replace("\n", ""),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "line ends alone": lambda text: text.replace("~", ""),
    "bom and blank lines": lambda text: "\ufeff\n\n" + text,
    "unpadded": lambda text: text.replace("  ", ""),
    "no last terminator": lambda text: text.rstrip("~\n"),
    "padded end": lambda text: text + "\0\0\x1a",
    "control characters": lambda text: text.translate({ord("*"): 0x1D, ord("~"): 0x1C}),
    "another date qualifier": lambda text: text.replace("*375*", "*150*"),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_forms_of_an_interchange(read, example, form):
    assert read(FORMS[form](example("move-in.edi"))).row == MOVE_IN


def test_a_file_wrapped_at_any_width(read, example):
    text = example("move-in.edi").replace("\n", "") * 2
    for width in (*range(76, 84), 104, 105, 106, len(text) // 2 + 1, len(text) // 2 + 3):
        lines = (text[n : n + width] for n in range(0, len(text), width))
        assert read("\r\n".join(lines)).rows == [MOVE_IN] * 2, width


def test_each_interchange_has_its_own_delimiters(read, example):
    text = example("move-in.edi")
    outcome = read(text + text.replace("~", "").replace("*", "~") + text.replace("*", "|"))
    assert (outcome.rows, outcome.lines) == ([MOVE_IN] * 3, [3, 23, 43])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("SE*16", "SE*15", "16 segments and its SE says 15"),
        ("SE*16*0001~", "", "cut off"),
        ("ST*814*0001~", "", "in no transaction"),
        ("IA*16", "IA", "subtype of this 814 cannot be found. Segments seen: ST BGN N1*8R N3"),
        ("DTM*375", "DTM*007", "date of this 814_16 cannot be found"),
        ("ASI*7*021", "DTM*150*20250315", "different dates"),
        ("ASI*7*021", "REF*Q5**10443720009999999", "2 ESI IDs"),
        ("20250314", "20250231", "'20250231' is not a date"),
    ],
)
def test_a_bad_transaction_is_refused_and_the_rest_are_read(read, example, old, new, cause):
    good = example("move-in.edi")
    outcome = read(good + good.replace(old, new) + good)
    assert outcome.rows == [MOVE_IN] * 2
    assert cause in outcome.refusal.cause


def test_a_file_cut_between_transactions_is_noted(read, example):
    outcome = read(example("move-in.edi").partition("GE*1*1")[0])
    assert outcome.row == MOVE_IN
    assert "cut short" in outcome.notes[0]


def test_a_map_moves_the_elements_of_an_814(read, example):
    text = example("move-in.edi").replace("IA*16", "IA").replace("ASI*7*021", "REF*XX*16")
    map_text = 'x12 = { subtype = "REF*XX:02", dates = { 814_16 = ["007"] } }'
    assert read(text.replace("DTM*375", "DTM*007"), map_text=map_text).row == MOVE_IN


def test_what_is_not_texas_set_is_counted(read):
    other_state = "ST~814~1\nBGN~13~X~20250303\nREF~12~123\nSE~4~1\n"
    outcome = read("ST~997~1\nAK1~GE~25\nSE~3~1\n" + other_state * 2)
    assert (outcome.rows, outcome.refusals) == ([], [])
    assert sorted(outcome.skipped.values()) == [1, 2]


@pytest.mark.parametrize(
    ("family", "segments", "expected"),
    [
        (
            "814",
            f"BGN~11~R~20250304~~~M~~04 {TO_ERCOT} LIN~1~SH~EL~SH~MVI ASI~WQ DTM~150~20250314",
            "at=2025-03-04T12:00:00-06:00 type=814_04 order_id=M action=accept kind=move_in "
            "date=2025-03-14 sender=007924772 cr=222222222",
        ),
        (
            "814",
            "BGN~11~R~20250304~~~M~~2 N1~AY~ERCOT N1~SJ~CR~1~222222222 REF~7G~NFI",
            "type=814_02 action=reject code=NFI sender=ERCOT receiver=222222222",
        ),
        ("814", f"BGN~13~R~20250304~~~M~PT~28 {TO_ERCOT}", "action=permit"),
        (
            "814",
            f"BGN~13~R~20250304~~~~~20 {TO_ERCOT} ASI~7~002 DTM~151~20250305",
            "action=retire date=2025-03-05",
        ),
        (
            "867",
            f"BPT~SU~U~20250304 REF~TN~M {TO_ERCOT} DTM~140~20250303",
            "type=867_04 order_id=M",
        ),
        ("867", f"BPT~52~U~20250304~~~~~~M {TO_ERCOT}", "type=867_02 order_id=M"),
        ("867", f"BPT~01~U~20250304~~~~F~~U0 REF~TN~M {TO_ERCOT}", "action=cancel order_id=U0"),
        (
            "867",
            f"BPT~00~U~20250304~DD~~~F REF~TN~M {TO_ERCOT} PTD~PM QTY~QD~1 DTM~194~20250303 "
            "PTD~SU REF~MT~K1MON QTY~QD~9 PTD~PL QTY~QD~7~KH "
            "PTD~SU REF~MT~KHMON QTY~QD~910 DTM~150~20250201 DTM~151~20250303",
            "action=final order_id=M start_date=2025-02-01 date=2025-03-03 kwh=910",
        ),
        (
            "810",
            f"BIG~20250304~I~~~U~~PR~00 {TO_CR} DTM~150~20250201 DTM~151~20250303 TDS~-4120",
            "type=810_02 id=I action=monthly amount=-41.20 receiver=222222222",
        ),
        (
            "650",
            f"BGN~11~S~20250304~~~Q~72~51 {TO_CR} REF~8X~DC001",
            "type=650_02 order_id=Q action=accept code=DC001",
        ),
        ("650", f"BGN~13~S~20250304~~~~~R8 {TO_CR} REF~5H~TM001", "type=650_04 code=R8"),
        ("650", f"BGN~11~S~20250304~~~Q~~U {FROM_CR}", "type=650_05 sender=222222222"),
        ("810", f"BIG~20250304~I~~~~~PR~00 {FROM_CR}", "type=810_03 receiver=007924772"),
    ],
)
def test_each_family(read, family, segments, expected):
    wanted = dict(pair.split("=") for pair in expected.split())
    assert read(printed(family, segments)).row.items() >= wanted.items()


@pytest.mark.parametrize(
    ("segments", "cause"),
    [
        ("BGN~13~C~20250304~~~M~~8 N1~AY~ERCOT N1~SJ~CR~1~222222222", "marked as the sender"),
        (f"BGN~13~S~20250304~~~~~1 {TO_ERCOT} DTM~007~20250314", "not where an 814_01's"),
        (f"BGN~13~S~20250304~~~~~18 {TO_ERCOT} ASI~7~021 DTM~007~20250314", "an 814_18's"),
        (f"BGN~13~S~20250304~~~~~20 {TO_ERCOT} ASI~7~002", "date of this 814_20"),
        (f"BGN~11~R~20250304~~~M~~4 {TO_ERCOT} DTM~150~20250314", "action of this 814_04"),
    ],
)
def test_an_814_with_two_readings_is_refused(read, segments, cause):
    assert cause in read(printed("814", segments)).refusal.cause


def test_a_map_gives_the_values_that_are_flags(read):
    codes = '[x12.flags]\nHOLD_ON = "SHA"\nHOLD_OFF = "SHR"\n[x12.reasons]\nTM001 = "HOLD_ON"'
    hold = printed("814", f"BGN~13~R~20250304~~~~~20 {TO_ERCOT} ASI~7~001 REF~SH~SHR")
    tampering = printed("650", f"BGN~13~S~20250304~~~~~S2 {TO_CR} REF~5H~TM001")
    assert "flags" not in read(hold).row
    assert read(hold, map_text=codes).row["flags"] == "HOLD_OFF"
    assert read(tampering, map_text=codes).row["flags"] == "HOLD_ON"

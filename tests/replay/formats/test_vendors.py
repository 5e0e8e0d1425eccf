import pytest

from esiledger.replay.formats.records import UnreadableFile

CR, TDSP = "222222222", "1039940674000"
FROM_ERCOT = f"sender=ERCOT receiver={CR} tdsp={TDSP}"
PERIOD = "start_date=2025-03-15 date=2025-04-15"
ACCEPT = f"at=2025-03-04 type=814_05 {FROM_ERCOT} id=R1 order_id=MI-1 date=2025-03-15 action=accept"
READ = f"at=2025-04-16 type=867_03 {FROM_ERCOT} id=U1 {PERIOD} action=monthly kwh=910"
EXPECTED = {
    "prism.txt": [
        f"at=2025-03-03 type=814_16 sender={CR} receiver=ERCOT tdsp={TDSP} id=MI-1 "
        "date=2025-03-14 flags=HU zip=75201",
        f"{ACCEPT} kind=move_in",
        READ,
        f"at=2025-05-02 type=650_02 sender={TDSP} receiver={CR} id=S1 order_id=DC-1 "
        "date=2025-05-01 action=accept code=DC001",
    ],
    "tilde.txt": [
        READ,
        f"{READ} id=U2 esi_id=10443720001234568 kwh=20",
        f"at=2025-04-18 type=810_02 sender={TDSP} receiver={CR} id=I1 {PERIOD} action=monthly "
        "amount=41.20",
    ],
    "vendor.xml": [
        f"{ACCEPT} kind=move_in flags=HU zip=75201",
        f"{READ} action=final order_id=MO-1",
    ],
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_vendor_file(read, example, name):
    # These layouts fix their own order of day and month.
    outcome = read(example(name).replace("\n", "\r\n").encode("utf-8-sig"), day_first=True)
    assert [row | {"at": row["at"][:10]} for row in outcome.rows] == [
        {"esi_id": "10443720001234567"} | dict(pair.split("=") for pair in text.split())
        for text in EXPECTED[name]
    ]
    assert (outcome.refusals, outcome.notes) == ([], [])


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("prism.txt", "TL|4", "", "cut off"),
        ("prism.txt", "20250315|\n", "|\n", "date of this 814_05"),
        ("prism.txt", "MTR", "INV", "families"),
        ("tilde.txt", "T~8~810_02~2", "", "cut off"),
        ("tilde.txt", "~9.5~", "~9~5~", "as many fields"),
        ("tilde.txt", "D~810_02", "D~814_05", "Only 867_03 and 810_02"),
        ("tilde.txt", "ORIGINAL~I1", "OTHER~I1", "action of this 810_02"),
        ("vendor.xml", "</Usage>", "", "nothing after this line was read"),
        ("vendor.xml", "<ActionCode>A", "<ActionCode>", "action of this 814_05"),
    ],
)
def test_one_bad_transaction_leaves_the_rest(read, example, name, old, new, cause):
    outcome = read(example(name).replace(old, new))
    assert cause in outcome.refusal.cause
    assert len(outcome.rows) == len(EXPECTED[name]) - 1


@pytest.mark.parametrize(
    ("name", "old", "new", "note"),
    [
        ("prism.txt", "TL|4", "TL|5", "does not count the 4"),
        ("prism.txt", "|U1||", "|U1|MO-1|", "not marked final"),
        ("tilde.txt", "867_03~4\n", "867_03~5\n", "does not count the 4"),
        ("tilde.txt", "568~~", "568~MO-1~", "not marked final"),
    ],
)
def test_doubts_are_noted(read, example, name, old, new, note):
    (said,) = read(example(name).replace(old, new)).notes
    assert note in said


def test_xml_documents_may_follow_one_another(read, example):
    assert read(example("vendor.xml") * 2).lines == [3, 21, 42, 60]


def test_other_xml_is_no_log(read):
    with pytest.raises(UnreadableFile, match="no Transaction element"):
        read("<html><body>hello</body></html>")

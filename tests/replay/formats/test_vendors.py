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
        read("<letter><to>hello</to></letter>")


def prism(family, direction, records):
    """One transaction, from the fields of each record by their numbers."""
    lines = [f"SH|ABCTX183529049{family}|X|{direction}|"]
    for type_, fields in records.items():
        given = {0: type_, 1: f"ABCTX183529049{family}"} | fields
        lines.append("|".join(given.get(n, "") for n in range(max(given) + 1)))
    return "\n".join([*lines, "TL|1"])


def prism_814(subtype, service, dates, direction="I"):
    head = {2: "TX", 4: "X", 6: TDSP, 8: CR, 11: "20250303", 16: subtype}
    service = service | {43: "10443720001234567"}
    return prism("ENR", direction, {"01": head, "10": service, "11": dates})


def prism_867(fields):
    head = {2: "TX", 6: "U", 8: TDSP, 10: CR, 12: "20250416", 35: "10443720001234567"}
    return prism("USE", "I", {"01": head | fields, "15": {2: "20250315", 3: "20250415"}})


def xml(subtype, body):
    family, number = subtype.split("_")
    return (
        f"<Transaction><SupplierDUNS>{CR}</SupplierDUNS><UtilityDUNS>{TDSP}</UtilityDUNS>"
        f"<TransactionSet>{family}</TransactionSet><TransactionSubSet>{number}</TransactionSubSet>"
        + "".join(f"<{name}>{text}</{name}>" for name, text in body.items())
        + "</Transaction>"
    )


AN_814 = {
    "UtilityAccountNumber": "10443720001234567",
    "TransactionNumber": "X",
    "DateStampCreated": "20250303",
}
AN_ANSWER = AN_814 | {"DateStampReceived": "20250303"}
AN_INVOICE = {"LDCAccountNumber": "10443720001234567", "BillDate": "20250303", "BillNumber": "I"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (prism_867({3: "00", 5: "F", 7: "OLD", 39: "MO"}), "action=final order_id=MO"),
        (prism_867({3: "05", 5: "F", 7: "U0", 39: "MO"}), "action=final order_id=MO"),
        (prism_867({3: "05", 7: "U0"}), "action=monthly order_id=U0"),
        (prism_867({3: "01", 7: "U0", 39: "MO"}), "action=cancel order_id=U0"),
        (prism_814("28", {8: "09"}, {}), "action=unexecutable"),
        (prism_814("28", {8: "PT"}, {}), "action=permit"),
        (prism_814("18", {6: "D"}, {}, "O"), "action=delete"),
        (prism_814("14", {8: "TS"}, {5: "20250305"}), "flags=TS"),
        (prism_814("24", {37: "2W"}, {16: "20250305"}, "O"), "flags=2W"),
        (prism_814("16", {45: "02"}, {15: "20250305"}, "O"), "flags=PRIORITY"),
        (
            prism_814("20", {60: "Y"}, {2: "20250401", 7: "20260401"}),
            "date=2025-04-01 flags=HOLD_ON",
        ),
        (prism_814("20", {66: "Y"}, {2: "20250401", 7: "20260401"}), "end_date=2026-04-01"),
        (prism_814("20", {24: "002"}, {18: "20250401"}), "action=retire date=2025-04-01"),
        (xml("814_01", AN_814 | {"SpecialMeterReadDate": "20250320"}), "date=2025-03-20"),
        (xml("814_01", AN_814 | {"SpecialNeedsInfo": "Y"}), "flags=CRITICAL_CARE"),
        (xml("814_01", AN_814 | {"TimeStampCreated": "091500"}), "at=2025-03-03T09:15:00-06:00"),
        (
            xml("814_02", AN_ANSWER | {"TimeStampReceived": "153000"}),
            "at=2025-03-03T15:30:00-06:00",
        ),
        (
            xml("814_02", AN_ANSWER | {"TimeStampReceived": "093000"}),
            "at=2025-03-03T12:00:00-06:00",
        ),
        (xml("810_02", AN_INVOICE | {"BillPurpose": "01"}), f"id=I action=cancel sender={TDSP}"),
    ],
)
def test_where_each_layout_keeps_things(read, text, expected):
    assert read(text).row.items() >= dict(pair.split("=") for pair in expected.split()).items()


@pytest.mark.parametrize(
    "text",
    [
        xml("814_01", AN_814 | {"SomeOtherDate": "20250320"}),
        xml("814_20", AN_814 | {"SomeOtherDate": "20250320"}),
        prism_814("1", {}, {9: "20250320"}, "O"),
        prism_814("18", {6: "E"}, {9: "20250320"}, "O"),
        prism_814("20", {24: "002"}, {}),
    ],
)
def test_a_date_that_is_not_found_does_not_become_the_day_of_receipt(read, text):
    assert "The date of this 814_" in read(text).refusal.cause

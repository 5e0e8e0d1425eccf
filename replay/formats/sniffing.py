"""Tells a file's format from how it begins."""

import re

from esiledger.replay.formats.cells import PADDING

# An object that holds nothing but the array, as many services return one.
JSON_WRAPPER = re.compile(r'\{\s*"(?!flags")[^"\n]{1,80}"\s*:\s*\[(?=\s*[{\]])')

_TEXT_FORMATS = (
    ("x12", r"ISA[^\w \n]\d{0,2} *[^\w \n]|GS([^\w\s])[A-Z]{2}\1|ST([^\w\s])\d{3}\2"),
    ("prism", r"SH\|\w*\||TL\|0"),
    ("tilde", r"H~[^\n]*\n\s*[LT]~"),
    ("xml", r"<[?!A-Za-z_]"),
    ("json_array", r"\[\s*(?:[{\]\[]|$)|" + JSON_WRAPPER.pattern),
)
_OBJECT_LINE = re.compile(r'^\{\s*"[^\n]*\},?[ \t]*$', re.MULTILINE)
_NOT_TEXT = (
    (b"\xd0\xcf\x11\xe0", "an old or password-protected Excel file. Save it as .xlsx or CSV"),
    (b"%PDF", "a PDF. Export the data as CSV"),
    (b"SQLite format 3", "a SQLite database. The ledger comes first, and then the logs"),
    (b"PAR1", "a Parquet file. Export it as CSV"),
    (b"-----BEGIN PGP", "encrypted. Decrypt it first"),
)
_OTHER_ARCHIVES = (b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd")


def container_of(start: bytes) -> str | None:
    if start.startswith(b"\x1f\x8b"):
        return "gzip"
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if start.startswith(_OTHER_ARCHIVES) or start[257:263] in (b"ustar\x00", b"ustar "):
        return "other"
    return None


def why_not_text(start: bytes) -> str | None:
    return next((f"It is {what}." for mark, what in _NOT_TEXT if start.startswith(mark)), None)


def format_of(head: str) -> str:
    """Whatever is nothing else is taken for delimited text, which then must show a header."""
    start = head.lstrip(PADDING)
    for name, pattern in _TEXT_FORMATS:
        if re.match(pattern, start):
            return name
    if _OBJECT_LINE.search("\n".join(start.split("\n", 5)[:5])):
        return "json_lines"
    if start.startswith("{"):
        return (
            "json_array"
            if "\n" in start and re.match(r"\{\s*\n|[^\n]*,\n\s", start)
            else "json_lines"
        )
    return "delimited"


def is_hidden(name: str) -> bool:
    """What systems and spreadsheets leave beside a user's files."""
    return name.startswith((".", "~$")) or name in ("__MACOSX", "Thumbs.db", "desktop.ini")

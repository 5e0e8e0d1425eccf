"""How much a file may ask of a reader. All are far above real use."""

MIB = 1024 * 1024

LINE = MIB
VALUE = 1024
EXPANSION = 200
FREE_EXPANSION = 16 * MIB
XML_DEPTH = 64
# Segments, records or elements of one transaction, and their text.
PARTS = 250_000
TRANSACTION = 32 * MIB

LONG_VALUE = f"is over the limit of {VALUE:,} characters for a value. Shorten it."
LARGE_TRANSACTION = (
    f"One transaction is over the limit of {PARTS:,} parts or {TRANSACTION // MIB} MiB."
)
TOO_EXPANDED = (
    f"It expands more than {EXPANSION} times past its first {FREE_EXPANSION // MIB} MiB, "
    "which is the limit for an archive. If you trust it, unpack it and give the files."
)
NESTED_ARCHIVE = "It is an archive in an archive, and the limit is one deep. Unpack the outer one."


def too_long(what: str) -> str:
    return f"{what} is over the limit of {LINE // MIB} MiB. Check that the file is not damaged."


def most_unpacked(packed: int) -> int:
    return FREE_EXPANSION + EXPANSION * packed

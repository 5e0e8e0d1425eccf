"""The tables that `replay` takes, as other systems export them: a `log`, a `book` and `issues`.

Each module has a `Schema`, which says how its header is recognised, and the function that turns its
columns into the log's. They know nothing of CSV, workbooks or JSON. A new kind is a module and an
entry in `EXPORTS`.
"""

from esiledger.replay.formats.exports.book import BOOK
from esiledger.replay.formats.exports.issues import ISSUES
from esiledger.replay.formats.exports.log import LOG

__all__ = ["BOOK", "EXPORTS", "ISSUES", "LOG"]

# A header that fits two is the first's, unless its rows show otherwise.
EXPORTS = (LOG, ISSUES, BOOK)

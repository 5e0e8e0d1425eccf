"""What belongs to the whole ledger: its settings, its clock and its loads."""

from msgspec import Struct, field, json
from sqlite_utils import Database

from esiledger.domain.settings import Settings
from esiledger.domain.values import Moment
from esiledger.projections.schema import RULES_VERSION


class Head(Struct):
    settings: Settings = field(default_factory=Settings)
    clock: Moment = Moment(0)
    last_load: int = 0
    incomplete: list[int] = field(default_factory=list)
    retracted: list[int] = field(default_factory=list)
    heard: dict[str, Moment] = field(default_factory=dict)
    # Retracted loads count here too, so that taking one back refolds only its own premises.
    watched: list[str] = field(default_factory=list)


class StaleViews(Exception):
    """The views were made by other rules, or are gone."""


def read_head(db: Database) -> Head:
    tables = db.execute("SELECT 1 FROM sqlite_master WHERE name = 'head'").fetchall()
    rows = db.execute("SELECT rules_version, state FROM head").fetchall() if tables else []
    if not rows or rows[0][0] != RULES_VERSION:
        raise StaleViews
    try:
        return json.decode(rows[0][1], type=Head)
    except (TypeError, ValueError):
        raise StaleViews from None


def write_head(db: Database, head: Head) -> None:
    db.execute("DELETE FROM head")
    db.execute("INSERT INTO head VALUES (?, ?)", (RULES_VERSION, json.encode(head).decode()))

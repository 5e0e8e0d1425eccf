"""Stories about one premise, told in a few lines each and checked against the fold.

# TITLE
    Begins a story.
= NAME, given NAME
    The first begins rows that several stories share, and the second takes them up.
year 2024, ledger ...
    The year of the dates that follow, by default 2025; the ledger's settings.
WHEN SENDER[>RECEIVER] VERB ...
    A transaction, at 10:00 if it has only a date. The verb is a type, or a word from `VERBS`. Then
    come, in any order, the id that it bears or names, its date, `+FLAG`s and `column:value`s.
then LISTING ...
    At the end of the year, exactly one row of the listing matches. `then no ...` and `then 2 ...`
    ask for none and for two.
by WHEN LISTING ...
    The same at a time, or at the end of a day.
then history A 1/1, B 6/11
    These are all the periods, each with its start.

In a check, a bare word must be the value of some field of the row, and `field:value` must be the
value of that field. `-` is null. docs/contributing.md has an example.
"""

import re
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path

from msgspec.structs import asdict

from esiledger.domain.outcomes import CsaRow, PeriodRow
from esiledger.domain.rules.plan import plan_return
from esiledger.domain.settings import Settings
from esiledger.domain.transaction import Transaction
from esiledger.domain.values import ERCOT, at_hour, datetime_of, end_of, moment_of
from esiledger.projections.dossier import Dossier

ESI_ID = "10443720001234567"
STORY_FOLDER = Path(__file__).parents[1] / "domain" / "stories"
VERBS = {
    "switch": ("814_01", None),
    "move-in": ("814_16", None),
    "move-out": ("814_24", None),
    "accepts": ("814_04", "accept"),
    "rejects": ("814_04", "reject"),
    "accepts-move-out": ("814_25", "accept"),
    "rejects-move-out": ("814_25", "reject"),
    "cancels": ("814_08", None),
    "accepts-cancel": ("814_09", "accept"),
    "rejects-cancel": ("814_09", "reject"),
    "redates": ("814_12", None),
    "accepts-date": ("814_13", "accept"),
    "rejects-date": ("814_13", "reject"),
    "needs-permit": ("814_28", "permit"),
    "cannot-do": ("814_28", "unexecutable"),
    "initial-read": ("867_04", None),
    "final-read": ("867_03", "final"),
    "monthly-read": ("867_03", "monthly"),
    "invoices": ("810_02", "monthly"),
    "creates": ("814_20", "create"),
    "maintains": ("814_20", "maintain"),
    "retires": ("814_20", "retire"),
    "starts-csa": ("814_18", "establish"),
    "changes-csa": ("814_18", "change"),
    "deletes-csa": ("814_18", "delete"),
    "files": ("marketrak", "submit"),
    "agrees": ("marketrak", "agree"),
    "withdraws": ("marketrak", "withdraw"),
    "closes": ("marketrak", "unexecutable"),
}
BEAR_THEIR_OWN_ID = {"814_01", "814_10", "814_16", "814_18", "814_20", "814_24", "814_26"}
BEAR_THEIR_OWN_ID |= {"650_01", "810_02", "marketrak"}
COLUMNS = {"on": "order_id", "from": "start_date", "until": "end_date"}
WHEN = re.compile(r"(\d+)/(\d+)(?:/(\d{4}))?(?:@(\d\d):(\d\d))?")


def day_in(text, year):
    month, day, own_year, *_ = WHEN.fullmatch(text).groups()
    return date(int(own_year or year), int(month), int(day))


def moment_in(text, year, *, or_end_of_day=False):
    day, (hour, minute) = day_in(text, year), WHEN.fullmatch(text).groups()[3:]
    if hour is None:
        return end_of(day) if or_end_of_day else at_hour(day, 10)
    return moment_of(datetime(day.year, day.month, day.day, int(hour), int(minute)))


def transaction(line, year=2025):
    when, parties, verb, *words = line.split()
    sender, _, receiver = parties.partition(">")
    type_, action = VERBS.get(verb, (verb, None))
    columns = {"action": action}
    own_id = (type_ in BEAR_THEIR_OWN_ID and sender != ERCOT) or action == "monthly"
    for word in words:
        name, _, value = word.rpartition(":")
        name = COLUMNS.get(name, name)
        if WHEN.fullmatch(value):
            columns[name or "date"] = day_in(value, year)
        elif not word.startswith("+"):
            columns[name or ("id" if own_id else "order_id")] = value
    flags = tuple(sorted(word[1:] for word in words if word.startswith("+")))
    at, sender = moment_in(when, year), None if sender == "-" else sender
    return Transaction(at, type_, ESI_ID, sender, receiver or ERCOT, flags=flags, **columns)


def settings_in(words, year):
    """`view:B`, `tdsp-view:T`, `closed`, `municipal:T`, `holiday:T:6/3`, `rescission:15:6/1`."""
    chosen = {"holidays": (), "rescission_days": ()}
    for name, *values in (word.split(":") for word in words):
        if name in ("view", "tdsp-view"):
            chosen |= {"view": values[0], "view_is_tdsp": name == "tdsp-view"}
        elif name == "holiday":
            chosen["holidays"] += ((values[0], day_in(values[1], year)),)
        elif name == "rescission":
            chosen["rescission_days"] += ((day_in(values[1], year), int(values[0])),)
        else:
            chosen[
                {"closed": "closed_registry", "monthly": "has_monthly_usage"}.get(name, name)
            ] = tuple(values) or True
    return Settings(**chosen)


def shown(value, year):
    if isinstance(value, datetime):
        return f"{shown(value.date(), year)}@{value:%H:%M}"
    if isinstance(value, date):
        return f"{value.month}/{value.day}" + (f"/{value.year}" if value.year != year else "")
    if isinstance(value, tuple):
        return ",".join(map(str, value)) or "-"
    return {"None": "-", "True": "yes", "False": "no"}.get(str(value), str(value))


def _periods(dossier):
    for row in dossier.rows(PeriodRow):
        yield asdict(row) | {"known_since": datetime_of(row.known_since)}


def _rebills(dossier):
    return [asdict(each) for restated in dossier.restatements() for each in restated.rebill]


TABLES = {
    "order": lambda dossier: map(asdict, dossier.orders()),
    "message": lambda dossier: map(asdict, dossier.messages()),
    "finding": lambda dossier: map(asdict, dossier.findings()),
    "issue": lambda dossier: map(asdict, dossier.issues()),
    "duty": lambda dossier: map(asdict, dossier.deadlines()),
    "restatement": lambda dossier: map(asdict, dossier.restatements()),
    "doubt": lambda dossier: map(asdict, dossier.doubts()),
    "csa": lambda dossier: map(asdict, dossier.rows(CsaRow)),
    "period": _periods,
    "rebill": _rebills,
    "bill": lambda dossier: [asdict(b) for it in dossier.restatements() for b in it.to_bill],
}


@dataclass
class Story:
    title: str
    year: int = 2025
    settings: Settings = field(default_factory=Settings)
    rows: list = field(default_factory=list)
    expectations: list = field(default_factory=list)

    def dossier(self, when="12/31"):
        return Dossier.of(self.rows, self.settings, moment_in(when, self.year, or_end_of_day=True))

    def problems(self):
        """What differs from the story's expectations."""
        dossiers = {when: self.dossier(when) for when in dict(self.expectations)}
        return [
            f"by {when} {' '.join(words)}\n    but: {found}"
            for when, words in self.expectations
            if (found := self._surprise(dossiers[when], words)) is not None
        ]

    def _surprise(self, dossier, words):
        if words[0] == "history":
            periods = dossier.history()
            told = ", ".join(f"{p.cr or p.state} {shown(p.start, self.year)}" for p in periods)
            return None if told == " ".join(words[1:]) else told
        count = 0 if words[0] == "no" else int(words[0]) if words[0].isdigit() else None
        table, *wanted = words if count is None else words[1:]
        if table == "plan":
            rows, wanted = self._plan(dossier, wanted)
        else:
            rows = TABLES[table](dossier)
        rows = [{name: shown(value, self.year) for name, value in row.items()} for row in rows]
        matches = sum(all(_fits(row, word) for word in wanted) for row in rows)
        if matches == (1 if count is None else count):
            return None
        return "\n         ".join(" ".join(list(row.values())[1:]) for row in rows)

    def _plan(self, dossier, words):
        """`plan CR [DATE] [rescission] is ...`"""
        (cr, *asked), wanted = words[: words.index("is")], words[words.index("is") + 1 :]
        day = next((day_in(word, self.year) for word in asked if WHEN.fullmatch(word)), None)
        plan = plan_return(dossier.state, cr, day, "rescission" in asked)
        sent = plan.move_in
        facts = {"gain": plan.gain and plan.gain.id, "move_in": sent and sent.id}
        facts |= {"date": sent and sent.requested_date, "flags": sent and sent.flags}
        return [{"cr": cr} | asdict(plan) | facts], wanted


def _fits(row, word):
    name, _, value = word.partition(":")
    if value and not WHEN.fullmatch(word):
        return row[name] == value
    return word in row.values()


def stories_in(text, beginnings=None):
    beginnings, stories = dict(beginnings or {}), []
    for line in filter(None, map(str.strip, text.splitlines())):
        first, *words = line.split()
        if first in "#=":
            story = Story(" ".join(words))
            if first == "#":
                stories.append(story)
            else:
                beginnings[story.title] = story
        elif first == "given":
            beginning = beginnings[" ".join(words)]
            story.rows += beginning.rows
            story.year, story.settings = beginning.year, beginning.settings
        elif first == "year":
            story.year = int(words[0])
        elif first == "ledger":
            story.settings = settings_in(words, story.year)
        elif first in ("then", "by"):
            story.expectations.append(
                ("12/31", words) if first == "then" else (words[0], words[1:])
            )
        else:
            story.rows.append(transaction(line, story.year))
    return stories, beginnings


def story_of(text):
    """One story with no title, for a test that makes up its own."""
    return stories_in(f"# untitled\n{text}")[0][0]


def stories_under(folder: Path):
    """Each `.story` file's stories by name. All may take up those in `beginnings.story`."""
    _, shared = stories_in((folder / "beginnings.story").read_text())
    return {
        f"{path.stem}: {story.title}": story
        for path in sorted(folder.glob("*.story"))
        for story in stories_in(path.read_text(), shared)[0]
    }

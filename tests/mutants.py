"""Shows that the harness finds bugs: breaks one rule at a time, and expects the auditor to object.

Each mutant is a change to the text of one module, made as a new process imports it. No file
is altered. A mutant is caught only by a violation, never by a crash or by the unbroken ledger.

    python tests/mutants.py                     all of them, as `make mutants`
    python tests/mutants.py "nobody leapfrogs"  one, which prints the check that objects
"""

import re
import subprocess
import sys
from importlib.machinery import PathFinder, SourceFileLoader
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
MOST_HISTORIES = 10_000
UNBROKEN = "unbroken"
CAUGHT = 3  # an exit status that Python itself does not use


class Mutant(NamedTuple):
    name: str
    module: str
    old: str
    new: str

    @property
    def full_name(self) -> str:
        """A module is in the domain unless it says otherwise."""
        return self.module if self.module.startswith("projections.") else f"domain.{self.module}"

    @property
    def path(self) -> Path:
        return ROOT / f"{self.full_name.replace('.', '/')}.py"

    def source(self) -> str:
        return self.applied_to(self.path.read_text(encoding="utf-8"))

    def applied_to(self, text: str) -> str:
        """`old` matches however its lines are wrapped, and with or without a trailing comma."""
        words = map(re.escape, re.findall(r"\w+|\S", self.old))
        pattern = r"\s*".join(rf"(?:,\s*)?{w}" if w in (r"\)", r"\]") else w for w in words)
        broken, places = re.subn(pattern, lambda _: self.new, text)
        if places != 1:
            raise LookupError(
                f"'{self.name}' no longer applies: {self.path} has {self.old!r} in {places} "
                "places. Give the mutant a text that is in one."
            )
        return broken


# fmt: off
MUTANTS = [Mutant(*row) for row in (
    ("Table 11.1: a move-out lets a second one in", "rules.intake",
     "(Kind.MOVE_OUT, New.MOVE_OUT): YES", "(Kind.MOVE_OUT, New.MOVE_OUT): NO"),
    ("Table 11.1: a switch blocks a move-in", "rules.intake",
     "(Kind.SWITCH, New.MOVE_IN): NO", "(Kind.SWITCH, New.MOVE_IN): YES"),
    ("Table 11.1: an acquisition blocks a move-out", "rules.intake",
     "(Kind.ACQUISITION, New.MOVE_OUT): NO", "(Kind.ACQUISITION, New.MOVE_OUT): YES"),
    ("a standard switch ignores an earlier one", "rules.intake",
     "if behind or collides(", "if collides("),
    ("requests may be 91 days ahead", "rules.intake",
     "DAYS_AHEAD = 90", "DAYS_AHEAD = 91"),
    ("anybody may bypass a CSA", "rules.intake",
     "if checked and", "if False and"),
    ("a hold lasts 47 hours", "rules.intake",
     "HOLD_HOURS = 48", "HOLD_HOURS = 47"),
    ("Saturday is no first available switch date", "calendar",
     "day.weekday() == SUNDAY or", "day.weekday() >= SATURDAY or"),
    ("the day after Thanksgiving is a business day", "calendar",
     "thanksgiving + ONE_DAY,", ""),
    ("the lock-out on cancels never ended", "eras",
     "date(2017, 12, 11)", "date(2024, 11, 10)"),
    ("evaluation is a day late", "rules.evaluation",
     "DAYS_BEFORE = 2", "DAYS_BEFORE = 1"),
    ("evaluation is a day early", "rules.evaluation",
     "DAYS_BEFORE = 2", "DAYS_BEFORE = 3"),
    ("the last twin stands", "rules.evaluation",
     "first = next(other for other in twins", "first = next(other for other in twins[::-1]"),
    ("a move spares a switch on its own date", "rules.evaluation",
     "switches.since(day)", "switches.since(day + ONE_DAY)"),
    ("the 814_06 goes to the gaining CR", "rules.evaluation",
     "LOSS, losing_cr(state, order)", "LOSS, order.cr"),
    ("the losing CR is told twice", "rules.evaluation",
     "if cr not in order.told:", "if True:"),
    ("the losing CR never hears of a cancel", "rules.messages",
     "order.told if order.kind in TRANSITIONS else (own_cr, *order.told)",
     "() if order.kind in TRANSITIONS else (own_cr,)"),
    ("any CR may cancel an order", "rules.amendments",
     "return Reason.NOT_YOUR_ORDER", "pass"),
    ("a silent TDSP gets a day more", "rules.amendments",
     "AT_LEAST_DAYS = 3", "AT_LEAST_DAYS = 4"),
    ("a permit may take 21 days", "rules.amendments",
     "PERMIT_DAYS = 20", "PERMIT_DAYS = 21"),
    ("a final read completes a move-in", "rules.reads",
     "return order.kind is not Kind.MOVE_IN or", "return True or"),
    ("the final read's date outranks the 867_04's", "rules.reads",
     "order.reads.initial or order.reads.final", "order.reads.final or order.reads.initial"),
    ("a read reopens an order that the TDSP ended", "rules.reads",
     "in FAILED and order.end_confirmed:", "is Status.UNEXECUTABLE:"),
    ("a move-out outranks a move-in on one date", "order",
     "MOVE_OUT = 3\n    MOVE_IN = 4", "MOVE_OUT = 4\n    MOVE_IN = 3"),
    ("service changes a day after the read", "rules.service",
     "day = order.effective_date if order.placed:",
     "day = order.effective_date + Day.resolution\n    if order.placed:"),
    ("a CSA that ends on the move-out date is passed over", "rules.csa",
     "csa.end < day", "csa.end <= day"),
    ("a return may go back 151 days", "rules.returns",
     "BACKDATING_DAYS = 150", "BACKDATING_DAYS = 151"),
    ("a return may be on the date of loss", "rules.returns",
     "day <= lost", "day < lost"),
    ("nobody leapfrogs", "rules.returns",
     "return TdspCode.LEAPFROG", "pass"),
    ("a move-out does not stop a return", "rules.returns",
     "return TdspCode.MOVE_OUT", "pass"),
    ("a switch hold outlives a move-out", "rules.conduct",
     "if order.kind in MOVE_OUTS: state", "if False:\n        state"),
    ("a CSA outlives its holder's default", "rules.transitions",
     'csa.move(state, agreement, "default")', "pass"),
    ("a switch hold outlives a default", "rules.transitions",
     "state.facts.switch_holds.clear()", "pass"),
    ("a default spares an order whose cancel is pending", "rules.transitions",
     "is Status.CANCEL_PENDING: return True", "is Status.CANCEL_PENDING:\n        return False"),
    ("a default spares the loser's order on Day 1", "rules.transitions",
     "last_day = state.today", "last_day = state.today + ONE_DAY"),
    ("a default spares a move-out on the third day after", "rules.transitions",
     "GRACE_DAYS = 2", "GRACE_DAYS = 3"),
    ("an acquisition clears orders like a default", "rules.transitions",
     "is not Kind.MASS_TRANSITION", "not in (Kind.MASS_TRANSITION, Kind.ACQUISITION)"),
    ("nothing trumps a transition", "rules.evaluation",
     "other.kind is not Kind.UNKNOWN", "other.kind is Kind.SWITCH"),
    ("a payment plan's end lifts a tampering hold", "rules.conduct",
     "holds.keys() - {TAMPERING}", "list(holds)"),
    ("Texas SET 4.0 has no switch holds", "rules.returns",
     "era.has_switch_holds", "era.flags_returns"),
    ("ERCOT has always checked 2W", "rules.intake",
     "state.era.checks_bypass", "True"),
    ("a held 814_20 is never released", "rules.registry",
     "if held and state.facts.registered:", "if False:"),
    ("reads are timed from the scheduled date", "rules.read_duties",
     "read.date if read else owed_from", "order.scheduled_date or owed_from"),
    ("a transition asks for no usage history", "rules.duties",
     "order.kind in TRANSITIONS", "False"),
    ("a priority move-in gets two hours", "rules.duties",
     "if priority or (", "if ("),
    ("a refused cancel leaves two days to answer", "rules.amendments",
     "ANSWER_DAYS = 1", "ANSWER_DAYS = 2"),
    ("work may be three days late", "rules.conduct",
     "LATE_AFTER_DAYS = 2", "LATE_AFTER_DAYS = 3"),
    ("a removed meter leaves eleven days", "rules.conduct",
     "MOVE_OUT_DAYS = 10", "MOVE_OUT_DAYS = 11"),
    ("a return is due in thirteen days", "rules.marketrak",
     "INADVERTENT_RETURN_DAYS = 12", "INADVERTENT_RETURN_DAYS = 13"),
    ("a return may ignore the proposed date", "rules.marketrak",
     "elif date_to_use(issue) not in (None, day):", "elif False:"),
    ("a move-in with no flag returns nothing", "inference.return_links",
     "gain = gain_returned_without_a_flag(state, order, past_day)", "pass"),
    ("a safety net goes back six days", "rules.returns",
     "SAFETY_NET_DAYS = 5", "SAFETY_NET_DAYS = 6"),
    ("a rescission with no issue has fees", "projections.rebilling",
     '"CR" in order.flags and', "False and"),
    ("a late rescission has no fees", "projections.rebilling",
     "rescission_objection(premise, gain, sent) is None", "True"),
    ("rebilling goes back without limit", "projections.rebilling",
     "timedelta(BACKDATING_DAYS)", "timedelta(9999)"),
    ("any retailer's documents are rebilled", "projections.rebilling",
     "return row.addressee == cr if", "return True if"),
    ("the regaining retailer bills nothing", "projections.rebilling",
     "return theirs or row.action", "return row.action"),
    ("the TDSP's 814_25 leaves the CSA its move-out", "rules.responses",
     "record.note_no_csa(state, order, row)", "pass"),
    ("a refused 814_28 still ends its order", "rules.refusals",
     "if obstacle.ended_it and", "if False and"),
    ("a refused final read still completes its order", "rules.refusals",
     "reopen(state, order)", "pass"),
    ("a retailer's 824 refuses a read", "rules.refusals",
     "row.sender == ERCOT and", ""),
    ("the 867_04 dates a move-out to CSA", "rules.reads",
     "read = final or", "read ="),
    ("nobody hears that a transition is cancelled", "rules.transitions",
     "order.told.append(cr)", "pass"),
    ("usage that is sent again is timed", "inference.metered",
     "bool(cancelled and day_spans.within(cancelled, read_on - ONE_DAY, read_on))", "False"),
    ("a customer may rescind for 26 days", "settings",
     "RESCISSION_DAYS = 25", "RESCISSION_DAYS = 26"),
    ("an account outranks the market's last word", "inference.ranking",
     "if evidence.last_word(start) or", "if"),
    ("billing's end outlives a failed move-out", "inference.ranking",
     "elif any(order.status in FAILED for order in losses):", "elif False:"),
    ("billing's end outlives later usage", "inference.ranking",
     "return evidence.has_usage(end, until) or evidence.is_invoiced(end, until)", "return False"),
    ("billing's end outlives later invoices", "inference.ranking",
     "or evidence.is_invoiced(end, until)", ""),
    ("an account begins before its own switch", "inference.ranking",
     "gain.order.kind is Kind.SWITCH and", "False and"),
    ("a restatement takes days that a list holds", "rules.service",
     "min(state.timeline.next_start(start) or days.end, days.end)", "days.end"),
    ("a loss never lapses", "inference.lapsed",
     "if standing and standing.cr", "if False and standing.cr"),
    ("a loss lapses after half a cycle", "inference.lapsed",
     "cutoff = read_on - LONGEST_METER_CYCLE", "cutoff = read_on - LONGEST_METER_CYCLE / 2"),
    ("an account outlives its failed move-in", "inference.ranking",
     "if evidence.never_started(account):", "if False:"),
    ("billing's start outranks the initial read", "inference.claims",
     "return is_close and", "return False and"),
    ("the extract dates a gain that was read", "inference.ranking",
     "return False  # A read already dates this change.", "return True"),
    ("a later list replaces nothing", "inference.lists",
     "if later is earlier:", "if True:"),
    ("one cancel backs an order out", "inference.backing_out",
     "signs.ercot_cancelled and signs.final_cancelled",
     "signs.ercot_cancelled or signs.final_cancelled"),
    ("nothing backs an order out", "inference.backing_out",
     "signs.ercot_cancelled and signs.final_cancelled", "False"),
    ("a completed order's id is never used again", "inference.reused_ids",
     "return is_another_kind or is_another_cr or _has_another_date(request, order)",
     "return False"),
    ("in and out on one day leaves the CR in", "rules.service",
     "Rank.MOVE_OUT_AFTER_MOVE_IN if moved_in_first else order.rank", "order.rank"),
    ("a read with a wrong year is believed", "inference.matching",
     "if apart <= READ_MAY_BE_LATE:", "if True:"),
    ("a cancel that came too late stands", "rules.amendments",
     "order.end_confirmed = False", "pass"),
    ("ERCOT's accept retires nothing", "rules.registry",
     'if row.action == "accept" and retire and', "if False and"),
    ("an 824 takes no document back", "inference.documents",
     "return [document for document in named if _may_reject(row, document)]", "return []"),
    ("a document replaces none", "inference.documents",
     "replaced += index.standing(new.type, id=new.order_id)", "pass"),
    ("a cancel that comes first takes nothing", "inference.documents",
     "document.stands = not is_cancelled", "document.stands = True"),
    ("cancelled usage still completes its order", "inference.usage",
     "completion.usage_withdrawn(state, order)", "pass"),
    ("rows at one moment go in the order of loading", "transaction",
     "if len(set(times)) == len(times):", "if times:"),
)]
# fmt: on


def switch_on(mutant: Mutant) -> None:
    """Must come before the domain is imported."""

    class Loader(SourceFileLoader):
        def get_code(self, fullname):
            return compile(mutant.source(), self.path, "exec")

    class Finder(PathFinder):
        @classmethod
        def find_spec(cls, fullname, path=None, target=None):
            if fullname != f"esiledger.{mutant.full_name}":
                return None
            spec = super().find_spec(fullname, path, target)
            spec.loader = Loader(fullname, spec.origin)
            return spec

    sys.meta_path.insert(0, Finder)


def hunt(name: str) -> int:
    if name != UNBROKEN:
        switch_on({mutant.name: mutant for mutant in MUTANTS}[name])
    from esiledger.replay.harness import audit
    from esiledger.replay.harness.traffic.generator import seeded_history

    for seed in range(MOST_HISTORIES):
        if violations := audit(seeded_history(seed)):
            print(f"{violations[0].check}, seed {seed}")
            return CAUGHT
    return 0


def caught_by(name: str) -> str | None:
    """The check that objects, and the seed. Raises if the run itself fails."""
    run = subprocess.run([sys.executable, __file__, name], capture_output=True, text=True)
    if run.returncode not in (0, CAUGHT):
        raise RuntimeError(f"The run of '{name}' crashed:\n{run.stderr}")
    return run.stdout.strip() or None


def main() -> int:
    for mutant in MUTANTS:
        mutant.source()
    if objection := caught_by(UNBROKEN):
        print(f"The unbroken rules fail ({objection}), so a score would mean nothing.")
        return 1
    print(f"The unbroken rules pass {MOST_HISTORIES:,} histories.", flush=True)
    score = 0
    for mutant in MUTANTS:
        objection = caught_by(mutant.name)
        score += objection is not None
        print(f"{mutant.name:<53}{objection or 'SURVIVED'}", flush=True)
    print(f"{score} of {len(MUTANTS)} mutants caught.")
    return 0 if score == len(MUTANTS) else 1


if __name__ == "__main__":
    sys.exit(hunt(sys.argv[1]) if sys.argv[1:] else main())

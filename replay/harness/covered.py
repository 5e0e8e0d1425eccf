"""What a run of checks met, asked and left out, so that a pass says how much it is worth."""

from collections import Counter
from collections.abc import Iterable, Iterator

from msgspec import Struct, field

from esiledger.domain.transaction import Transaction
from esiledger.domain.values import EsiId
from esiledger.projections.wording import counted
from esiledger.replay.harness.delivery import DUPLICATES, OVERTAKING
from esiledger.replay.harness.named_situations import SITUATIONS

# Why a question was not asked.
LEFT_OUT, UNSETTLED, NOT_COVERED = "left_out", "unsettled", "not_covered"
_WHY_SKIPPED = {
    LEFT_OUT: "in or after a situation that was left out",
    UNSETTLED: "on days with no firm answer",
    NOT_COVERED: "after a row that the contract does not cover",
}


class Covered(Struct):
    """What a run met and asked.

    `situations` counts the histories that had each, and `questions` the calls of each method.
    `types` counts the rows given, and `faults` those of them that each fault befell. `skipped`
    counts the questions that were not asked, by the reason.

    Of an archive, `premises` counts the premises, and `situations` those that had each.
    """

    histories: int = 0
    situations: dict[str, int] = field(default_factory=lambda: dict.fromkeys(SITUATIONS, 0))
    types: Counter[str] = field(default_factory=Counter)
    questions: Counter[str] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)
    left_out: tuple[str, ...] = ()
    skipped: Counter[str] = field(default_factory=Counter)
    premises: int = 0
    saved_failures: int = 0
    refused: int = 0  # the rows and files of an archive that could not be read

    @property
    def rows(self) -> int:
        return self.types.total()

    @property
    def never_occurred(self) -> tuple[str, ...]:
        """The situations that were not left out, and that the system still did not meet."""
        unmet = (name for name, count in self.situations.items() if not count)
        return tuple(name for name in unmet if name not in self.left_out)

    def note_rows(self, given: Iterable[Transaction]) -> None:
        """Counts the rows given by type, and those that came again or out of turn."""
        seen: set[Transaction] = set()
        latest: dict[EsiId, int] = {}
        for row in given:
            self.types[row.type] += 1
            if row in seen:
                self.faults[DUPLICATES] += 1
            elif row.at < latest.get(row.esi_id, 0):
                self.faults[OVERTAKING] += 1
            seen.add(row)
            latest[row.esi_id] = max(row.at, latest.get(row.esi_id, 0))

    @property
    def extent(self) -> str:
        """What was run, such as "200 histories"."""
        histories = "history" if self.histories == 1 else "histories"
        parts = (
            self.histories and f"{self.histories:,} {histories}",
            self.premises and f"{counted(self.premises, 'premise')} of the archive",
            self.saved_failures and counted(self.saved_failures, "saved failure"),
        )
        return " and ".join(part for part in parts if part) or "no rows"

    def details(self) -> Iterator[str]:
        """The lines of the report that hold whether or not the run passed."""
        questions = _listed(self.questions)
        if "serves" in self.questions and "scheduled_orders" not in self.questions:
            questions += ". The system has no scheduled_orders, so its orders were not checked"
        yield f"Questions: {questions}."
        skipped = [f"{count:,} {_WHY_SKIPPED[why]}" for why, count in self.skipped.items() if count]
        yield f"Questions skipped: {', '.join(skipped) or 'none'}."
        yield f"Faults: {_listed(self.faults)}."
        if self.histories or self.premises:
            units = "Histories" if self.histories else "Premises"
            yield f"{units} that had each: {_listed(self.situations)}."
            if self.never_occurred:
                yield f"Never occurred: {', '.join(self.never_occurred)}."
        if self.left_out:
            yield f"Left out: {', '.join(self.left_out)}."
        if self.refused:
            yield (
                f"Rows or files that could not be read, and were not given: {self.refused:,}. "
                "`esiledger replay` says why."
            )

    def __str__(self) -> str:
        verdict = f"No wrong answer in {self.extent}, with {counted(self.rows, 'row')} given."
        return "\n".join([verdict, *self.details()])


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.items() if count) or "none"

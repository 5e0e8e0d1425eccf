"""The evidence page: one file of HTML, with its styles and drawings inside it.

It shares the explorer's templates and timeline, but imports nothing of its server, so it needs no
extra. The page has no time of making: the same question of the same loads gives the same bytes.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from esiledger.domain.outcomes import RestatementRow
from esiledger.domain.values import Day, Moment, datetime_of
from esiledger.projections import wording
from esiledger.projections.dossier import Dossier
from esiledger.projections.evidence import Exhibit, exhibits
from esiledger.projections.listings import Scope
from esiledger.projections.results import Evidence
from esiledger.projections.schema import RULES_VERSION
from esiledger.projections.views import Views
from esiledger.replay.formats.arguments import ArgumentError, PathLike
from esiledger.replay.pages.drawings import placed, swimlane, timeline, width_of
from esiledger.replay.pages.drawings.timeline import DrawnBlock, KnownHistory, TimelineDrawing
from esiledger.replay.pages.templating import STATIC, stream
from esiledger.replay.queries.saving import replacing, start_of

_GENERATOR = "esiledger evidence"
_STYLES = ("theme.css", "drawings.css", "evidence.css")
_WIDTH = 950
_MOST_DRAWINGS = 20


def _histories(exhibit: Exhibit) -> list[KnownHistory]:
    """What the records said before these days were last changed, if ever, and what they say now."""
    dossier = exhibit.dossier
    when = f"at {wording.minute(exhibit.as_of)}"
    now = KnownHistory("As it stands", when, exhibit.as_of.date(), dossier.history())
    changes = [
        restatement.at
        for restatement in dossier.rows(RestatementRow)
        if restatement.start <= exhibit.through and exhibit.since < restatement.end
    ]
    if not changes:
        return [now]
    at = datetime_of(max(changes))
    before = Moment(max(changes) - 1)
    earlier = Dossier(exhibit.esi_id, dossier.entries, exhibit.settings, before, dossier.first_seen)
    when = f"just before {wording.minute(at)}"
    return [KnownHistory("As it stood", when, at.date(), earlier.history()), now]


def _reworded(blocks: list[DrawnBlock], plain: Callable[[str], str]) -> list[DrawnBlock]:
    """Puts blocks into an outsider's words. A label that no longer fits becomes its mark."""

    def label(block: DrawnBlock) -> str:
        text = plain(block.label)
        if text == block.label or width_of(text) + 4 <= block.width:
            return text
        return block.key.mark or "?"

    return [block._replace(label=label(block), title=plain(block.title)) for block in blocks]


def _marked_day(chapter: timeline.Chapter, since: Day) -> tuple[Day, str]:
    """The day that a chapter's drawing marks, and its label.

    A drawing reaches as far as the day that it marks. So only one marks the first day asked, or
    each would draw again all that lies between.
    """
    if chapter.has_day(since):
        return since, "First day asked"
    return chapter.cases[0].begun.date(), "First order shown here"


class _Chapters(NamedTuple):
    """The chapters that get a drawing, and how many orders the others have."""

    drawn: list[timeline.Chapter]
    orders_left_out: int


def _chapters(exhibit: Exhibit) -> _Chapters:
    """Chooses, of a very long history, the chapters that lead up to the last day asked about."""
    cases = swimlane.cases(exhibit.dossier)
    chapters = timeline.chapters(cases)
    last = next(chapter.number for chapter in chapters if chapter.has_day(exhibit.through))
    drawn = chapters[max(last - _MOST_DRAWINGS, 0) :][:_MOST_DRAWINGS]
    return _Chapters(drawn, len(cases) - sum(len(chapter.cases) for chapter in drawn))


def _timelines(exhibit: Exhibit, chapters: list[timeline.Chapter]) -> Iterator[TimelineDrawing]:
    if not exhibit.dossier.entries:
        return
    histories = _histories(exhibit)
    usage = timeline.usage_of(exhibit.dossier)
    doubts = exhibit.dossier.doubts()
    for chapter in chapters:
        day, label = _marked_day(chapter, exhibit.since)
        drawn = timeline.draw(
            chapter,
            histories,
            day,
            exhibit.views.today,
            doubts,
            usage,
            exhibit.settings.name_of,
        )
        x = drawn.asked[0]
        yield drawn._replace(
            asked=(x, placed(f"{label}: {day}", x, 10, _WIDTH, centred=True)),
            legend=[key._replace(name=exhibit.plain(key.name)) for key in drawn.legend],
            bands=[
                band._replace(blocks=_reworded(band.blocks, exhibit.plain)) for band in drawn.bands
            ],
            strips=[
                row._replace(blocks=_reworded(row.blocks, exhibit.plain)) for row in drawn.strips
            ],
        )


def page(shown: Iterable[Exhibit], esi_ids: Sequence[str]) -> Iterator[str]:
    """Yields the HTML a piece at a time, so that many premises are never all in memory."""
    styles = (STATIC.joinpath(name).read_text("utf-8") for name in _STYLES)
    return stream(
        "evidence.html",
        generator=_GENERATOR,
        styles=Markup("".join(styles)),
        esi_ids=esi_ids,
        exhibits=shown,
        chapters_of=_chapters,
        timelines=_timelines,
        rules_version=RULES_VERSION,
    )


def _save(text: Iterable[str], path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise ArgumentError(f"--out {path} must end in .html.", "--out")
    with (
        replacing(path, lambda old: _GENERATOR.encode() in start_of(old)) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        file.writelines(text)


def evidence(
    views: Views, scope: Scope, *, out: PathLike | None, ledger: str, as_of_load: int | None
) -> list[Evidence]:
    if not views.ids:
        raise ArgumentError("Give an ESI ID, or a list of them with --ids.", "--ids")
    shown = exhibits(views, scope, ledger, as_of_load is not None)
    if out is None:
        return [exhibit.evidence for exhibit in shown]
    found = []

    def noted() -> Iterator[Exhibit]:
        for exhibit in shown:
            found.append(exhibit.evidence)
            yield exhibit

    _save(page(noted(), views.ids), Path(out))
    return found

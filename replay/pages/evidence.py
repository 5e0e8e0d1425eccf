"""The evidence page: one file of HTML, with its styles and drawings inside it.

It shares the explorer's templates and timeline, but imports nothing of its server, so it needs no
extra. The page has no time of making: the same question of the same loads gives the same bytes.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import timedelta
from pathlib import Path

from markupsafe import Markup

from esiledger.domain.values import moment_of
from esiledger.projections import wording
from esiledger.projections.dossier import Dossier
from esiledger.projections.evidence import Exhibit, exhibits
from esiledger.projections.listings import Scope
from esiledger.projections.results import Evidence
from esiledger.projections.schema import RULES_VERSION
from esiledger.projections.views import Views
from esiledger.replay.formats.arguments import ArgumentError, PathLike
from esiledger.replay.pages.drawings import placed, swimlane, timeline, width_of
from esiledger.replay.pages.drawings.timeline import Block, KnownHistory, Timeline
from esiledger.replay.pages.templating import STATIC, stream
from esiledger.replay.queries.saving import replacing, start_of

_GENERATOR = "esiledger evidence"
_STYLES = ("theme.css", "drawings.css", "evidence.css")
_WIDTH = 950


def _histories(it: Exhibit) -> list[KnownHistory]:
    """What the records said before these days were last changed, if ever, and what they say now."""
    now = it.dossier
    found = [
        KnownHistory(
            "As it stands", f"at {wording.minute(it.as_of)}", it.as_of.date(), now.history()
        )
    ]
    changes = [
        each.at for each in now.restatements() if each.start <= it.through and it.since < each.end
    ]
    if changes:
        at = max(changes)
        then = Dossier(
            it.esi_id,
            now.entries,
            it.settings,
            moment_of(at - timedelta(microseconds=1)),
            now.first_seen,
        )
        when = f"just before {wording.minute(at)}"
        found.insert(0, KnownHistory("As it stood", when, at.date(), then.history()))
    return found


def _reworded(blocks: list[Block], plain: Callable[[str], str]) -> list[Block]:
    def label(block: Block) -> str:
        fits = width_of(text := plain(block.label)) + 4 <= block.width
        return text if fits or text == block.label else block.key.mark or "?"

    return [each._replace(label=label(each), title=plain(each.title)) for each in blocks]


def _timelines(it: Exhibit) -> Iterator[Timeline]:
    if not it.dossier.entries:
        return
    histories, usage = _histories(it), timeline.usage_of(it.dossier)
    for chapter in timeline.chapters(swimlane.cases(it.dossier)):
        drawn = timeline.draw(
            chapter,
            histories,
            it.since,
            it.views.today,
            it.dossier.doubts(),
            usage,
            it.settings.name_of,
        )
        x = drawn.asked[0]
        yield drawn._replace(
            asked=(x, placed(f"First day asked: {it.since}", x, 10, _WIDTH, centred=True)),
            legend=[key._replace(name=it.plain(key.name)) for key in drawn.legend],
            bands=[band._replace(blocks=_reworded(band.blocks, it.plain)) for band in drawn.bands],
            strips=[row._replace(blocks=_reworded(row.blocks, it.plain)) for row in drawn.strips],
        )


def page(shown: Iterable[Exhibit], esi_ids: Sequence[str]) -> Iterator[str]:
    """A piece at a time, so that a long list of premises is never all in memory."""
    styles = (STATIC.joinpath(name).read_text("utf-8") for name in _STYLES)
    return stream(
        "evidence.html",
        generator=_GENERATOR,
        styles=Markup("".join(styles)),
        esi_ids=esi_ids,
        exhibits=shown,
        timelines=_timelines,
        rules_version=RULES_VERSION,
    )


def _save(text: Iterable[str], path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise ArgumentError(f"--out {path} must end in .html.", "--out")
    with (
        replacing(path, lambda it: _GENERATOR.encode() in start_of(it)) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        file.writelines(text)


def evidence(
    views: Views, scope: Scope, *, out: PathLike | None, ledger: str, as_of_load: int | None
) -> list[Evidence]:
    if not views.ids:
        raise ArgumentError("Give an ESI ID, or a list of them with --ids.", "--ids")
    every, found = exhibits(views, scope, ledger, as_of_load is not None), []
    if out is None:
        return [each.evidence for each in every]

    def noted() -> Iterator[Exhibit]:
        for each in every:
            found.append(each.evidence)
            yield each

    _save(page(noted(), views.ids), Path(out))
    return found

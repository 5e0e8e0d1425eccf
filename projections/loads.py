"""What was loaded, and what was refused."""

from collections.abc import Iterator
from itertools import groupby, islice
from operator import itemgetter

from msgspec import json

from esiledger.domain.values import datetime_of
from esiledger.projections.from_rows import clock_time, time_or_none
from esiledger.projections.results import Load, RefusedRow
from esiledger.projections.seals import LOAD, RETRACTION, seals
from esiledger.projections.views import Views

REFUSALS_SHOWN = 100


def _chosen(views: Views, column: str, load: int | None) -> str:
    """Views as of a load have the tables of today, and the state of then."""
    return f"{column} <= {views.state.last_load}" + f" AND {column} = :load" * (load is not None)


def refusals(views: Views, load: int | None) -> Iterator[RefusedRow]:
    """A file that was not read again has the refusals of its first reading."""
    chosen = _chosen(views, "files.load", load)
    sql = f"""
        SELECT files.load, refusals.rowid, name, line, cause, row, rows
        FROM files CROSS JOIN refusals
            ON refusals.load = coalesce(first_load, files.load)
            AND refusals.file = coalesce(first_file, files.file)
        WHERE {chosen} ORDER BY 1, 2, files.file"""
    for number, _, name, line, cause, row, rows in views.select(sql, {"load": load}):
        yield RefusedRow(
            load=number,
            file=name,
            line=line or None,
            cause=cause,
            row=json.decode(row),
            rows=1 if line else rows,
        )


def files_of(
    views: Views, load: int, file: int | None = None
) -> list[tuple[str, str | None, bool]]:
    """Each one's name, its SHA-256, and whether it repeats an earlier load's."""
    sql = f"""
        SELECT it.name, coalesce(it.sha256, first.sha256), it.first_load IS NOT NULL FROM files it
        LEFT JOIN files first ON first.load = it.first_load AND first.file = it.first_file
        WHERE it.load = :load {"" if file is None else "AND it.file = :file"} ORDER BY it.file"""
    return views.any_shard.execute(sql, {"load": load, "file": file}).fetchall()


def _refused_files(views: Views, load: int) -> list[int | None]:
    """The count of rows in each file that was refused whole, if they could be counted."""
    sql = """SELECT file, rows FROM refusals JOIN files USING (load, file)
        WHERE load = :load AND line = 0 ORDER BY file"""
    return [rows for _, rows in views.select(sql, {"load": load})]


def loads(views: Views, load: int | None = None) -> Iterator[Load]:
    """Each shard counts the rows that it stored. The counts and digests need all shards open."""
    sql = f"""
        SELECT load, coalesce(stored, -1), coalesce(duplicates, 0), loaded_at, read, refused,
            skipped, coalesce(until, 0), coalesce(retracted_at, 0)
        FROM loads WHERE {_chosen(views, "load", load)} ORDER BY load"""
    every = seals(views, load) if len(views.open) == views.shards else ()
    digests = {(each.kind, each.of): each for each in every}
    for number, group in groupby(views.select(sql, {"load": load}), itemgetter(0)):
        parts = list(group)
        _, stored, _, loaded_at, read, refused, skipped, until, retracted_at = parts[0]
        finished = stored >= 0
        retracted_at = retracted_at if number in views.state.retracted else None
        files, counts = files_of(views, number), _refused_files(views, number) if refused else []
        sealed, retraction = (digests.get((kind, number)) for kind in (LOAD, RETRACTION))
        yield Load(
            load=number,
            loaded_at=datetime_of(loaded_at),
            status="retracted" if retracted_at else "complete" if finished else "incomplete",
            files=tuple(name for name, _, _ in files),
            read=read,
            stored=sum(part[1] for part in parts) if finished else None,
            duplicates=sum(part[2] for part in parts) if finished else None,
            refused=refused,
            skipped=skipped,
            until=clock_time(until),
            retracted_at=time_or_none(retracted_at),
            refused_rows=tuple(islice(refusals(views, number), REFUSALS_SHOWN)) if refused else (),
            digest=sealed.digest if sealed else None,
            retraction_digest=retraction.digest if retraction and retracted_at else None,
            migrated=bool(sealed and sealed.migrated),
            file_sha256=tuple(sha256 for _, sha256, _ in files),
            refused_files=len(counts),
            rows_in_refused_files=None if None in counts else sum(filter(None, counts)),
            repeated_files=sum(repeats for _, _, repeats in files),
        )

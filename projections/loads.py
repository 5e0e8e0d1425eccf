"""What was loaded, and what was refused."""

from collections.abc import Iterator
from itertools import groupby, islice
from operator import itemgetter

from msgspec import json

from esiledger.domain.values import datetime_of
from esiledger.projections.from_rows import clock_time, time_or_none
from esiledger.projections.results import Load, RefusedRow
from esiledger.projections.views import Views

REFUSALS_SHOWN = 100


def refusals(views: Views, load: int | None) -> Iterator[RefusedRow]:
    sql = f"""
        SELECT load, rowid, file, line, cause, row FROM refusals
        {"" if load is None else "WHERE load = :load"} ORDER BY load, rowid"""
    for number, _, file, line, cause, row in views.select(sql, {"load": load}):
        yield RefusedRow(
            load=number,
            file=views.file_name(number, file),
            line=line or None,
            cause=cause,
            row=json.decode(row),
        )


def loads(views: Views, load: int | None = None) -> Iterator[Load]:
    """Each shard counts the rows that it stored. The rest is the same in all."""
    sql = f"""
        SELECT load, coalesce(stored, -1), coalesce(duplicates, 0), loaded_at, read, refused,
            skipped, coalesce(until, 0), coalesce(retracted_at, 0)
        FROM loads {"" if load is None else "WHERE load = :load"} ORDER BY load"""
    for number, group in groupby(views.select(sql, {"load": load}), itemgetter(0)):
        parts = list(group)
        _, stored, _, loaded_at, read, refused, skipped, until, retracted_at = parts[0]
        finished = stored >= 0
        files = views.any_shard.execute(
            "SELECT name FROM files WHERE load = ? ORDER BY file", [number]
        )
        yield Load(
            load=number,
            loaded_at=datetime_of(loaded_at),
            status="retracted" if retracted_at else "complete" if finished else "incomplete",
            files=tuple(name for (name,) in files),
            read=read,
            stored=sum(part[1] for part in parts) if finished else None,
            duplicates=sum(part[2] for part in parts) if finished else None,
            refused=refused,
            skipped=skipped,
            until=clock_time(until),
            retracted_at=time_or_none(retracted_at),
            refused_rows=tuple(islice(refusals(views, number), REFUSALS_SHOWN)) if refused else (),
        )

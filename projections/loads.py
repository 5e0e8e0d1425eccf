"""What was loaded, and what was refused."""

from collections.abc import Iterator
from itertools import groupby, islice
from operator import attrgetter
from typing import NamedTuple

from msgspec import convert, json

from esiledger.domain.values import Moment, datetime_of
from esiledger.projections.from_rows import clock_time, time_or_none
from esiledger.projections.results import Load, LoadStatus, RefusedRow
from esiledger.projections.schema import CARRIED_FILES
from esiledger.projections.seals import LOAD, RETRACTION, Sealed, seals
from esiledger.projections.views import Decoding, Views

REFUSALS_SHOWN = 100


def _load_condition(views: Views, column: str, load: int | None) -> str:
    """The SQL condition for one load, or for all.

    Views as of an earlier load still have today's tables, so later loads are left out here.
    """
    condition = f"{column} <= {views.state.last_load}"
    return condition if load is None else f"{condition} AND {column} = :load"


def _given_files(views: Views, load: int | None) -> str:
    """The SQL for the files that loads were given, named or carried. `given_to` is the load."""
    return f"""
        SELECT load AS given_to, * FROM files WHERE {_load_condition(views, "load", load)}
        UNION ALL SELECT loads.load, files.* FROM {CARRIED_FILES}
        WHERE {_load_condition(views, "loads.load", load)}"""


def refusals(views: Views, load: int | None) -> Iterator[RefusedRow]:
    """Lists the refused rows. A file that was not read again has those of its first reading."""
    sql = f"""
        SELECT given_to, refusals.rowid, name, line, cause, row, rows
        FROM ({_given_files(views, load)}) AS files CROSS JOIN refusals
            ON refusals.load = coalesce(first_load, files.load)
            AND refusals.file = coalesce(first_file, files.file)
        ORDER BY 1, 2, files.file"""
    for number, _, name, line, cause, row, rows_in_file in views.select(sql, {"load": load}):
        with Decoding():
            cells = json.decode(row)
        yield RefusedRow(
            load=number,
            file=name,
            line=line or None,  # Line 0 stands for the whole file.
            cause=cause,
            row=cells,
            rows=1 if line else rows_in_file,
        )


class LoadedFile(NamedTuple):
    name: str
    sha256: str | None
    is_a_repeat: bool  # of a file that an earlier load read


def files_of(views: Views, load: int, file: int | None = None) -> list[LoadedFile]:
    """A load's files, or only the one of that number.

    They are in the order given. A load that carries files has not kept that, and has them by name.
    """
    given = _given_files(views, load)
    values = {"load": load}
    if file is not None:
        given = "SELECT :load AS given_to, * FROM files WHERE load = :lister AND file = :file"
        values["lister"], values["file"] = views.listing_of(load, file)
    sql = f"""
        SELECT files.name, coalesce(files.sha256, first.sha256),
            files.first_load IS NOT NULL, files.load != given_to
        FROM ({given}) AS files LEFT JOIN files first
            ON first.load = files.first_load AND first.file = files.first_file
        ORDER BY files.file"""
    rows = views.any_shard.execute(sql, values).fetchall()
    files = [
        LoadedFile(name, sha256, bool(repeats or is_carried))
        for name, sha256, repeats, is_carried in rows
    ]
    carries = any(is_carried for *_, is_carried in rows)
    return sorted(files, key=attrgetter("name")) if carries else files


def _taken_back(views: Views, load: int) -> tuple[str, ...]:
    """The names of the files that a load took back, if it is a `retract --file`."""
    sql = """SELECT DISTINCT name FROM loads CROSS JOIN json_each(taken_back) CROSS JOIN files
        ON files.load = json_extract(value, '$[0]') AND file = json_extract(value, '$[1]')
        WHERE loads.load = ?"""
    return tuple(name for (name,) in views.any_shard.execute(sql, [load]))


def _rows_in_refused_files(views: Views, load: int) -> list[int | None]:
    """The count of rows in each file that was refused whole, or None if it could not be made."""
    sql = """SELECT file, rows FROM refusals JOIN files USING (load, file)
        WHERE load = :load AND line = 0 ORDER BY file"""
    return [rows for _, rows in views.select(sql, {"load": load})]


class _ShardsLoad(NamedTuple):
    """One shard's row of the table `loads`. Only `stored` and `duplicates` differ by shard."""

    load: int
    stored: int  # -1 until the shard has finished the load
    duplicates: int
    loaded_at: Moment
    read: int
    refused: int
    skipped: int
    until: Moment  # 0 for none, as in the next
    retracted_at: Moment


def _decode_load(cells: tuple[object, ...]) -> _ShardsLoad:
    with Decoding():
        return convert(cells, _ShardsLoad)


def loads(views: Views, load: int | None = None) -> Iterator[Load]:
    """Lists the loads, or only one. Their counts and digests need every shard to be open."""
    sql = f"""
        SELECT load, coalesce(stored, -1), coalesce(duplicates, 0), loaded_at, read, refused,
            skipped, coalesce(until, 0), coalesce(retracted_at, 0)
        FROM loads WHERE {_load_condition(views, "load", load)} ORDER BY load"""
    all_seals = seals(views, load) if views.has_every_shard else ()
    seal_of = {(seal.kind, seal.of): seal for seal in all_seals}
    rows = map(_decode_load, views.select(sql, {"load": load}))
    for number, by_shard in groupby(rows, attrgetter("load")):
        seal = seal_of.get((LOAD, number))
        retraction_seal = seal_of.get((RETRACTION, number))
        yield _load(views, list(by_shard), seal, retraction_seal)


def _load(
    views: Views, by_shard: list[_ShardsLoad], seal: Sealed | None, retraction_seal: Sealed | None
) -> Load:
    row = by_shard[0]  # They are sorted, so a shard that has not finished comes first.
    finished = row.stored >= 0
    status: LoadStatus = "complete" if finished else "incomplete"
    retracted_at = retraction_digest = None
    if row.retracted_at and row.load in views.state.retracted:
        status = "retracted"
        retracted_at = row.retracted_at
        retraction_digest = retraction_seal.digest if retraction_seal else None
    files = files_of(views, row.load)
    refused_rows: tuple[RefusedRow, ...] = ()
    refused_files: list[int | None] = []
    if row.refused:
        refused_rows = tuple(islice(refusals(views, row.load), REFUSALS_SHOWN))
        refused_files = _rows_in_refused_files(views, row.load)
    return Load(
        load=row.load,
        loaded_at=datetime_of(row.loaded_at),
        status=status,
        files=tuple(file.name for file in files),
        read=row.read,
        stored=sum(shard.stored for shard in by_shard) if finished else None,
        duplicates=sum(shard.duplicates for shard in by_shard) if finished else None,
        refused=row.refused,
        skipped=row.skipped,
        until=clock_time(row.until),
        retracted_at=time_or_none(retracted_at),
        refused_rows=refused_rows,
        digest=seal.digest if seal else None,
        retraction_digest=retraction_digest,
        migrated=bool(seal and seal.migrated),
        file_sha256=tuple(file.sha256 for file in files),
        refused_files=len(refused_files),
        rows_in_refused_files=None if None in refused_files else sum(filter(None, refused_files)),
        repeated_files=sum(file.is_a_repeat for file in files),
        retracted_files=_taken_back(views, row.load),
    )

"""The digests of a ledger's seals, as users are shown them.

Each shard has its own chain of seals, made by `replay/store/seals.py`, with the same acts in the
same order. The ledger's digest is its one file's, or else a SHA-256 of those of all its shards.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from esiledger.projections.views import Decoding, Views

LOAD, RETRACTION, SETTINGS = "load", "retraction", "settings"


class Sealed(NamedTuple):
    """One act on the ledger, with the digest of everything up to it."""

    number: int
    kind: str
    of: int  # the load's number, or the version of the settings
    migrated: bool
    digest: str


def ledger_digest(digests: Sequence[str]) -> str:
    """The ledger's digest, from those of its shards. It is part of the stored format."""
    from hashlib import sha256  # on first use: `who` needs none

    if len(digests) == 1:
        return digests[0]
    return sha256("".join(sorted(digests)).encode()).hexdigest()


def seals(views: Views, load: int | None = None) -> Iterator[Sealed]:
    """Lists the seals of one load and its retraction, or all. Every shard must be open."""
    chosen = f"kind IN ('{LOAD}', '{RETRACTION}') AND of = :load" if load is not None else "1"
    return _sealed(views, chosen, load)


def latest_digest(views: Views) -> str:
    """The digest of all of the ledger's history so far, but for a load that is incomplete."""
    return next(_sealed(views, "number = (SELECT max(number) FROM seals)", None)).digest


def _sealed(views: Views, condition: str, load: int | None) -> Iterator[Sealed]:
    assert views.has_every_shard, "a digest is of every shard"
    sql = f"SELECT number, digest, kind, of, migrated FROM seals WHERE {condition} ORDER BY 1"
    for number, group in groupby(views.select(sql, {"load": load}), itemgetter(0)):
        by_shard = list(group)
        _, _, kind, of, migrated = by_shard[0]
        with Decoding():
            digest = ledger_digest([shards_digest for _, shards_digest, *_ in by_shard])
        yield Sealed(number, kind, of, bool(migrated), digest)

"""Reads a simulation back as a replay would, without a ledger file."""

import csv
from collections import defaultdict
from datetime import date

import pytest

from esiledger.domain.settings import Settings
from esiledger.domain.values import moment_of
from esiledger.projections.dossier import Dossier
from esiledger.replay.formats.reading import ReadOptions, find_pieces, read_piece
from esiledger.replay.simulator import simulate


class Run:
    def __init__(self, out, **options):
        self.summary = simulate(out, **options)
        self.clock = moment_of(self.summary.clock)
        self.rows, self.by_esi_id = [], defaultdict(list)
        for piece in find_pieces(self.summary.files, out, ReadOptions()):
            for batch in read_piece(piece, ReadOptions()):
                assert batch.refusals == []
                self.rows += batch.transactions
        for row in self.rows:
            self.by_esi_id[row.esi_id].append(row)
        self.truth = defaultdict(list)
        with self.summary.truth.open(newline="") as file:
            for row in csv.DictReader(file):
                end = date.fromisoformat(row["end"]) if row["end"] else None
                period = date.fromisoformat(row["start"]), end, row["cr"] or None
                self.truth[row["esi_id"]].append(period)

    def dossiers(self, **settings):
        for rows in self.by_esi_id.values():
            yield Dossier.of(rows, Settings(**settings), self.clock)

    def history(self, **settings):
        return {
            dossier.esi_id: [(each.start, each.end, each.cr) for each in dossier.history()]
            for dossier in self.dossiers(**settings)
        }


@pytest.fixture
def run(tmp_path_factory):
    return lambda **options: Run(tmp_path_factory.mktemp("simulation"), **options)

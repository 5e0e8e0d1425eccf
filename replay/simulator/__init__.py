"""A seeded retail market: its transactions, and who really served.

    done = simulate("sim", seed=7, esi_ids=100)
    done.files, done.truth

Only `simulate` and `Simulation` are public. Start with `simulation`, which has both. It makes
premises one at a time, in one of two ways:

- `life` plays `episodes` on a `premise` of a made-up `market`. An episode knows how the market's
  rules make it end, so the ledger is never asked. A new situation is a new episode. Those that
  depart from the usual course are in `irregular`, and troubled documents in `paperwork`.
- `responder` answers a user's own requests, with the ledger's rules playing ERCOT, and a `tdsp`.

Either way the rows gather in a `log`, and the TDSP's `meter` keeps the truth. `simulation` picks
one participant's archive, if asked to. `files` writes it as a log, or `exports` as a retailer's
tables with the accounts of its `billing` system, and `output` moves the files into place.

`damage` spoils a finished log as real archives are spoiled. The harness also uses `dice`, `ercot`
and the `responder`. Nothing here imports the harness.
"""

from esiledger.replay.simulator.simulation import Simulation, simulate

__all__ = ["Simulation", "simulate"]

"""`python -m esiledger` is the `esiledger` command."""

from esiledger.replay.cli.__main__ import run

if __name__ == "__main__":
    run()

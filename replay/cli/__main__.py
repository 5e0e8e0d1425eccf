"""The `esiledger` program."""

import gc

from esiledger.replay.cli import main


def run() -> None:
    """Importing and exiting make no garbage, and looking for some is a tenth of a short command."""
    gc.set_threshold(100_000)
    try:
        main(prog_name="esiledger")
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()

"""Where the `esiledger` script of an earlier install looks for the program."""

from esiledger.__main__ import run

__all__ = ["run"]

if __name__ == "__main__":
    run()

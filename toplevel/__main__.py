"""The `esiledger` program, and `python -m esiledger`. It sets the process up to start quickly."""

import gc
import sys
from contextlib import suppress
from importlib import import_module


def _import_without(library: str, *optional: str) -> None:
    """Imports a library as if the `optional` ones were not installed.

    If it cannot do without them, it is imported later, as usual.
    """
    hidden = [name for name in optional if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    with suppress(ImportError):
        import_module(library)
    for name in hidden:
        del sys.modules[name]


def run() -> None:
    # Importing and exiting make no garbage, and looking for some is a tenth of a short command.
    gc.set_threshold(100_000)
    # These import what they find only to know its types, and the program gives them none of those.
    # pandas alone takes longer to import than all of `who`.
    _import_without("sqlite_utils", "pandas", "numpy")
    _import_without("msgspec", "typing_extensions")
    from esiledger.replay.cli import main

    try:
        main(prog_name="esiledger")
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()

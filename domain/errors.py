"""The one error that a user can cause."""


class LedgerError(Exception):
    """Nothing was done. The message names the place, the cause and the way out."""

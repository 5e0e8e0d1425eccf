"""The one error that a user can cause, and the one warning."""


class LedgerError(Exception):
    """Nothing was done. The message names the place, the cause and the way out."""


class LedgerWarning(UserWarning):
    """The answer stands, but there is something to know about it."""

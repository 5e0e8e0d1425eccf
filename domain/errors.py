"""The errors that a user can cause, and the one warning."""

CALLERS_OWN = "This was raised in a function that the caller gave to the ledger."


def is_callers_own(error: BaseException) -> bool:
    """Whether the error came from a caller's `progress` or `on_warning`, and so is not ours."""
    return CALLERS_OWN in getattr(error, "__notes__", ())


class LedgerError(Exception):
    """Nothing was done. The message names the place, the cause and the way out."""


class BadInput(LedgerError):
    """A row or an argument is wrong, so the same call would fail again."""


class LedgerBusy(LedgerError):
    """Another program was writing to the ledger, so the same call may work later."""


class LedgerWarning(UserWarning):
    """The answer stands, but there is something to know about it."""

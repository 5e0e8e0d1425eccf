"""The methods of `Ledger` that only read, a class for each subject."""

"""Everything that changes a ledger, and the check that it was done right.

`commands` is what `Ledger` calls. It passes replay, retract and rebuild to `operations`, and rows
that a program gives to `appending`. A load goes through

    parse      read the files, and `spill` their rows to disk, sorted by ESI ID
    refresh    record and fold a range of premises, into batches of events and view rows
    jobs       hand the batches to the store's unit of work, on one file or on every shard

The first two run on `workers`, and write nothing to the ledger. `verify` runs `refresh` from the
events alone, and compares. `settings` has what a user may choose. `repeats` tells which files are
known or replace others, `stopped` deals with a load that was killed, and `taking_back` serves
`retract`.
"""

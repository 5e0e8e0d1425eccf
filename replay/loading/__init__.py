"""Everything that changes a ledger, and the check that it was done right.

`operations` is the way in for replay, retract and rebuild, and `appending` for rows that a program
gives. A load goes through

    parse      read the files, and `spill` their rows to disk, sorted by ESI ID
    refresh    record and fold a range of premises, into batches of events and view rows
    jobs       hand the batches to the store's unit of work, on one file or on every shard

The first two run on `workers`, and write nothing to the ledger. `verify` runs `refresh` from the
events alone, and compares. `settings` has what a user may choose.
"""

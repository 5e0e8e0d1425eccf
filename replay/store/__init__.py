"""One ledger on disk: its files, its events, and the one place that commits to them.

`files` opens one SQLite file, `shards` has the manifest that makes a ledger of several, and
`opening` opens them all. `reading` gives a query one consistent state of them, and `backup` copies
one. `events` is the `eventsourcing` application, over the bytes that `encoding` defines. A writer
takes the `lock`, and every write goes through `unit_of_work`, which adds to the `seals`.
`migrations` makes each stored format from the one before. `held` is a ledger that a program keeps
open, or has only in memory, and `connections` decides when a `Ledger` uses one.
"""

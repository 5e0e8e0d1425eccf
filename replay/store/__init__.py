"""One ledger on disk: its files, its events, and the one place that commits to them.

`files` opens a ledger's SQLite files, and holds its manifest and its lock. `reading` gives a query
one consistent state of them. `events` is the `eventsourcing` application, over the bytes that
`encoding` defines. Every write goes through `unit_of_work`.
"""

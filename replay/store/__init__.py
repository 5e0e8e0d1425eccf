"""Where a ledger lives: its SQLite files, its event store, its lock and its shards."""

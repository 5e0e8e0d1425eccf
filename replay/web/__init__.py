"""The web explorer: read-only pages and JSON over `Ledger`. It needs the `web` extra."""

"""Everything that writes to a ledger: loads, retractions and rebuilds, and their checking."""

"""The market: its transactions, its rules and the fold that applies them. No I/O."""

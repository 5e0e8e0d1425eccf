"""The market: its transactions, its rules and the fold that applies them. No I/O.

Read it in this order: `transaction` (a row of the log), `premise` (the aggregate that records
rows), `fold` (what a premise's rows come to), and then `rules/`. The fold works on `state`,
`order`, `timeline` and `timers`, assigns statuses through `machines`, and yields `outcomes`.
"""

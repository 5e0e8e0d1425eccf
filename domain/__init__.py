"""The market: its transactions, its rules and the fold that applies them. No I/O.

Read it in this order: `transaction` (a row of the log), `premise` (the aggregate that records
rows), and `fold` (what a premise's rows come to). The fold works on `state`, `order`, `agenda`,
`timeline` and `timers`, changes statuses through `machines`, and yields `outcomes`. `viewpoint`
says what the log can show. What the fold applies has three homes:

- `rules/`: what ERCOT's documents say.
- `inference/`: what we make of an imperfect archive.
- `fast/`: short cuts for speed, which change no answer.
"""

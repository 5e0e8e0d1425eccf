"""A second reading of the Guide, which judges the ledger's answers and shares no rule with it.

`checks.violations_in` is shown a premise's `steps`: each row or timer, with the ledger's answers
before and after it. It runs every check on every step. What a check must know of earlier steps is
in the `memory`, and its business days come from the auditor's own `calendar`. A check on why a row
was refused lists the possible reasons, and leaves the comparing to `verdicts`.

The checks are by subject: `service`, `intake`, `orders`, `evaluation`, `registry`, `transitions`,
`returns`, `evidence`, `refusals`, `backing_out`, `reused_ids`, `lists`, `deadlines` and `money`. To
add one, write a function of the memory and the step that yields a sentence for each thing that is
wrong, and name it in `checks`. Then break the rule in `tests/mutants.py`, to show that the check
can fail.

From outside this package it imports only data types and the names in `Type`, and a test holds it to
that. So a table here that repeats one of the domain's does so on purpose.
"""

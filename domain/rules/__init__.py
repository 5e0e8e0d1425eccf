"""The market's rules, a module for each subject.

A rule is a small function that takes the `PremiseState` first and cites its section. It changes the
facts, fires a machine, sends a message or reports a finding. `fold.py` says which rule takes which
row. `service`, `duties`, `messages` and `findings` are what the others are built from.

Where the documents leave a gap, a rule says that it is our choice or our reading. Guesses about
what an archive lacks are in `inference/`.
"""

"""Short cuts for speed. They change no answer, and no rule or inference imports them.

Skip this package until you know the plain `Fold`, which gives the same. Then, in order:

1. `shortcuts`: `LeanFold`, which a load runs. It resumes from a checkpoint, and only counts those
   of ERCOT's messages that no row could confirm.
2. `routine`: how that fold takes a stretch of routine monthly reads past the rules.
3. `telling`: `TellingFold`, a lean fold that still lists ERCOT's messages.

A change to what the rules do with a monthly read must be made in `routine` too, or else keep that
read out of it. `tests/domain/test_shortcuts.py` compares the two.
"""

"""Makes hard test traffic for one premise: collisions, crossed cancels, returns at their limits.

    history = generator.seeded_history(7)

Every choice is made by `Dice`, so a seed or Hypothesis can drive the same code. A seed's history
depends on the order of the rolls. Of some choices, the first is the one that Hypothesis shrinks to,
and one that is listed twice is twice as likely. `if dice.below(3)` is true two times in three.

- `state` is the traffic so far, with the clock and a running fold for the players to look at.
- `acts` are single things that a retailer, the TDSP, ERCOT or the clock does.
- `situations` are runs of acts that chance alone would seldom line up. `exceptions` are rarer.
- `second_thoughts` are situations in which the record takes something back or says it again.
- `orderly` plays the market that a user's own system is given. `reads` and `documents` are its
  TDSP, `names` has its parties and ids, and `untidy` the situations that need rules of their own.
- `generator` plays acts and situations at random, and decides whose log is kept and how well.

To add an act or a situation, write a function of the `Traffic`, and name it in the tuple that ends
its part of the module. The oftener it is named there, the oftener it is played.
"""

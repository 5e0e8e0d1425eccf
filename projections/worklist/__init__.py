"""The worklist: one item for each thing that somebody must do. Every rule here is our choice.

A *symptom* is one thing that is wrong on some days of a premise, such as one missing read. Each has
a *cause*. An *item* is all of a premise's symptoms of one cause, but for those that an earlier
cause explains. Read in this order:

- `case`: what is known of one premise, which is all that the causes are given.
- `symptom`: what they give back.
- `orders`, `service` and `billing`: a small function for each cause. None asks what today is.
- `archive`: what the rest of the ledger shows that its exports include.
- `items`: which symptoms count today, and the items that they make, with their ids.
- `status`: an item's status, from its notes and from MarkeTrak's list.
- `suspects`: which premises may have an item, so that no other is read.
- `listing`: the queries.
"""

from esiledger.projections.worklist.listing import cause_on, find_items, premise_items

__all__ = ["cause_on", "find_items", "premise_items"]

"""What we make of an imperfect archive. All of it is our choice, and none of it ERCOT's.

An archive has lost rows, rows with no order id and rows with no time. These modules guess what must
have happened, and say where the guess is in doubt. They and `rules` call each other. In order:

1. `thresholds`: the spans of days on which the guesses turn.
2. `matching`: which order a row belongs to, if it names none.
3. `record`: the orders that a recorded row creates, revives or redefines. `reused_ids` tells apart
   two orders with one id, `backing_out` takes back a complete one, and `lapsed` ends an open one.
4. `return_links`: which gain a backdated move-in returns.
5. `deliveries`, `documents`, `metered`, then `usage`: which usage and invoices stand, the days
   that they cover (as `day_spans` or runs), and what that shows of who served.
6. `completion`: an order that usage shows was worked, or was not.
7. `usage_doubts`: the days on which usage does not bear out a period of service.
8. `lists`, `claims`, `ranking`, then `list_doubts`: what billing's list and ERCOT's extract say,
   and whose word counts where they and the market's rows disagree.
9. `untimed` and `early_answers`: the findings that are withheld, and the answers that are applied
   again, because a day's rows have no times.

Those run in the fold, and queries use `deliveries` and `documents` too. `doubts` runs only in
queries, on stored rows. It gives all the doubts of a period, and the answer that they point to.
"""

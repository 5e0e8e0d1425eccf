"""What we make of an imperfect archive. All of it is our choice, and none of it ERCOT's.

An archive has lost rows, rows with no order id and rows with no time. These modules guess what must
have happened, and say where the guess is in doubt. They and `rules` call each other. In order:

1. `thresholds`: the spans of days on which the guesses turn.
2. `matching`: which order a row belongs to, if it names none.
3. `record`: the orders that a recorded row creates, revives or redefines.
4. `return_links`: which gain a backdated move-in returns.
5. `metered`, then `usage`: the days that usage covers, and what that shows of who served.
6. `completion`: an order that usage shows was worked, or was not.
7. `usage_doubts`: the days on which usage does not bear out a period of service.
8. `lists`, `claims`, `ranking`, then `list_doubts`: what billing's list and ERCOT's extract say,
   and whose word counts where they and the market's rows disagree.
9. `untimed`: the findings that are withheld because a day's rows have no times.

Those run in the fold. Two more run in queries, on stored rows:

- `doubts`: all the doubts of a period, and the answer that they point to.
- `documents`: which usage and invoices stand, once cancels and copies are taken out.
"""

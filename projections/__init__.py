"""Tables made from the fold's output, and the answers read from them.

`schema` declares the tables and `writer` fills them. A query is a function that takes `Views`, one
consistent reading of them, and gives the records in `results`. What is too bulky to store comes
from a `Dossier`, which folds one premise on demand.

The queries are in `service` (who served), `listings`, `returns`, `compliance`, `reconcile`, `loads`
and `explain`, and for a day and a month in `changes`, `book`, `coverage` and `evidence`.
`from_rows` makes results of the fold's rows, and `wording` sentences of results.
"""

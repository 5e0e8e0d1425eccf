"""Tables made from the fold's output, and the answers read from them.

From the bottom up, and no import runs the other way:

- `schema` declares the tables, `writer` and `ledger_state` fill them, and `results` has the
  records that queries return.
- `views` is one consistent reading of the tables. A query is a function that takes `Views`.
- `from_rows`, `doubts` and `rebilling` make results of the fold's rows, and `wording` and `effects`
  make sentences.
- `dossier` folds one premise on demand, for what is too bulky to store.
- The rest are the queries: `service` (who served), `listings`, `book`, `coverage` and so on.
"""

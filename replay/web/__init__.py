"""The web explorer: read-only pages and JSON over `Ledger`. It needs the `web` extra.

`app` has the routes, behind the gate in `access`. Each request is a `visit` to the `served` ledger.
`api` answers it as JSON or a file. `home`, `search`, `premise`, `pasted` and `lists` answer it with
a template from `replay/pages/`. The API and the lists are made from the catalogue. An answer that
goes through many premises is kept in the `cache`.
"""

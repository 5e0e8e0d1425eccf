"""The web explorer: pages and JSON over `Ledger`. It needs the `web` extra.

`app` has the routes, behind the gate in `access`, which keeps the `sessions`. Each request is a
`visit` to the `served` ledger, which is opened read-only. `api` answers it as JSON or a file.
`home`, `month`, `search`, `premise`, `pasted`, `lists` and `counted` answer it with a template from
`replay/pages/`. The API and the lists are made from the catalogue. An answer that goes through many
premises is kept in the `cache`. Only `marking` writes, and only notes on the worklist.
"""

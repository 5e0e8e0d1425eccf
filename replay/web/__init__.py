"""The web explorer: read-only pages and JSON over `Ledger`. It needs the `web` extra.

`app` has the routes, behind the gate in `access`. Each request is a `visit` to the `served` ledger.
`api` answers it as JSON or a file, and `home`, `search`, `premise`, `pasted` or `lists` with a
template. The API and the lists are made from the catalogue. What goes through many premises is
`kept`. `drawings` lays out the SVG, on the server: no page has a script. `evidence` makes a
page that stands alone, and it alone needs no extra.
"""

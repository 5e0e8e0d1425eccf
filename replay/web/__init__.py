"""The web explorer: read-only pages and JSON over `Ledger`. It needs the `web` extra.

`app` has the routes, behind the gate in `access`. Each request is a `visit`, which `api` answers as
JSON or CSV, and `pages` or `premise` with a template. The API and the list pages are made from the
catalogue. `drawings` lays out the SVG, on the server: no page has a script.
"""

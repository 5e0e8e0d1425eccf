"""What the queries need besides the projections, for Python, the command line and the web alike.

`parameters` is what the catalogue's entries are made of, and checks a call against one. `files`
has the queries that read or write a file's format. `rendering` turns results into JSON and CSV,
`workbook` into xlsx, and `saving` puts either in a file.

`overlay` reads the ledger as it would be with other loads. On it stand `past` (as of a load),
`changes` (two states compared) and `what_if` (with rows that are not stored).
"""

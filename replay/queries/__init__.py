"""What the queries need besides the projections, for Python, the command line and the web alike.

`parameters` is what the catalogue's entries are made of, and checks a call against one. `files`
has the queries that read or write a file's format. `rendering` turns results into JSON and CSV.
"""

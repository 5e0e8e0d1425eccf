"""Tables with named columns: `delimited` text, a `workbook`'s sheets and `json_objects`.

Each reader takes a piece and the `Headers` of the kind of table that is wanted, and gives `Block`s
of text under our own column names. `headers` is the only module that knows what a column may be
called, so a new spelling or a new kind of table goes there and holds for all three.
"""

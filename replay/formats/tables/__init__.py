"""Tables with named columns: `delimited` text, a `workbook`'s sheets and `json_objects`.

Each reader takes a piece and the `Headers` of the kind of table that is wanted, and gives `Block`s
of text under our own column names. What a column may be called is in a `Schema`, so a new
spelling or a new kind of table holds for all three. So do `dates` and `rounding`, which judge a
whole column.
"""

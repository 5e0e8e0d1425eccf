"""X12, the form in which Texas SET travels.

`segments` is the syntax, and knows nothing of Texas. `layout` says where an 814 keeps each thing,
and how parties are named. `reading.read_x12` and `writing.write_x12` both follow it, so that what
is written reads back equal.
"""

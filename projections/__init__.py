"""Views made from the fold's output, and the queries on them."""

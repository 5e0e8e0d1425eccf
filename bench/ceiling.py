"""The most that could be hoped for: DuckDB loads and sorts the rows, with no rules or checks.

usage: ceiling.py NEW.db LOG.csv THREADS

`make bench` installs DuckDB. Nothing else needs it.
"""

import sys

import duckdb

if __name__ == "__main__":
    path, log, threads = sys.argv[1:]
    with duckdb.connect(path, config={"threads": threads}) as db:
        db.execute(
            """CREATE TABLE transactions AS
            FROM read_csv(?, all_varchar = true, types = {'at': 'TIMESTAMPTZ', 'date': 'DATE'})
            ORDER BY esi_id, "at" """,
            [log],
        )

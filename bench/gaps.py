"""DuckDB finds the gaps between a premise's documents in a raw log, to compare `coverage` with.

usage: gaps.py LOG.csv

It knows of cancels, and nothing of who served. `make bench` installs DuckDB.
"""

import sys

import duckdb

GAPS = """
WITH documents AS MATERIALIZED (
    SELECT esi_id, type, id, order_id, action, start_date::DATE AS start, date::DATE AS stop
    FROM read_csv(?, all_varchar = true)
    WHERE type IN ('867_03', '810_02')
), standing AS (
    SELECT * FROM documents AS document
    WHERE action IS DISTINCT FROM 'cancel' AND NOT EXISTS (
        FROM documents AS cancel
        WHERE cancel.action = 'cancel'
            AND cancel.esi_id = document.esi_id AND cancel.order_id = document.id
    )
)
SELECT esi_id, type, start, max(stop) OVER earlier AS covered_until
FROM standing
WINDOW earlier AS (
    PARTITION BY esi_id, type ORDER BY start, stop
    ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
)
QUALIFY covered_until < start
ORDER BY ALL
"""

if __name__ == "__main__":
    with duckdb.connect(config={"threads": 1}) as db:
        for gap in db.execute(GAPS, sys.argv[1:]).fetchall():
            print(*gap, sep=",")

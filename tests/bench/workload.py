"""The data and the queries of the history benchmark.

Whilom gets the temporal statement. A peer gets the fastest of the hand-written equivalents.
All must return the same checksum.
"""

from __future__ import annotations

import io
import time
from typing import Any

import numpy as np
import psycopg
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

EMPLOYEES = 200_000
DAYS = "DURATION(VALIDTIME(x))::bigint"


def checksum(measures: str, query: str) -> str:
    return f"NONSEQUENCED VALIDTIME SELECT {measures} FROM (VALIDTIME {query}) x"


def running(keys: str, source: str, a: str, b: str) -> str:
    """Plain SQL for two running sums over the periods of `source`: rows (days, n, total)."""
    return f"""SELECT lead(t) OVER w - t AS days, sum(n) OVER w AS n, sum(total) OVER w AS total
        FROM (SELECT {keys}, t, sum(sign * {a}) AS n, sum(sign * {b}) AS total
              FROM (SELECT s.*, sign, CASE sign WHEN 1 THEN b ELSE e END AS t
                    FROM ({source}) s, (VALUES (1), (-1)) v(sign)) u GROUP BY {keys}, t) g
        WINDOW w AS (PARTITION BY {keys} ORDER BY t)"""


JOINED = """SELECT dept, amount, greatest(s.b, p.b) AS b, least(s.e, p.e) AS e
    FROM salary s JOIN posting p ON s.emp = p.emp AND s.b < p.e AND p.b < s.e"""
ISLANDS = """SELECT count(*), sum(e - b) FROM (SELECT min(b) AS b, max(e) AS e
    FROM (SELECT *, sum(fresh) OVER (PARTITION BY emp, amount ORDER BY b ROWS UNBOUNDED PRECEDING) AS island
          FROM (SELECT *, CASE WHEN b <= max(e) OVER (PARTITION BY emp, amount ORDER BY b
                    ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) THEN 0 ELSE 1 END AS fresh
                FROM salary) a) i GROUP BY emp, amount, island) m"""
BOTH = "SELECT emp, b, e, 1 AS paid, 0 AS posted FROM salary UNION ALL SELECT emp, b, e, 0, 1 FROM posting"

# name: (Whilom's statement, plain SQL for both peers, further plain SQL for PostgreSQL)
QUERIES: dict[str, tuple[str, str, str | None]] = {
    "time slice": (
        "SELECT count(*), sum(amount) FROM salary FOR VALIDTIME AS OF DATE '2001-01-01'",
        "SELECT count(*), sum(amount) FROM salary WHERE b <= DATE '2001-01-01' AND e > DATE '2001-01-01'",
        None,
    ),
    "join": (
        checksum(f"sum({DAYS} * amount), sum({DAYS} * dept)",
                 "SELECT emp, amount, dept FROM salary JOIN posting USING (emp)"),
        f"SELECT sum((e - b)::bigint * amount), sum((e - b)::bigint * dept) FROM ({JOINED}) j",
        None,
    ),
    "aggregate": (
        checksum(f"sum({DAYS} * n * n)", "SELECT dept, count(*) AS n FROM posting GROUP BY dept"),
        f"SELECT sum(days * n * n) FROM ({running('dept', 'SELECT dept, b, e FROM posting', '1', '1')}) r",
        None,
    ),
    "join, aggregate": (
        checksum(f"sum({DAYS} * n * n), sum({DAYS} * total)",
                 "SELECT dept, count(*) AS n, sum(amount) AS total"
                 " FROM salary JOIN posting USING (emp) GROUP BY dept"),
        f"SELECT sum(days * n * n), sum(days * total) FROM ({running('dept', JOINED, '1', 'amount')}) r",
        None,
    ),
    "coalesce": (
        checksum(f"count(*), sum({DAYS})", "SELECT DISTINCT emp, amount FROM salary"),
        ISLANDS,
        """SELECT count(*), sum(upper(p) - lower(p))
           FROM (SELECT unnest(range_agg(daterange(b, e))) AS p FROM salary GROUP BY emp, amount) x""",
    ),
    "anti-join": (
        checksum(f"sum({DAYS})",
                 "SELECT emp FROM salary s WHERE NOT EXISTS (SELECT 1 FROM posting p WHERE p.emp = s.emp)"),
        f"SELECT sum(days) FROM ({running('emp', BOTH, 'paid', 'posted')}) r WHERE n > 0 AND total = 0",
        """SELECT sum(upper(r) - lower(r)) FROM (SELECT unnest(s.m - coalesce(p.m, '{}')) AS r
           FROM (SELECT emp, range_agg(daterange(b, e)) AS m FROM salary GROUP BY emp) s LEFT JOIN
                (SELECT emp, range_agg(daterange(b, e)) AS m FROM posting GROUP BY emp) p USING (emp)) x""",
    ),
    "fold": (
        "SELECT count(*), sum(amount) FROM pay FOLD",
        """SELECT count(*), sum(amount) FROM (SELECT amount, lag(amount) OVER (PARTITION BY emp ORDER BY b) AS was
           FROM pay) x WHERE amount IS DISTINCT FROM was""",
        None,
    ),
}  # fmt: skip


def make_tables(employees: int, seed: int) -> dict[str, pa.Table]:
    """Histories that never overlap for one employee, with a few gaps, in random row order."""
    random = np.random.default_rng(seed)
    hired = random.integers(7300, 14300, employees)

    def history(per: int, shortest: int, longest: int, name: str, values: Any) -> pa.Table:
        days = random.integers(shortest, longest, (employees, per))
        end = (hired + random.integers(0, 90, employees))[:, None] + days.cumsum(1)
        begin = end - days + (random.random(days.shape) < 0.1) * 10
        b, e = (pa.array(x.ravel().astype("int32")).cast(pa.date32()) for x in (begin, end))
        emp = np.repeat(np.arange(employees, dtype="int32"), per)
        table = pa.table({"emp": emp, name: values.astype("int32"), "b": b, "e": e})
        return table.take(random.permutation(len(table)))

    salary = history(5, 100, 700, "amount", random.integers(40, 44, employees * 5) * 1000)
    posting = history(2, 300, 1500, "dept", random.integers(0, 50, employees * 2))
    return {"salary": salary, "posting": posting, "pay": salary.drop_columns("e")}


def as_csv(table: pa.Table, with_period: bool) -> bytes:
    if with_period and "e" in table.column_names:
        period = pc.binary_join_element_wise(
            "[", table["b"].cast("string"), ",", table["e"].cast("string"), ")", ""
        )
        table = table.drop_columns(["b", "e"]).append_column("validtime", period)
    out = io.BytesIO()
    pyarrow.csv.write_csv(table, out, pyarrow.csv.WriteOptions(include_header=False))
    return out.getvalue()


def load(connection: psycopg.Connection, tables: dict[str, pa.Table], temporal: bool) -> float:
    """Create and fill the tables, keys included; the seconds that filling took."""
    data = {name: as_csv(table, temporal) for name, table in tables.items()}
    connection.execute("CREATE TABLE pay (emp int, amount int, b date, PRIMARY KEY (emp, b))")
    columns = {"pay": "emp, amount, b"}
    for name, value in (("salary", "amount"), ("posting", "dept")):
        rest = ("VALIDTIME PRIMARY KEY (emp)) AS VALIDTIME PERIOD(DATE)" if temporal
                else "b date, e date, PRIMARY KEY (emp, b))")  # fmt: skip
        connection.execute(f"CREATE TABLE {name} (emp int, {value} int, {rest}")
        columns[name] = f"emp, {value}, {'validtime' if temporal else 'b, e'}"
    start = time.perf_counter()
    for name, text in data.items():
        with connection.cursor().copy(f"COPY {name} ({columns[name]}) FROM STDIN (FORMAT csv)") as copy:
            copy.write(text)
    seconds = time.perf_counter() - start
    connection.execute("VACUUM ANALYZE")
    return seconds

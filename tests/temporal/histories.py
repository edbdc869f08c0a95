"""Random histories and statements, checked against the definition of "sequenced".

At every instant, a sequenced result or change must equal the plain statement on that instant's rows.
The plain side may be another server:

    python -m tests.temporal.histories WHILOM_URL POSTGRES_URL --statements 20000
"""

import argparse
import random
import sys
from collections import Counter
from datetime import date, timedelta

from tests.tools.slt import ScratchDatabase, send

FIRST_DAY = date(2020, 1, 1)
LAST_BOUND = 7
INSTANTS = range(-1, LAST_BOUND + 1)  # the first and the last stand for all the time outside
TABLES = ("a", "b", "c")
COLUMNS = "k int, v int, s text"
OWN_OPTION = "/* option */"  # where a subquery in FROM needs one


def day(instant):
    return (FIRST_DAY + timedelta(instant)).isoformat()


def period(rng):
    begin, end = sorted(rng.sample(range(LAST_BOUND + 1), 2))
    return -99 if rng.random() < 0.12 else begin, 99 if rng.random() < 0.12 else end


def literal(bounds):
    begin, end = bounds
    return f"PERIOD '[{'beginning' if begin < 0 else day(begin)} - {'forever' if end > 90 else day(end)})'"


def instants(text):
    """The instants of a period as the server prints it."""
    begin, end = text[1:-1].split(",")
    return [t for t in INSTANTS if (not begin or begin <= day(t)) and (not end or day(t) < end)]


def history(rng):
    """Nulls, duplicates, gaps, and periods that touch or have no end."""
    choices = (["1", "2", "3", "NULL"], ["0", "1", "2", "5", "NULL"], ["'x'", "'y'", "NULL"])
    rows = [(", ".join(map(rng.choice, choices)), period(rng)) for _ in range(rng.choice([0, 2, 4, 6, 8]))]
    return rows + [(values, period(rng)) for values, _ in rows if rng.random() < 0.3]


class Statements:
    """Queries all have the integer columns k and v. Each has one right answer, whatever the plan."""

    def __init__(self, rng):
        self.rng = rng
        self.aliases = 0
        self.tables = list(TABLES)

    def pick(self, *choices):
        choice = self.rng.choice(choices)
        return choice() if callable(choice) else choice

    def table(self):
        self.aliases += 1
        return f"{self.rng.choice(self.tables)} t{self.aliases}", f"t{self.aliases}"

    def column(self, names):
        return f"{self.rng.choice(names)}.{self.rng.choice('kv')}"

    def comparison(self):
        return self.pick("=", "=", "=", "<", ">=", "<>")

    def value(self, names, depth):
        if depth and self.rng.random() < 0.3:
            return self.pick(
                lambda: self.subquery(names, depth, self.aggregate),
                lambda: f"coalesce({self.subquery(names, depth, self.aggregate)}, {self.column(names)})",
                lambda: self.subquery(names, depth, self.column, " ORDER BY 1 DESC NULLS LAST LIMIT 1"),
                lambda: f"({self.condition(names, depth)})::int",
                lambda: f"cardinality(ARRAY{self.subquery(names, depth, self.column)})",
                lambda: (
                    f"CASE WHEN {self.condition(names, depth - 1)} THEN {self.value(names, depth)} ELSE 9 END"
                ),
            )
        return self.pick(*[self.column(names)] * 4, f"{self.column(names)} + {self.column(names)}", "1")

    def aggregate(self, names):
        column = self.column(names)
        call = self.pick(
            "count(*)",
            *(f"{name}({column})" for name in ("count", "sum", "min", "max")),
            f"count(DISTINCT {column})",
            f"sum(DISTINCT {column})",
            f"(avg({column}) * 12)",
            f"count(*) FILTER (WHERE {column} > 1)",
            f"bool_or({column} > 1)",
            f"(array_agg({column} ORDER BY {column} DESC))[1]",
            f"length(string_agg({self.rng.choice(names)}.s, ','))",
            f"ascii(min({self.rng.choice(names)}.s))",
        )
        return f"{call}::int"

    def subquery(self, outer, depth, item, tail=""):
        source, name = self.table()
        ties = [f"{self.column([name])} {self.comparison()} {self.column(outer)}"] * (self.rng.random() < 0.7)
        ties += [self.condition([name, *outer], depth - 1)] * (self.rng.random() < 0.4)
        return f"(SELECT {item([name])} FROM {source}{' WHERE ' * bool(ties)}{' AND '.join(ties)}{tail})"

    def condition(self, names, depth):
        if depth and self.rng.random() < 0.6:
            return self.pick(
                lambda: f"{self.pick('', 'NOT ')}EXISTS {self.subquery(names, depth, self.column)}",
                lambda: (
                    f"{self.column(names)} {self.pick('IN', 'NOT IN', '> ALL', '< ANY')} {self.subquery(names, depth, self.column)}"
                ),
                lambda: (
                    f"{self.column(names)} {self.comparison()} {self.subquery(names, depth, self.aggregate)}"
                ),
                lambda: (
                    f"({self.condition(names, depth)} {self.pick('AND', 'OR')} {self.condition(names, depth - 1)})"
                ),
            )
        return self.pick(
            f"{self.column(names)} {self.comparison()} {self.pick('1', '2', self.column(names))}",
            f"{self.column(names)} IS {self.pick('', 'NOT ')}NULL",
            f"{self.rng.choice(names)}.s = 'x'",
        )

    def lateral(self, names, depth):
        """One more item of FROM, which is added to `names`."""
        tail = self.pick("", "", " ORDER BY 1 DESC NULLS LAST, 2 LIMIT 1")

        def items(own):
            item = self.rng.choice([self.column, self.column, self.aggregate])
            return f"{item(own)} AS k, {item(own)} AS v, 'x'::text AS s"

        rows = self.pick(
            self.subquery(names, max(depth, 1), items, tail),
            self.subquery(names, 1, items, tail),
            f"(SELECT g AS k, {self.column(names)} AS v, 'y'::text AS s FROM generate_series(1, {self.column(names)}) g)",
        )
        names.append(self.table()[1])
        return f" {self.pick('JOIN', 'LEFT JOIN')} LATERAL {rows} {names[-1]} ON true"

    def source(self, depth):
        text, name = self.table()
        if depth and self.rng.random() < 0.15:
            tables, self.tables = self.tables, list(TABLES)
            text = f"({OWN_OPTION} SELECT *, 'x'::text AS s FROM ({OWN_OPTION} {self.select(0)}) q) {name}"
            self.tables = tables
        names = [name]
        for _ in range(self.rng.choice([0, 0, 1, 1, 2])):
            if self.rng.random() < 0.2:
                text += self.lateral(names, depth)
                continue
            other, name = self.table()
            kind = self.pick("JOIN", "JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN")
            on = f"{self.column(names)} {'=' if kind == 'FULL JOIN' else self.comparison()} {self.column([name])}"
            names.append(name)
            if self.rng.random() < 0.3:
                on += f" AND {self.condition(names, depth * (kind != 'FULL JOIN'))}"
            text += f" {kind} {other} ON {on}"
        return text + f" WHERE {self.condition(names, depth)}" * (self.rng.random() < 0.5), names

    def window(self, names):
        part, order = self.column(names), self.column(names)
        call = self.pick("rank()", "dense_rank()", "count(*)", f"sum({self.column(names)})")
        return f"({call} OVER ({self.pick('', f'PARTITION BY {part}')} {self.pick('', f'ORDER BY {order}')}))::int"

    def select(self, depth):
        source, names = self.source(depth)
        key, value = self.column(names), self.value(names, depth)
        return self.pick(
            f"SELECT {key} AS k, {value} AS v FROM {source}",
            f"SELECT {self.value(names, depth)} AS k, {value} AS v FROM {source}",
            f"SELECT DISTINCT {key} AS k, {value} AS v FROM {source}",
            f"SELECT {key} AS k, {self.aggregate(names)} AS v FROM {source} GROUP BY {self.pick(key, key, f'ROLLUP ({key})')}"
            + self.pick("", f" HAVING {self.aggregate(names)} > 1"),
            f"SELECT {self.aggregate(names)} AS k, {self.aggregate(names)} AS v FROM {source}",
            f"SELECT {key} AS k, {self.window(names)} AS v FROM {source}",
        )

    def query(self, depth):
        roll = self.rng.random()
        if roll < 0.2:
            operator = f"{self.pick('UNION', 'EXCEPT', 'INTERSECT')}{self.pick('', ' ALL')}"
            return f"{self.select(depth - 1)} {operator} {self.select(depth - 1)}"
        if roll < 0.35:
            inner = self.pick(
                self.select(depth - 1),
                f"{self.select(0)} ORDER BY 1, 2 DESC LIMIT 2{self.pick('', ' OFFSET 1')}",
                "SELECT DISTINCT ON (k) k, v FROM a ORDER BY k, v DESC",
                "SELECT k, 0 AS v FROM a UNION SELECT b.v, w0.v + 1 FROM w0 JOIN b ON b.k = w0.k WHERE w0.v < 3",
            )
            self.tables += ["w", "w"]
            outer = self.select(depth - 1)
            del self.tables[-2:]
            return f"WITH RECURSIVE w0 AS ({inner}), w AS (SELECT k, v, 'x'::text AS s FROM w0) {outer}"
        return self.select(depth)

    def change(self, depth):
        source, name = self.table()
        where = f" WHERE {self.condition([name], depth)}" * (self.rng.random() < 0.8)
        table, (other, other_name) = source.split()[0], self.table()
        joined = f"{name}.k = {self.column([other_name])} AND {self.condition([name, other_name], depth)}"
        return table, self.pick(
            f"DELETE FROM {source}{where}",
            f"UPDATE {source} SET v = {self.value([name], depth)}{where}",
            f"DELETE FROM {source} USING {other} WHERE {joined}",
            f"UPDATE {source} SET v = {self.value([name], depth)} FROM {other} WHERE {joined}",
            f"UPDATE {source} SET k = v, v = {self.value([name], depth)}{where}",
        )


def run(connection, sql):
    reply = send(connection, sql)
    assert not reply.sqlstate, f"{reply.sqlstate} {reply.message}\n{sql}"
    return reply.rows


def load(temporal, plain, histories):
    for table, rows in histories.items():
        run(temporal, f"DELETE FROM {table} FOR PORTION OF VALIDTIME FROM NULL TO NULL")
        if rows:
            values = ", ".join(f"({values}, {literal(bounds)})" for values, bounds in rows)
            run(temporal, f"INSERT INTO {table} (k, v, s, validtime) VALUES {values}")
        for t in INSTANTS:
            values = ", ".join(f"({values})" for values, (begin, end) in rows if begin <= t < end)
            run(
                plain,
                f"DELETE FROM at{t + 1}.{table}"
                + f"; INSERT INTO at{t + 1}.{table} VALUES {values}" * bool(values),
            )


def one_form(by_instant):
    """The sequenced result: the i-th copy of a row spans the maximal periods with at least i."""
    result = []
    for row in {row for rows in by_instant.values() for row in rows}:
        for copy in range(1, max(rows[row] for rows in by_instant.values()) + 1):
            held = [t for t in INSTANTS if by_instant[t][row] >= copy]
            for begin in (t for t in held if t - 1 not in held):
                end = next(t for t in range(begin, LAST_BOUND + 2) if t not in held)
                result.append((row, tuple(range(begin, end))))
    return Counter(result)


def difference(temporal, plain, rng):
    """Try one statement, and describe how it breaks the definition, if it does."""
    statements, window = Statements(rng), period(rng) if rng.random() < 0.35 else (-99, 99)
    prefix = "VALIDTIME " + (literal(window) if window != (-99, 99) else "")
    if rng.random() < 0.2:
        table, change = statements.change(2)
        query, sql = f"SELECT * FROM {table}", f"{prefix} {change}; VALIDTIME SELECT * FROM {table}"
    else:
        change, query = None, statements.query(2)
        sql = f"{prefix} {query}"
    by_instant = {}
    for t in INSTANTS:
        inside = window[0] <= t < window[1]
        steps = [f"BEGIN; SET LOCAL search_path = at{t + 1}", change if inside else None, query]
        rows = run(plain, "; ".join(filter(None, steps))) if inside or change else []
        run(plain, "ROLLBACK")
        by_instant[t] = Counter(map(tuple, rows))
    expected, sql = one_form(by_instant), sql.replace(OWN_OPTION, "VALIDTIME")
    for path in ("rows", "columns"):
        reply = send(temporal, f"BEGIN; SET LOCAL execution_path = {path}; {sql}")
        run(temporal, "ROLLBACK")
        got = Counter((tuple(row[:-1]), tuple(instants(row[-1]))) for row in reply.rows)
        if reply.sqlstate or got != expected:
            return f"{sql}\non the {path} path: {reply.message}\nextra {got - expected}\nmissing {expected - got}"
    return None


def differences(temporal_url, plain_url, seed, count):
    rng = random.Random(seed)
    with ScratchDatabase(temporal_url) as first, ScratchDatabase(plain_url) as second:
        temporal, plain = first.connection(), second.connection()
        for table in TABLES:
            run(temporal, f"CREATE TABLE {table} ({COLUMNS}) AS VALIDTIME PERIOD(DATE)")
            for t in INSTANTS:
                run(
                    plain,
                    f"CREATE SCHEMA IF NOT EXISTS at{t + 1}; CREATE TABLE at{t + 1}.{table} ({COLUMNS})",
                )
        run(temporal, "CREATE INDEX ON b (k)")
        run(plain, "SET jit = off")
        for number in range(count):
            if number % 20 == 0:
                histories = {table: history(rng) for table in TABLES}
                load(temporal, plain, histories)
            if found := difference(temporal, plain, rng):
                yield f"statement {number} of seed {seed}: {found}\n{histories}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("urls", nargs=2)
    parser.add_argument("--statements", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    failed = 0
    for found in differences(*given.urls, given.seed, given.statements):
        print(found, end="\n\n", flush=True)
        failed += 1
    print(f"{given.statements - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())

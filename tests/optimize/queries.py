"""Random queries over small tables full of nulls and duplicates. SQL leaves none of their answers open."""

from itertools import count

SCHEMA = """
CREATE TABLE keyed (a int PRIMARY KEY, b int, c int);
CREATE INDEX ON keyed (b, c);
CREATE TABLE indexed (a int, b int, c int);
CREATE INDEX ON indexed (a);
CREATE INDEX ON indexed ((b + c));
CREATE INDEX ON indexed (c) WHERE b > 2;
CREATE TABLE heap (a int, b int, c int);
CREATE TABLE tiny (a int, b int, c int);
CREATE TABLE empty (a int, b int, c int);
INSERT INTO keyed SELECT i, nullif(i * 7 % 6, 5), nullif(i * 3 % 8, 2) FROM generate_series(0, 15) i;
INSERT INTO indexed SELECT nullif(i * 5 % 9, 4), nullif(i % 7, 1), nullif(i * i % 5, 3) FROM generate_series(0, 11) i;
INSERT INTO heap SELECT nullif(i % 4, 3), nullif(i * 3 % 5, 0), i % 3 FROM generate_series(0, 6) i;
INSERT INTO tiny VALUES (1, NULL, 2), (2, 2, NULL), (2, 2, NULL);
"""
TABLES = ("keyed", "indexed", "heap", "tiny", "keyed", "indexed", "empty")
COMPARISONS = ("=", "=", "=", "<", "<=", ">", ">=", "<>")
JOINS = ("JOIN", "JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN")


class Queries:
    """Every relation has the three integer columns a, b and c."""

    def __init__(self, random):
        self.random = random
        self.pick = random.choice
        self.aliases = (f"t{number}" for number in count())
        self.shared = []

    def chance(self, share):
        return self.random.random() < share

    def constant(self):
        return "NULL::int" if self.chance(0.04) else str(self.random.randrange(7))

    def pair(self):
        return f"({self.constant()}, {self.constant()})"

    def value(self, columns, depth=0):
        if self.chance(0.7):
            return self.pick(columns)
        one, other = self.pick(columns), self.pick(columns)
        forms = [
            self.constant,
            lambda: f"({one} + {other})",
            lambda: f"coalesce({one}, {self.constant()})",
            lambda: f"greatest({one}, {other})",
            lambda: f"CASE WHEN {self.condition(columns)} THEN {one} ELSE {self.constant()} END",
        ]
        if depth:
            forms += [lambda: self.scalar_subquery(columns, depth - 1)] * 2
        return self.pick(forms)()

    def scalar_subquery(self, outer, depth):
        source, columns = self.source(depth, outer, 1)
        aggregate = self.pick(("count", "max", "min", "sum"))
        where = self.correlation(columns, outer)
        return f"(SELECT {aggregate}({self.pick(columns)})::int FROM {source} WHERE {where})"

    def correlation(self, columns, outer):
        link = f"{self.pick(columns)} {self.pick(COMPARISONS)} {self.pick(outer)}"
        return self.pick(
            (link, link, f"{link} AND {self.condition(columns + outer)}", self.condition(columns))
        )

    def condition(self, columns, depth=0):
        one = self.pick(columns)
        forms = [
            *[lambda: f"{self.value(columns)} {self.pick(COMPARISONS)} {self.constant()}"] * 4,
            *[lambda: f"{one} {self.pick(COMPARISONS)} {self.value(columns, depth)}"] * 2,
            lambda: f"{one} IS {self.pick(('', 'NOT '))}NULL",
            lambda: f"{one} IS NOT DISTINCT FROM {self.pick(columns)}",
            lambda: f"{one} BETWEEN {self.constant()} AND {self.constant()}",
            lambda: (
                f"{one} {self.pick(('', 'NOT '))}IN ({self.constant()}, {self.constant()}, {self.constant()})"
            ),
            lambda: f"{one} = ANY (ARRAY[{self.constant()}, {self.constant()}])",
            lambda: f"({one}, {self.pick(columns)}) IN ({self.pair()}, {self.pair()}, {self.pair()})",
            lambda: f"({one}, {self.pick(columns)}) {self.pick(COMPARISONS)} {self.pair()}",
            lambda: f"NOT ({self.condition(columns, depth)})",
            lambda: f"({self.condition(columns, depth)} OR {self.condition(columns, depth)})",
            *[lambda: f"{self.condition(columns, depth)} AND {self.condition(columns, depth)}"] * 2,
        ]
        if depth:
            forms += [lambda: self.test_subquery(columns, depth - 1)] * 5
        return self.pick(forms)()

    def test_subquery(self, outer, depth):
        source, columns = self.source(depth, outer, self.pick((1, 1, 2)))
        rest = f"FROM {source} WHERE {self.correlation(columns, outer)}"
        one, negation = self.value(columns), self.pick(("", "NOT "))
        return self.pick(
            (
                f"{negation}EXISTS (SELECT {one} {rest})",
                f"{self.pick(outer)} {negation}IN (SELECT {one} {rest})",
                f"({self.pick(outer)}, {self.pick(outer)}) {negation}IN (SELECT {one}, {self.pick(columns)} {rest})",
                f"{self.pick(outer)} {self.pick(COMPARISONS)} {self.pick(('ANY', 'ALL'))} (SELECT {one} {rest})",
            )
        )

    def relation(self, depth, outer):
        alias = next(self.aliases)
        text = (
            f"({self.query(depth - 1, outer)})"
            if depth and self.chance(0.4)
            else self.pick((*TABLES, *self.shared))
        )
        return f"{text} {alias} (a, b, c)", [f"{alias}.{name}" for name in "abc"]

    def source(self, depth, outer, size):
        text, columns = self.relation(depth, outer)
        for _ in range(size - 1):
            join = self.pick(JOINS)
            lateral = join in JOINS[:4] and self.chance(0.15)
            if lateral:
                alias = next(self.aliases)
                right = f"LATERAL ({self.query(0, outer + columns)}) {alias} (a, b, c)"
                added = [f"{alias}.{name}" for name in "abc"]
            else:
                right, added = self.relation(depth, outer)
            on = f"{self.pick(columns)} = {self.pick(added)}"
            if join != "FULL JOIN" and self.chance(0.4):
                on = self.pick((f"{on} AND ", f"{on} AND ", "")) + self.condition(columns + added + outer)
            text, columns = f"{text} {join} {right} ON {on}", columns + added
        return text, columns

    def query(self, depth, outer=()):
        outer = list(outer)
        if depth and self.chance(0.12):
            operation = self.pick(("UNION", "INTERSECT", "EXCEPT")) + self.pick(("", " ALL"))
            return f"({self.query(depth - 1, outer)}) {operation} ({self.query(depth - 1, outer)})"
        if depth and self.chance(0.1):
            definition = self.query(depth - 1, outer)
            name = next(self.aliases)
            self.shared += [name] * 4
            body = self.select(depth - 1, outer)
            del self.shared[-4:]
            return (
                f"WITH {name} AS {self.pick(('', 'MATERIALIZED', 'NOT MATERIALIZED'))} ({definition}) {body}"
            )
        return self.select(depth, outer)

    def select(self, depth, outer):
        source, columns = self.source(depth, outer, self.pick((1, 1, 2, 2, 3)))
        where = (
            self.correlation(columns, outer) if outer and self.chance(0.6) else self.condition(columns, depth)
        )
        rest = f"FROM {source}" + f" WHERE {where}" * self.chance(0.75)
        x, y, z = (self.value(columns + outer, depth) for _ in range(3))
        one, other = self.pick(columns), self.pick(columns)
        ways = [self.pick(("", " DESC", " NULLS FIRST", " DESC NULLS LAST")) for _ in range(3)]
        frame = self.pick(
            ("", "RANGE 1 PRECEDING", "GROUPS BETWEEN 1 PRECEDING AND 1 FOLLOWING EXCLUDE GROUP")
        )
        window = f"OVER (PARTITION BY {one} ORDER BY {other}{ways[0]} {frame})"
        limit = f"LIMIT {self.random.randrange(6)} OFFSET {self.pick((0, 0, 2))}"
        return self.pick(
            (
                *[f"SELECT {x}, {y}, {z} {rest}"] * 4,
                f"SELECT DISTINCT {x}, {y}, 1 {rest}",
                f"SELECT {one}, count({other})::int, sum(DISTINCT {other})::int {rest} GROUP BY {one}",
                f"SELECT {one}, {other}, count(*)::int {rest} GROUP BY 1, 2 HAVING {self.condition([one, other])}",
                f"SELECT min({one}), max({other}), {self.pick(('count(*)::int', f'max({one})'))} {rest}",
                f"SELECT {one}, {other}, (sum({self.pick(columns)}) {window})::int {rest}",
                f"SELECT {x}, {y}, {z} {rest} ORDER BY 1{ways[0]}, 2{ways[1]}, 3{ways[2]} {limit}",
                f"SELECT {one}, {one} + 1, 0 {rest} ORDER BY 1{ways[0]} {limit}",
            )
        )

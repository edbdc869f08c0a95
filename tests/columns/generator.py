"""Random tables, expressions and queries, each from a seed."""

import re
from datetime import datetime, timedelta

# For each column: its type, its usual values, and the awkward ones that only the table `wild` has.
COLUMNS = {
    "s": ("smallint", range(-3, 9), [32767, -32768]),
    "i": ("integer", [*range(-4, 12), 1000, 46341], [2**31 - 1, -(2**31)]),
    "b": ("bigint", [*range(7), 10**6, -(10**9), 10**12], [2**63 - 1, -(2**63), 2**62, 10**18]),
    "f": ("float8", [0, 1, -1.5, 2.5, 0.25, 1024], ["NaN", "Infinity", "-Infinity", 1e308, 1e-320]),
    "n": ("numeric(18,2)", [0, 1, -1.5, 2.5, 0.05, 99.99], ["9999999999999999.99", "NaN"]),
    "m": ("numeric", [0, 7, -2], ["1.5", "0.125", "1e30", "Infinity"]),
    "t": ("text", ["", "a", "ab", "B", "abc", "é%", "z_z", "b.c"], ["a\n", "\\", "a\nb", "日本"]),
    "c": ("char(3)", ["a", "ab", "", "z"], ["a\t"]),
    "o": ("boolean", ["t", "f"], []),
    "d": ("date", ["2001-01-01", "2001-01-09", "2001-01-31", "2000-12-31"], ["infinity", "0044-03-15 BC"]),
    "ts": ("timestamp", ["2001-01-01", "1969-12-31 23:59:59.5", "2004-02-29 12:30"], ["-infinity"]),
    "v": ("interval", ["1 day", "-2 hours", "3 days 00:00:01"], ["1 month", "infinity"]),
    "p": ("period(date)", ["[2001-01-01,2001-01-09)", "[2001-01-09,2001-02-01)", "[2000-12-01,)"], ["(,)"]),
    "q": (
        "period(timestamp)",
        ["[2001-01-01 00:00:00,2003-01-01 10:00:00)", "[2002-01-01,)"],
        ["(,1999-01-01)"],
    ),
    "r": ("period(integer)", ["[1,4)", "[3,9)", "[9,10)"], ["[-2147483648,2147483647)"]),
}
# In a template, {i} is an expression of the kind i, and {x} is one of any kind, the same throughout.
TEMPLATES = {
    "s": ["({s} + {s})", "({s} * {s})", "{i}::smallint", "-{s}", "({s} / {s})"],
    "i": [
        *(f"({{i}} {symbol} {{i}})" for symbol in "+-*/%&|#"),
        *[
            "({s} - {i})",
            "({i} / 3)",
            "abs({i})",
            "{b}::int",
            "{n}::int",
            "{f}::int",
            "{o}::int",
            "length({t})",
        ],
        *["({d} - {d})", "duration({p})", "duration({r})", "begin({r})", "end({r})", "nullif({i}, 1)"],
    ],
    "b": [
        "({b} + {b})",
        "({b} - {i})",
        "({b} * {b})",
        "({i}::bigint * {s})",
        "({b} / {i})",
        "({b} % 7)",
        "-{b}",
    ],
    "f": [
        *(f"({{f}} {symbol} {{f}})" for symbol in "+-*/"),
        *[
            "{b}::float8",
            "{n}::float8",
            "abs({f})",
            "-{f}",
            "date_part('epoch', {ts})",
            "date_part('doy', {d})",
        ],
    ],
    "n": [
        *(f"({{n}} {symbol} {{{other}}})" for symbol in "+-*/" for other in "nmi"),
        *[
            "{b}::numeric",
            "round({n})",
            "round({n}, 1)",
            "round({m}, 3)",
            "{n}::numeric(3,1)",
            "-{n}",
            "abs({m})",
            "round({n} / 7, 2)",
            "({i} / 3.0)::numeric(9,4)",
            "({s} / 30000.0)",
        ],
        *(f"extract({unit} from {{d}})" for unit in ("year", "quarter", "month", "day", "dow", "epoch")),
        *(f"extract({unit} from {{ts}})" for unit in ("epoch", "hour", "minute", "doy", "second")),
        "extract(epoch from {v})",
    ],
    "t": ["({t} || {t})", "upper({t})", "{i}::text", "{c}::text"],
    "d": ["({d} + {i})", "({i} + {d})", "({d} - {i})", "{ts}::date", "begin({p})", "end({p})", "last({p})"],
    "ts": [
        *["{d}::timestamp", "({ts} + {v})", "({ts} - {v})", "begin({q})", "end({q})"],
        *(f"date_trunc('{unit}', {{ts}})" for unit in ("year", "month", "week", "day", "minute")),
    ],
    "v": ["({ts} - {ts})", "duration({q})"],
    "p": ["period({d}, {d})", "period({d}, date '2002-01-01')"],
    "o": [
        *(f"({{x}} {symbol} {{x}})" for symbol in ("=", "<>", "<", "<=", ">", ">=", "is distinct from")),
        *["({o} and {o})", "({o} or {o} or {o})", "(not {o})", "({x} is null)", "({x} in ({x}, {x}))"],
        *["({i} in (1, 2, 1000))", "({s} not in (0, 70000, null))", "({t} in ('a', 'B'))", "({s} < {b})"],
        *[
            "({i} = any ('{{1,3,null}}'))",
            "({b} <> all ('{{1,3}}'))",
            "({n} > {m})",
            "({n} / 3 <= {n})",
            "({i} between {s} and {b})",
        ],
        *(f"({{t}} like '{pattern}')" for pattern in ("a%", "%b", "_", "a_", "%.%", "ab", "%\\%", "a_b", "")),
        *["({t} not like {t})", "({c} like 'a %')", "({p} contains {d})", "({r} contains {i})"],
        *(
            f"({{p}} {word} {{p}})"
            for word in ("overlaps", "contains", "precedes", "meets", "succeeds", "equals")
        ),
        *["({q} immediately precedes {q})", "({r} immediately succeeds {r})"],
        "({i} > (select min(i) from tame))",
    ],
}
ANY_KIND = [
    "case when {o} then {x} else {x} end",
    "case when {o} then {x} when {o} then {x} end",
    "coalesce({x}, {x})",
    "greatest({x}, {x})",
    "least({x}, {x}, {x})",
]
KEYS = [name for name in COLUMNS if name != "m"]
_DAY = datetime(2001, 1, 1)


def literal(value):
    return "null" if value is None else f"'{value}'"


def _insert(table, rows):
    return (
        f"insert into {table} values {', '.join('(' + ', '.join(map(literal, row)) + ')' for row in rows)};"
    )


def plain_tables(random):
    """`tame` has no nulls and `holey` has, `wild` has awkward values too, and `named` has a text key."""
    script = []
    for table, nulls, awkward in (("tame", 0, 0), ("holey", 0.25, 0), ("wild", 0.1, 0.1), ("named", 0.05, 0)):

        def value(usual, rare, nulls=nulls, awkward=awkward):
            return (
                None
                if random.random() < nulls
                else random.choice(rare if rare and random.random() < awkward else usual)
            )

        rows = [
            [id_, *(value(*spec[1:]) for spec in COLUMNS.values())] for id_ in random.sample(range(150), 110)
        ]
        rows = [[row[0] // 3 if table != "named" else f"k{row[0] // 3}", *row] for row in rows]
        columns = ", ".join(f"{name} {spec[0]}" for name, spec in COLUMNS.items())
        key = "text" if table == "named" else "int"
        script += [f"create table {table} (k {key}, id int, {columns}, primary key (k, id))"]
        script += [_insert(table, rows[:100]), f"vacuum {table}"]
        script += [_insert(table, rows[100:])] * (table != "tame")
    return script


def history_tables(random):
    """Two histories for each kind of key and time: keyed ones without overlaps, and loose ones with."""
    script = []
    for family, key, time, keyed in HISTORIES:
        for number in (1, 2):
            rows = []
            for entity in random.sample(range(40), 30):
                at = random.randrange(8)
                for step in range(random.choice([1, 2, 3, 12])):
                    length = random.choice([1, 2, 5, 40 if not keyed else 3])
                    unit = timedelta(days=1) if time == "date" else timedelta(days=2000, microseconds=7)
                    begin, end = (_DAY + unit * (bound - 30) for bound in (at, at + length))
                    begin, end = (bound.date() if time == "date" else bound for bound in (begin, end))
                    name = (
                        entity * 1000**number if key == "bigint" else entity if key == "int" else f"e{entity}"
                    )
                    values = [
                        random.choice([1, 1, 2, None]),
                        random.choice(["x", "y"]),
                        random.choice([1.5, 2]),
                    ]
                    open_ended = random.random() < 0.1
                    rows.append(
                        [
                            name,
                            *values,
                            f"[{'' if step == 0 and at == 0 else begin},{'' if open_ended else end})",
                        ]
                    )
                    if open_ended:
                        break
                    at = at + length + random.choice([0, 0, 1]) if keyed else random.randrange(20)
            random.shuffle(rows)
            table, constraint = f"{family}{number}", ", validtime primary key (k)" * keyed
            script += [
                f"create table {table} (k {key}, a int, g text, n numeric(6,1){constraint}) as validtime period({time})",
                "nonsequenced validtime " + _insert(f"{table} (k, a, g, n, validtime)", rows),
                f"vacuum {table}",
            ]
    return script


HISTORIES = [
    ("days", "int", "date", True),
    ("names", "text", "timestamp", True),
    ("loose", "int", "date", False),
    ("vast", "bigint", "timestamp", False),
]


def expression(random, kind, depth, prefix=""):
    if depth == 0 or random.random() < 0.15:
        if random.random() < 0.75:
            return prefix + kind
        type_, usual, _ = COLUMNS[kind]
        return f"{literal(random.choice([*usual, *usual, None]))}::{type_}"
    template = random.choice(TEMPLATES[kind] if kind in TEMPLATES and random.random() < 0.8 else ANY_KIND)
    same = kind if template in ANY_KIND else random.choice(list(COLUMNS))
    filled = re.sub(
        r"\{(\w+)\}",
        lambda found: f"({expression(random, same if found[1] == 'x' else found[1], depth - 1, prefix)})",
        template,
    )
    return filled.replace("{{", "{").replace("}}", "}")


def table(random):
    return random.choice(["tame", "holey", "wild", "named"])


def keys(random, most=3):
    return ", ".join(random.sample([*KEYS, "k", "k", "k"], random.randint(1, most)))


def order(random):
    ways = ["", " desc", " nulls first", " desc nulls last"]
    return ", ".join(key + random.choice(ways) for key in dict.fromkeys(keys(random).split(", ")))


def aggregate(random, window=False):
    call = random.choice(
        [
            "count(*)",
            f"count({random.choice(KEYS)})",
            f"{random.choice(['sum', 'avg'])}({random.choice('sibnm')})",
            f"{random.choice(['sum', 'max'])}({random.choice(['n / 3', 'case when o then -n else s end'])})",
            f"{random.choice(['min', 'max'])}({random.choice([key for key in KEYS if key != 'o'])})",
            f"{random.choice(['bool_and', 'bool_or'])}(o)",
            *([] if window else [f"count(distinct {random.choice(KEYS)})", "sum(distinct i)", "sum(v)"]),
        ]
    )
    return call + random.choice(["", "", " filter (where o)", " filter (where i > 2000)"])


def projection(random):
    kinds = random.choices([*TEMPLATES, "o", "i"], k=1)
    return f"select id, {expression(random, kinds[0], random.randint(1, 3))} from {random.choice(['tame', 'holey', 'wild'])}"


def selection(random):
    bound = random.choice(["", f"k {random.choice(['<', '<=', '=', '>=', '>'])} {random.randrange(50)} and "])
    return (
        f"select id from {random.choice(['tame', 'holey', 'wild'])} where {bound}{expression(random, 'o', 2)}"
    )


def grouping(random):
    calls = ", ".join(aggregate(random) for _ in range(random.randint(1, 3)))
    where = random.choice(["", "", " where i > 3", " where id < 0"])
    if random.random() < 0.3:
        return f"select {calls}, {random.choice(['1', 'sum(f), sum(i)', 'avg(f), avg(b)'])} from {random.choice(['tame', 'holey'])}{where}"
    by = keys(random)
    return f"select {by}, {calls} from {table(random)}{where} group by {by}"


def join(random):
    left, right = random.choice([("named", "named"), *[random.choices(["tame", "holey", "wild"], k=2)] * 3])
    key = random.choice(KEYS)
    tests = [
        random.choice(
            ["x.k = y.k", "x.k = y.k", f"x.{key} = y.{key}", "x.s + 1 = y.b", "x.n = y.m", "x.id = y.id"]
        ),
        f"x.{key} is not distinct from y.{key}",
        random.choice(["x.p overlaps y.p", "x.i >= y.s and x.i <= y.id", "x.s < y.id and y.s < x.id"]),
        random.choice(["x.id < y.id", "(x.o or y.i > 3)", "y.id > 1000"]),
    ]
    kind = random.choice(["join", "left join", "right join", "full join", "exists", "not exists"])
    chosen = [test for test, odds in zip(tests, (0.8, 0.2, 0.4, 0.3), strict=True) if random.random() < odds]
    condition = " and ".join(chosen if chosen and kind != "full join" else [tests[0], *chosen])
    if kind.endswith("exists"):
        return f"select x.id from {left} x where {kind} (select from {right} y where {condition})"
    if random.random() < 0.3:
        return f"select y.k, count(*), max(x.t) from {left} x {kind} {right} y on {condition} group by y.k"
    return f"select x.id, y.id, y.{key} from {left} x {kind} {right} y on {condition}"


def sorting(random):
    limit = random.choice(["", " limit 3", " limit 0", " limit 20 offset 30", " offset 100"])
    first = random.choice(["", "", "s % 2, "])
    return f"select id, t, p from {table(random)} order by {first}{order(random)}, id{limit}"


def sets(random):
    by, (one, other) = keys(random, 2), random.choices(["tame", "holey", "wild"], k=2)
    operation = random.choice(["union", "intersect", "except"]) + random.choice(["", " all"])
    return random.choice(
        [
            f"select {by} from {one} {operation} select {by} from {other} where i > {random.choice([2, 10**6])}",
            f"select distinct {by} from {table(random)}",
            f"select distinct on (s) s, id from {one} order by s, id",
            f"with w as (select id, i from {one} where o) select * from w x join w y using (i)",
            f"with w as (select i from {one}) select i from w {operation} select (select max(i) from w)",
            f"select g, count(*) from generate_series(1, 9) g left join {one} on s = g group by g",
        ]
    )


def window(random):
    ranking = random.choice(
        ["rank()", "dense_rank()", "percent_rank()", "cume_dist()", aggregate(random, True)]
    )
    partition = random.choice(["", f"partition by {keys(random, 2)}"])
    if random.random() < 0.4:
        return f"select id, {ranking} over ({partition} order by {order(random)}) from {table(random)}"
    value = random.choice(KEYS)
    call = random.choice(
        [
            "row_number()",
            f"lag({value})",
            f"lead({value}, s)",
            f"lag({value}, 2, {value})",
            f"first_value({value})",
            f"last_value({value})",
            *[aggregate(random, True)] * 4,
        ],
    )
    start = random.choice(["unbounded preceding", "unbounded preceding", "2 preceding", "current row"])
    end = random.choice(
        [
            "unbounded following",
            "1 following",
            "current row",
            "1 preceding" if "pre" in start else "0 following",
        ]
    )
    frame = f"rows between {start} and {end}"
    return f"select id, {call} over ({partition} order by {order(random)}, id {frame}) from {table(random)}"


def sequenced(random):
    family = random.choice(HISTORIES)[0]
    one, other = f"{family}1", random.choice([f"{family}2", f"{family}1"])
    by = ", ".join(random.sample(["k", "a", "g", "n"], random.randint(1, 3)))
    calls = random.sample(
        [
            "count(*)",
            "count(a)",
            "sum(a)",
            "avg(n)",
            "sum(n)",
            "min(a)",
            "max(g)",
            "min(k)",
            "count(distinct g)",
            "sum(a) filter (where g = 'x')",
            "sum(distinct a)",
            "string_agg(g, '' order by g)",
            "sum(n::float8)",
            "bit_or(a)",
            "var_pop(a)",
        ],
        2,
    )
    on = random.choice(
        ["x.k = y.k", "x.k = y.k", "x.k = y.k and x.g <> y.g", "x.a = y.a and y.g = 'x' and x.n > 1.5"]
    )
    on = random.choice([on, on, on, "x.k < y.k and y.a = 2"])
    kind = random.choice(["join", "left join", "full join" if "<" not in on else "join"])
    operation = random.choice(["union", "intersect", "except"]) + random.choice(["", " all"])
    return "validtime " + random.choice(
        [
            f"select {random.choice(['', 'distinct'])} {by} from {one}",
            f"select {by}, {', '.join(calls)} from {one} group by {by}",
            f"select {', '.join(calls)} from {one}",
            f"select x.k, x.a, y.g from {one} x {kind} {other} y on {on}",
            f"select y.g, count(*), sum(x.a) from {one} x {kind} {other} y on {on} group by y.g",
            f"select k from {one} x where {random.choice(['', 'not'])} exists (select from {other} y where {on})",
            f"select k, exists (select from {other} y where {on}) from {one} x",
            f"select {by} from {one} {operation} select {by} from {other}",
        ]
    )


def dialect(random):
    by, period = keys(random, 2), random.choice("pqr")
    by = ", ".join(key for key in dict.fromkeys(by.split(", ")) if key not in "pqr") or "k"
    return random.choice(
        [
            f"select {by}, {period} from {table(random)} normalize on {period}",
            f"select s, {period} from holey except expanding ({period}) select s, {period} from wild",
            f"select * from {random.choice(['series', 'readings', 'interleaved'])} fold",
        ]
    )


SERIES = [
    "create table series (k text, d date, o boolean, primary key (k, d))",
    "insert into series select k, date '2001-01-01' + id, o from named",
    "create table readings (d date, s smallint, f float8, primary key (s, d))",
    "insert into readings select date '2001-01-01' + id, id % 4, sign(f) from holey",
    "create table interleaved (c char(1), s int, d date, o boolean, primary key (c, s, d))",
    "insert into interleaved select 'a', n % 2, date '2001-01-01' + n, n > 3 from generate_series(1, 7) n",
    "vacuum series",
]
QUERIES = [projection, selection, grouping, join, sorting, sets, window, sequenced, dialect]

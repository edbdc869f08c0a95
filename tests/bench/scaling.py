"""Costs that must not grow with the table, with its history, or with the length of its periods."""

from tests.bench.figures import ask, each_ms, growth
from tests.bench.workload import load, make_tables
from tests.tools.slt import ScratchDatabase

SEQUENCED = {
    "left join": "SELECT emp, amount, dept FROM salary LEFT JOIN posting USING (emp)",
    "NOT EXISTS": "SELECT emp FROM salary s WHERE NOT EXISTS (SELECT 1 FROM posting p WHERE p.emp = s.emp)",
    "EXCEPT ALL": "SELECT emp FROM salary EXCEPT ALL SELECT emp FROM posting",
    "grouped min and max": "SELECT emp % 1000 AS g, min(amount), max(amount) FROM salary GROUP BY 1",
}


def sequenced(url):
    """On 100,000 and on 1 million salary rows."""
    times = {}
    for employees in (20_000, 200_000):
        with ScratchDatabase(url) as database:
            db = database.connection()
            load(db, make_tables(employees, 1), True)
            for name, query in SEQUENCED.items():
                sql = f"NONSEQUENCED VALIDTIME SELECT count(*), sum(DURATION(VALIDTIME(x))) FROM (VALIDTIME {query}) x"
                times.setdefault((f"sequenced {name}", 15), []).append(ask(db, sql)[0])
            db.execute(f"""CREATE TABLE person (emp int, VALIDTIME PRIMARY KEY (emp)) AS VALIDTIME PERIOD(DATE);
                VALIDTIME INSERT INTO person SELECT generate_series(0, {employees - 1});
                ALTER TABLE salary ADD VALIDTIME FOREIGN KEY (emp) REFERENCES person""")
            writes = (
                f"VALIDTIME PERIOD '[2050-01-01 - 2051-01-01)' INSERT INTO salary VALUES ({n * 37}, 1)"
                for n in range(500)
            )
            times.setdefault(("a write under a sequenced key and foreign key", 1.5), []).append(
                each_ms(db, writes)
            )
    for (name, at_most), (small, large) in times.items():
        yield growth(f"10 × the rows: {name}", small, large, at_most)


def long_periods(db):
    for table, unit in (("days", "1 day"), ("years", "3 years")):
        db.execute(f"""CREATE TABLE {table} AS SELECT n % 1000 AS k, PERIOD[t, t + INTERVAL '{unit}') AS p
            FROM generate_series(1, 100000) n,
            LATERAL (SELECT TIMESTAMP '2000-01-01' + INTERVAL '{unit}' * (n * 7919 % 997 / 5.0) + n * INTERVAL '1 us' AS t) x""")
    for name, query in (
        ("NORMALIZE", "SELECT k, p FROM {0} NORMALIZE ON p"),
        ("EXCEPT EXPANDING", "SELECT k, p FROM {0} EXCEPT EXPANDING (p) SELECT k + 1, p FROM {0}"),
    ):
        times = (ask(db, f"SELECT count(*) FROM ({query.format(table)}) x")[0] for table in ("days", "years"))
        yield growth(f"periods of years, not days: {name}", *times, 1.5)


def current_of_a_series(db):
    times = []
    for rows in (10_000, 1_000_000):
        db.execute(f"""CREATE TABLE price{rows} (item int, since int, cents int, PRIMARY KEY (item, since));
            INSERT INTO price{rows} SELECT n / 10, n % 10, n FROM generate_series(0, {rows - 1}) n""")
        read = f"SELECT cents FROM price{rows} WHERE item = {{}} AND CURRENT(since)"
        db.execute(read.format(0))
        reads = []
        for n in range(200):
            db.execute(f"INSERT INTO price{rows} VALUES ({n}, 10, -1)")
            reads.append(each_ms(db, [read.format(n)]))
        times.append(sorted(reads)[len(reads) // 2])
    yield growth("100 × the rows: CURRENT of one series, right after a write", *times, 1.5)


def old_versions(db):
    db.execute("CREATE TABLE account (id int PRIMARY KEY, n int) AS TRANSACTIONTIME; SET TIME ZONE 'UTC'")
    with db.cursor().copy("COPY account FROM STDIN WITH (HISTORY)") as copy:
        copy.write(
            "".join(
                f'1\t{n}\t["2020-01-01 00:00:00.{n:06}","2020-01-01 00:00:00.{n + 1:06}")\n'
                for n in range(100_000)
            )
        )
    db.execute("INSERT INTO account VALUES (1, 0), (2, 0)")
    for verb, sql in (
        ("read", "SELECT n FROM account WHERE id = {}"),
        ("update", "UPDATE account SET n = n + 1 WHERE id = {}"),
    ):
        times = (each_ms(db, [sql.format(key)] * 300) for key in (2, 1))
        yield growth(f"100,000 old versions of a row: {verb} the current one", *times, 2)


def measure(url):
    yield from sequenced(url)
    with ScratchDatabase(url) as database:
        for part in (long_periods, current_of_a_series, old_versions):
            yield from part(database.connection())

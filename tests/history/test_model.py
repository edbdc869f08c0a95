"""Random changes to sealed, open and bitemporal tables, between schema changes, checkpoints and restarts."""

import random
from collections import Counter
from contextlib import ExitStack
from datetime import UTC, date, datetime, timedelta

import pytest

from tests.support.database import Database
from whilom.server.temporary import ServerProcess

DAYS = 8
KEYS = range(4)


def day(number):
    return date(2020, 1, 1) + timedelta(number)


def midnight(number):
    return datetime(2020, 1, 1, tzinfo=UTC) + timedelta(number)


class Model:
    """`sealed` maps a key to its values, `both` a key and a day, and `open` lists (key, values, begin, end)."""

    def __init__(self):
        self.columns = ["v"]
        self.sealed, self.both, self.open = {}, {}, []
        self.past = []  # (instant, sealed, both)

    def reshape(self, change):
        def mapped(table):
            return {key: change(values) for key, values in table.items()}

        self.sealed, self.both = mapped(self.sealed), mapped(self.both)
        self.open = [(key, change(values), begin, end) for key, values, begin, end in self.open]
        self.past = [(instant, mapped(sealed), mapped(both)) for instant, sealed, both in self.past]


class Run:
    def __init__(self, seed, folder, stack):
        self.rng, self.folder, self.stack = random.Random(seed), folder, stack
        self.model, self.added = Model(), 0
        self.start()
        self.db.run("""
            CREATE TABLE sealed (k int PRIMARY KEY, v int) WITH SYSTEM VERSIONING;
            CREATE TABLE "both" (k int, v int, VALIDTIME PRIMARY KEY (k)) AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME;
            CREATE TABLE open (k int PRIMARY KEY, v int) AS VISIBILITY""")

    def start(self):
        self.server = self.stack.enter_context(ServerProcess("--data", self.folder))
        self.db = Database(self.server.url)

    def fresh(self):
        values = tuple(self.rng.randrange(3) for _ in self.model.columns)
        return values, ", ".join(map(str, values))

    def change_sealed(self):
        key, table, (values, listed) = self.rng.choice(KEYS), self.model.sealed, self.fresh()
        if key not in table:
            self.db.run(f"INSERT INTO sealed VALUES ({key}, {listed})")
            table[key] = values
        elif self.rng.random() < 0.3:
            self.db.run(f"DELETE FROM sealed WHERE k = {key}")
            del table[key]
        else:
            self.db.run(f"UPDATE sealed SET v = {values[0]} WHERE k = {key}")
            table[key] = (values[0], *table[key][1:])

    def change_both(self):
        key, table, (values, listed) = self.rng.choice(KEYS), self.model.both, self.fresh()
        begin, end = sorted(self.rng.sample(range(DAYS + 1), 2))
        prefix, held = (
            f"VALIDTIME PERIOD '[{day(begin)} - {day(end)})'",
            [(key, d) for d in range(begin, end)],
        )
        if self.rng.random() < 0.5:
            self.db.run(f'{prefix} UPDATE "both" SET v = v + 1 WHERE k = {key}')
            table.update({at: (table[at][0] + 1, *table[at][1:]) for at in held if at in table})
            return
        self.db.run(f'{prefix} DELETE FROM "both" WHERE k = {key}')
        for at in held:
            table.pop(at, None)
        if self.rng.random() < 0.7:
            self.db.run(f'{prefix} INSERT INTO "both" VALUES ({key}, {listed})')
            table.update(dict.fromkeys(held, values))

    def change_open(self):
        key, now, (values, listed) = self.rng.choice(KEYS), self.rng.randrange(DAYS), self.fresh()
        rows = self.model.open
        visible = next((row for row in rows if row[0] == key and row[2] <= now < row[3]), None)
        self.db.run(f"SET as_of = '{midnight(now)}'")
        if visible is None:
            end = min([row[2] for row in rows if row[0] == key and row[2] > now], default=DAYS)
            self.db.run(
                f"INSERT INTO open VALUES ({key}, {listed}) PERIOD '{midnight(now)}' TILL '{midnight(end)}'"
            )
            rows.append((key, values, now, end))
        else:
            rows.remove(visible)
            rows += [(*visible[:3], now)] * (visible[2] < now)
            if self.rng.random() < 0.4:
                self.db.run(f"DELETE FROM open WHERE k = {key}")
            else:
                self.db.run(f"UPDATE open SET v = {values[0]} WHERE k = {key}")
                rows.append((key, (values[0], *visible[1][1:]), now, visible[3]))
        self.db.run("RESET as_of")

    def transaction(self):
        model = self.model
        before = dict(model.sealed), dict(model.both), list(model.open)
        self.db.run("BEGIN")
        for _ in range(self.rng.randint(1, 4)):
            self.rng.choice([self.change_sealed, self.change_both, self.change_open])()
        if self.rng.random() < 0.15:
            self.db.run("ROLLBACK")
            model.sealed, model.both, model.open = before
        else:
            self.db.run("COMMIT")
        model.past.append((self.db.value("SELECT clock_timestamp()"), dict(model.sealed), dict(model.both)))

    def alter(self):
        columns = self.model.columns
        if len(columns) > 1 and self.rng.random() < 0.5:
            change = f"DROP COLUMN {columns.pop()}"
            self.model.reshape(lambda values: values[:-1])
        elif self.rng.random() < 0.4:
            change = f"ALTER v TYPE {self.rng.choice(['int', 'bigint'])} USING v + 10"
            self.model.reshape(lambda values: (values[0] + 10, *values[1:]))
        else:
            self.added += 1
            columns.append(f"c{self.added}")
            change = f"ADD COLUMN {columns[-1]} int DEFAULT 7"
            self.model.reshape(lambda values: (*values, 7))
        self.db.run("; ".join(f'ALTER TABLE "{table}" {change}' for table in ("sealed", "both", "open")))

    def restart(self):
        self.rng.choice([self.server.process.kill, self.server.process.terminate])()
        self.server.process.wait()
        self.start()

    def verify(self):
        db, model = self.db, self.model
        for instant, sealed, both in model.past:
            rows = db.rows("SELECT * FROM sealed FOR SYSTEM_TIME AS OF %s", instant)
            assert sorted(rows) == sorted((key, *values) for key, values in sealed.items())
            rows = db.rows(
                'SELECT *, VALIDTIME(b) FROM "both" FOR SYSTEM_TIME AS OF %s FOR VALIDTIME ALL b', instant
            )
            found = [
                ((k, d), tuple(values))
                for k, *values, period in rows
                for d in range(DAYS)
                if day(d) in period
            ]
            assert sorted(found) == sorted(both.items())
        rows = db.rows("SELECT *, VISIBILITY(open) FROM open PERIOD open <> 01.01.1900 TILL 02.01.1900")
        found = Counter((k, tuple(values), period.lower, period.upper) for k, *values, period in rows)
        assert found == Counter(
            (k, values, midnight(begin), midnight(end)) for k, values, begin, end in model.open
        )


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_each_past_instant_keeps_its_rows_in_todays_shape(seed, tmp_path):
    with ExitStack() as stack:
        run = Run(seed, tmp_path / "data", stack)
        for step in range(1, 121):
            run.transaction()
            if step % 11 == 0:
                run.alter()
            if step % 17 == 0:
                run.db.run(run.rng.choice(["CHECKPOINT", "VACUUM"]))
            if step % 40 == 0:
                run.restart()
            if step % 20 == 0:
                run.verify()

"""What the column path does besides giving the right rows: when it is chosen, and what it holds."""

import asyncio
from decimal import Decimal
from random import Random

import numpy as np
import pytest

from tests.columns.paths import Paths, shrink
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.execute.columns.functions.numbers import divided
from whilom.engine.execute.columns.threads import JOB_ROWS, Job, in_parallel
from whilom.engine.types.numbers.numeric import divide
from whilom.storage import tasks
from whilom.storage.columns import Column, Kind
from whilom.storage.tuning import Tuning

ROWS = 6000


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    paths = Paths(tmp_path_factory.mktemp("columns"), Tuning(segment_rows=500))
    paths.run("create table large (id int primary key, v int); create table small (id int)")
    paths.run(f"insert into large select n, n % 7 from generate_series(1, {ROWS}) n")
    paths.run("insert into small values (1), (2)")
    paths.run("vacuum large")
    yield paths
    paths.close()


def explained(paths, sql, path="auto"):
    return [line for (line,) in paths.run(f"explain (analyze, costs off, timing off) {sql}", path)]


def line_of(lines, title):
    (line,) = (line for line in lines if title in line)
    return line


@pytest.mark.parametrize(
    ("sql", "setting", "path"),
    [
        ("select sum(v) from large", "auto", "columns"),
        ("select sum(v) from large", "rows", "rows"),
        ("select sum(id) from small", "auto", "rows"),
        ("select sum(id) from small", "columns", "columns"),
        ("select v + 1 from large limit 3", "auto", "rows"),
        ("select (select sum(v) from large)", "auto", "columns"),
    ],
)
def test_the_size_and_the_setting_choose_the_path(paths, sql, setting, path):
    assert f"path={path}" in line_of(explained(paths, sql, setting), "Seq Scan")


def test_explain_gives_each_operators_path_and_rows(paths):
    lines = explained(paths, "select count(*) from large join generate_series(1, 3) g on v = g")
    assert "(path=columns) (actual rows=2572.00 loops=1)" in line_of(lines, "Join  ")
    assert "(path=rows) (actual rows=3.00 loops=1)" in line_of(lines, "Function Scan")


def test_a_scan_passes_over_segments_that_cannot_match(paths):
    paths.run("create table unindexed as select id from large order by id")
    paths.run("vacuum unindexed")
    lines = explained(paths, "select count(*) from unindexed where id between 1100 and 1200")
    assert "actual rows=500.00" in line_of(lines, "Seq Scan")


def test_a_volatile_call_runs_once_for_each_row_that_is_read(paths):
    paths.run("create sequence counter")
    paths.run("select nextval('counter') from large where v = 1 limit 2", "columns")
    assert paths.run("select nextval('counter')") == [(3,)]


def test_a_row_beyond_the_limit_is_not_found_at_fault(paths):
    assert paths.check("select 6 / (3 - id) from large limit 2") == ["(3,)", "(6,)"]
    assert paths.check("select 6 / (3 - id) from large limit 3") == ("22012", "division by zero")


def test_only_operators_that_keep_rows_need_memory(paths, monkeypatch):
    shrink(monkeypatch)
    monkeypatch.setattr(paths.instance, "statement_memory_bytes", 20_000)
    assert len(paths.run("select v, sum(id) from large group by v", "columns")) == 7
    assert paths.run("select count(*) from large a join large b using (id)", "columns") == [(ROWS,)]
    with pytest.raises(SqlError) as raised:
        paths.run("select id from large order by v", "columns")
    assert raised.value.state is SqlState.OUT_OF_MEMORY


def test_a_float_that_has_left_a_sequenced_sum_leaves_no_trace(paths):
    paths.run("create table weights (w float8) as validtime period(date)")
    for weight, end in (("1e30", "2001-01-02"), ("0.25", "2001-01-03")):
        paths.run(f"validtime period(date '2001-01-01', date '{end}') insert into weights values ({weight})")
    for path in ("rows", "columns"):
        assert {row[0] for row in paths.run("validtime select sum(w) from weights", path)} == {
            None,
            1e30,
            0.25,
        }


def test_quotients_have_the_digits_and_the_scale_of_numeric_division():
    random, compared = Random(1), 0

    def numbers(most_digits):
        limit = 10 ** random.randrange(most_digits)
        values = np.array([random.randint(-limit, limit) for _ in range(4)])
        return Column(Kind.DECIMAL, values, scale=random.choice([0, 0, 1, 2, 5, 13]))

    for _ in range(500):
        dividends, divisors = numbers(18), numbers(12)
        if (quotients := divided(dividends, divisors)) is not None:
            expected = map(divide, dividends.to_list(), divisors.to_list())
            assert list(map(Decimal.as_tuple, quotients.to_list())) == list(map(Decimal.as_tuple, expected))
            compared += 1
    assert compared > 250


def test_jobs_in_threads_give_their_results_and_failures_in_order():
    results = []

    def read():
        for result in in_parallel(Job(JOB_ROWS, lambda n=n: 6 // n) for n in (1, 2, 3, 0, 6)):
            results.append(result)

    with pytest.raises(ZeroDivisionError):
        asyncio.run(tasks.run(read))
    assert results == [6, 3, 2]

"""Turin's examples of visibility periods, typed into psql with their gaps filled in."""

import os
import shutil
import subprocess

import pytest

pytestmark = pytest.mark.skipif(shutil.which("psql") is None, reason="needs psql")

TABLES = """
create table a (a1 numeric);
create table b (b1 int);
create table spans (t1 timestamptz, t2 timestamptz, ti period with time zone);
insert into spans values (01.01.06, 01.01.08, period[01.01.05, 01.01.09));
"""
ROW = "insert into a (a1) values (3.14) period 01.01.07/05.00 till 01.01.07/10.00;"
VERSIONS = "select a1, visibility(a) from a for system_time all order by 2;"
FIVE_TO_TEN = '["2007-01-01 05:00:00+00","2007-01-01 10:00:00+00")'


@pytest.fixture
def psql(database_url):
    def run(script):
        command = ["psql", "-XAtq", "-v", "ON_ERROR_STOP=1", database_url]
        done = subprocess.run(
            command, input=TABLES + script, capture_output=True, text=True, env=os.environ | {"PGTZ": "UTC"}
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    return run


def years(first, last):
    return f'["{first}-01-01 00:00:00+00","{last}-01-01 00:00:00+00")'


def test_a_row_is_seen_only_during_its_period(psql):
    looks = (
        f"update sys set @datatime=01.01.07/{hour}.00; select count(*) from a;" for hour in ("03", "08", "11")
    )
    assert psql(ROW + "".join(looks)) == ["0", "1", "0"]


@pytest.mark.parametrize("ending", ["delete from a", "update a set @a1=1.00"])
def test_an_insert_and_a_later_change_give_the_same_period(psql, ending):
    script = f"""
        update sys set @datatime=01.01.07/05.00;
        insert into a (a1) values (3.14);
        update sys set @datatime=01.01.07/10.00;
        {ending};
    """
    assert psql(script + VERSIONS)[0] == f"3.14|{FIVE_TO_TEN}"


@pytest.mark.parametrize(("change", "value"), [("", "3.14"), ("set @a1=1.00", "1.00")])
def test_an_update_sets_the_period(psql, change, value):
    spans = ["01.01.07/05.00 till 01.01.07/10.00", "select @t1, @t2 from spans", "select @ti from spans"]
    script = "insert into a values (3.14); update sys set @datatime=01.01.07/08.00;"
    script += "".join(f"update a {change} period {span}; {VERSIONS}" for span in spans)
    assert psql(script) == [f"{value}|{p}" for p in (FIVE_TO_TEN, years(2006, 2008), years(2005, 2009))]


def test_a_period_predicate_finds_rows_that_are_not_visible(psql):
    script = """
        insert into b values (7) period 01.01.06 till 01.01.08;
        select * from a;
        select * from a where @a1 > 3 period a inside 01.01.01 till  01.01.10;
        select * from a where @a1 > 3 period a inside (select @t1, @t2 from spans);
        select * from a where @a1 > 3 period a inside (select @ti from spans);
        select @a1, @b1 from a, b where @a1 < @b1 period a inside b;
    """
    assert psql(ROW + script) == ["3.14", "3.14", "3.14", "3.14|7"]


def test_the_eight_operators(psql):
    rows = [("01.01.01", "01.01.02"), ("01.01.08", "01.01.09"), ("01.01.06", "01.01.08")]
    rows += [("01.01.07/05.00", "01.01.07/10.00"), ("01.01.07/06.00", "01.01.07/07.00")]
    script = "".join(f"insert into b values ({n}) period {x} till {y};" for n, (x, y) in enumerate(rows, 1))
    expected = {
        "<": "2",
        "<=": "23",
        "=": "4",
        "<>": "1235",
        ">=": "13",
        ">": "1",
        "inside": "3",
        "include": "5",
    }
    for operator in expected:
        script += f"select string_agg(@b1::text, '' order by @b1) from a, b period a {operator} b;"
    assert psql(ROW + script) == list(expected.values())


def test_a_span_query_has_set_operations_of_its_own(psql):
    script = """
        select @a1 from a
        period a inside select @t1, @t2 from spans
                        combine
                        select 01.01.01, 01.01.02
                        cross
                        select 01.01.01, 01.01.02
                        reject
                        select {rejected}
        union
        select 1 order by 1;
    """
    both = (script.format(rejected=span) for span in ("01.01.01, 01.01.02", "@t1, @t2 from spans"))
    assert psql(ROW + "".join(both)) == ["1", "3.14", "1"]

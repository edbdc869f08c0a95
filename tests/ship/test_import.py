import gzip
import os
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pyarrow as arrow
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

from whilom.server.transfer.records import read_records

TIME = ("--valid-from", "valid_from", "--valid-to", "valid_to")
CLEAN = """\
id,name,zip,pay,active,valid_from,valid_to
1,Zoë,01234,1200.50,true,2020-01-15,2020-07-01
1,Zoë,01234,13500.75,true,2020-07-01,
2,"O'Neil, Bo",90210,-980.00,false,2019-02-03,2021-12-31
"""
ROWS = [
    ("1", "Zoë", "01234", "1200.50", "t", "[2020-01-15,2020-07-01)"),
    ("1", "Zoë", "01234", "13500.75", "t", "[2020-07-01,)"),
    ("2", "O'Neil, Bo", "90210", "-980.00", "f", "[2019-02-03,2021-12-31)"),
]
GERMAN = """\
ID;Name;ZIP;Pay;Active;Valid From;Valid To
1;Zoë;01234;1.200,50;TRUE;15.01.2020;01.07.2020
1;Zoë;01234;13.500,75;TRUE;01.07.2020;
2;O'Neil, Bo;90210;-980,00;FALSE;03.02.2019;31.12.2021
"""


def dated(pattern):
    text = CLEAN
    for day in ("2020-01-15", "2020-07-01", "2019-02-03", "2021-12-31"):
        text = text.replace(day, date.fromisoformat(day).strftime(pattern))
    return text


SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "old line ends": CLEAN.replace("\n", "\r"),
    "german excel": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "announced delimiter": "sep=;\n" + GERMAN,
    "tabs": GERMAN.replace(";", "\t"),
    "padded": GERMAN.replace(";", " ; "),
    "title": "Payroll, March\n\n" + CLEAN,
    "padded title": "Payroll;;;;;;\n;;;;;;\n" + GERMAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "all quoted": "".join('"' + line.replace(";", '";"') + '"\n' for line in GERMAN.splitlines()),
    "joined files": CLEAN + CLEAN.splitlines()[0],
    "total": CLEAN + "Total,,,13721.25,,,\n",
    "formula zeros": CLEAN.replace("01234", '="01234"'),
    "null word": CLEAN.replace("2020-07-01,\n", "2020-07-01,NULL\n"),
    "far end": CLEAN.replace("2020-07-01,\n", "2020-07-01,9999-12-31\n"),
    **{p: dated(p) for p in ("%m/%d/%Y", "%d/%m/%y", "%Y%m%d", "%d-%b-%Y", '"%B %d, %Y"', "%Y/%m/%d 00:00")},
}


@pytest.fixture
def load(whilom, database_url, tmp_path):
    def load(content, *flags, table="t"):
        path = tmp_path / "in.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return whilom("import", database_url, path, "--table", table, *flags)

    return load


def history(db, table="t"):
    return sorted(db.text(f"NONSEQUENCED VALIDTIME SELECT *, VALIDTIME(t) FROM {table} t"))


def columns(db):
    query = (
        "SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = 't'::regclass"
    )
    return dict(db.text(f"{query} AND attnum > 0 ORDER BY attnum"))


def test_every_spelling_gives_the_same_table(db, load):
    for name, content in SPELLINGS.items():
        status, out, err = load(content, *TIME)
        assert (status, out) == (0, 'Imported 3 rows into the new table "t".\n'), (name, err)
        assert history(db) == ROWS, name
        assert columns(db) == {
            "id": "integer",
            "name": "text",
            "zip": "text",
            "pay": "numeric",
            "active": "boolean",
        }
        db.run("DROP TABLE t")


def test_the_header_is_found_with_no_column_named(db, load):
    for title in ("Pay by day, March 2024\n\n", "Pay\n", "# made by hand, in haste\n", "Pay,\n,\n"):
        assert load(f"{title}k,v\na,1\nb,2\n").status == 0
        assert db.rows("SELECT k, v FROM t") == [("a", 1), ("b", 2)]
        db.run("DROP TABLE t")


def test_a_column_gets_the_type_of_all_its_values(db, load):
    for written, sql_type, stored in [
        (["1", "3000000000"], "bigint", ["1", "3000000000"]),
        (["1", "9" * 30], "numeric", ["1", "9" * 30]),
        ([*map(str, range(12_000)), "007"], "text", [*map(str, range(12_000)), "007"]),
        (["1.5e3", "(2)", "3-", '"1,234.5"'], "numeric", ["1500", "-2", "-3", "1234.5"]),
        (["1.5", "NaN"], "double precision", ["1.5", "NaN"]),
        (["7", "n/a"], "integer", ["7", None]),
        (["NA", "NO"], "text", ["NA", "NO"]),
        (["F", "F"], "text", ["F", "F"]),
        (["+4412345678", "12E3"], "text", ["+4412345678", "12E3"]),
        (["1.2.10", "1.3.11"], "text", ["1.2.10", "1.3.11"]),
        (["20200101"], "integer", ["20200101"]),
        (
            ["2020-01-01", "3/13/2020 2:30 PM"],
            "timestamp without time zone",
            ["2020-01-01 00:00:00", "2020-03-13 14:30:00"],
        ),
        (["2020-01-01T05:30:00+05:30"], "timestamp with time zone", ["2020-01-01 00:00:00+00"]),
        (['""', "", '" a\r\n\\b"'], "text", ["", None, " a\r\n\\b"]),
    ]:
        assert load("k,v\n" + "".join(f"k,{value}\n" for value in written)).status == 0, written
        assert (columns(db)["v"], [v for _, v in db.text("TABLE t")]) == (sql_type, stored)
        db.run("DROP TABLE t")


def test_an_ambiguous_file_names_the_flag_that_settles_it(db, load):
    for content, flags, value in [
        ("k,v\nk,01/02/2024\n", ["--day-first"], "2024-02-01"),
        ("k,v\nk,01/02/2024\n", ["--month-first"], "2024-01-02"),
        ("k,v\nk,1 Feb 2024\nk,01-02-03\n", ["--year-first"], "2001-02-03"),
        ("k;v\nk;1.234\n", ["--decimal-comma"], "1234"),
        ('k,v\nk,"1,234"\n', ["--decimal-point"], "1234"),
        ("k,v\nk,Москва\n".encode("cp1251"), ["--encoding", "cp1251"], "Москва"),
        ("k,v\nk,Wałęsa\n".encode("cp1250"), ["--encoding", "cp1250"], "Wałęsa"),
        ("k,v\n\nAnn,Oslo\nBo,12\n", ["--header-line", "1"], "12"),
        ("Pay, March\nk,v,w\nx,y,z\n", ["--header-line", "2"], "y"),
        ("a,1\nb,2\n", ["--columns", "k,v"], "2"),
        ("k,2020\nb,2\n", ["--header-line", "1"], "2"),
    ]:
        status, _, err = load(content)
        assert status == 1 and flags[0] in err, content
        assert load(content, *flags).status == 0
        assert db.text("TABLE t")[-1][1] == value
        db.run("DROP TABLE t")


def test_a_bad_row_is_named_by_its_line_and_nothing_is_loaded(db, load):
    start = 'Title\nk,note,valid_from,valid_to\n1,"two\nlines",2020-01-01,2021-01-01\n\n'
    for row, cause in [
        ("2,,2020-02-30,", '"2020-02-30" in column "valid_from" is not a real date'),
        ("2,,soon,", "is not a date"),
        ("2,,43831,", "is a number and not a date"),
        ("2,,2020-02-01,2020-01-01", "ends before it begins"),
        ("2,,2020-02-01,2020-02-01", "--inclusive-end"),
        ("2,a,b,2020-02-01,", "5 fields, but the header has 4"),
        ("2,a", "2 fields, but the header has 4"),
        ('2,"open,2020-02-01,', "never closed"),
        ("2,\0,2020-02-01,", "NUL"),
        (",,2020-02-01,", "null value"),
        ("1,,2020-12-31,", "overlaps"),
    ]:
        status, _, err = load(f"{start}{row}\n3,,2020-01-01,\n", *TIME, "--key", "k")
        assert status == 1 and "line 6: " in err and cause in err, err
        assert db.value("SELECT to_regclass('t')") is None


def test_an_overlap_is_found_in_a_long_file(db, load):
    db.run("CREATE TABLE t (k int, VALIDTIME PRIMARY KEY (k)) AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME")
    rows = [f"{k},2020-01-01,\n" for k in range(10_500)]
    rows[10_300] = "17,2019-01-01,2020-01-02\n"
    status, _, err = load("k,valid_from,valid_to\n" + "".join(rows), *TIME)
    assert status == 1 and "line 10302: " in err and "(k)=(17)" in err
    assert history(db) == []


@pytest.mark.parametrize(
    "definition",
    [
        '("Code" text, n int) AS VALIDTIME PERIOD(DATE)',
        '("Code" text, n int) AS VALID STATE DAY',
        '("Code" text, n int, a date, b date, PERIOD FOR p (a, b))',
        '("Code" text, n int, during daterange, PRIMARY KEY (n, during WITHOUT OVERLAPS))',
    ],
)
def test_each_kind_of_valid_time_is_loaded(db, load, definition):
    db.run(f"CREATE SCHEMA s; CREATE TABLE s.t {definition}")
    content = "n,code,Start,End\n1.0,1.50,2020-01-01,2020-01-31\n2,x,2020-01-01,\n"
    flags = ("--valid-from", "start", "--valid-to", "END", "--inclusive-end")
    assert load(content, *flags, table="s.t").out == 'Imported 2 rows into table "s"."t".\n'
    assert db.text('VALIDTIME SELECT "Code", n FROM s.t ORDER BY n') == [
        ("1.50", "1", "[2020-01-01,2020-02-01)"),
        ("x", "2", "[2020-01-01,)"),
    ]


def test_an_inclusive_end_covers_its_second_or_its_day(db, load):
    load(
        "k,valid_from,valid_to\n1,2020-01-01 08:00,2020-01-31 23:59:59\n2,2020-01-01,2020-01-31\n",
        *TIME,
        "--inclusive-end",
    )
    assert [period[-21:-2] for _, period in history(db)] == ["2020-02-01 00:00:00"] * 2


def test_what_the_table_cannot_hold_is_refused(db, load):
    db.run("CREATE TABLE t (day date, moment timestamp, n smallint)")
    for content, cause in [
        ("day\n2020-01-01 10:00\n", "time of day"),
        ("moment\n2020-01-01 10:00+02\n", "time zone"),
        ("n\n1\n70000\n", "line 3: "),
        ("n\n1.5\n", "line 2: "),
        ("other\nx\n", 'has no column "other"'),
    ]:
        assert cause in load(content).err
    assert "has no valid time" in load(CLEAN, *TIME).err


def test_quotes_and_sql_stay_text(db, load, whilom, database_url):
    db.run("CREATE TABLE victim ()")
    name, heading, value = (
        'x"; DROP TABLE victim; -- %s',
        'a" int); drop table victim; --%',
        "'); DROP TABLE victim; --\\.",
    )
    content = '"' + heading.replace('"', '""') + f'",b\n"{value}",\\.\n'
    assert load(content, table=name).status == 0
    quoted = db.value("SELECT quote_ident(%s)", name)
    assert db.text(f"TABLE {quoted}") == [(value, "\\.")]
    assert whilom("export", database_url, "--table", name, "-").out == content
    assert db.rows("TABLE victim") == []


def test_parquet_keeps_its_types(db, whilom, database_url, tmp_path):
    table = {
        "Code": arrow.array(["007"]).dictionary_encode(),
        "big": arrow.array([2**64 - 1], arrow.uint64()),
        "price": [Decimal("1.50")],
        "bytes": [b"\0\xff"],
        "tags": [["a", "b"]],
        "wait": [timedelta(minutes=1)],
        "valid_from": arrow.array([datetime(2020, 1, 1, tzinfo=UTC)], arrow.timestamp("ns", "Asia/Tokyo")),
        "valid_to": [None],
    }
    parquet.write_table(arrow.table(table), tmp_path / "in.parquet")
    assert whilom("import", database_url, tmp_path / "in.parquet", "--table", "t", *TIME).status == 0
    assert history(db) == [
        ("007", str(2**64 - 1), "1.50", "\\x00ff", '["a", "b"]', "00:01:00", '["2020-01-01 00:00:00+00",)')
    ]
    assert list(columns(db).values()) == ["text", "numeric", "numeric(3,2)", "bytea", "jsonb", "interval"]


def test_what_is_no_table_is_refused_with_its_cause(load, whilom, database_url, tmp_path):
    for content, cause in [
        (b"", "empty"),
        (b"PK\x03\x04", "workbook"),
        (b"PAR1 and no more", "Parquet"),
        (b"\x1f\x8b\x08", "could not read"),
        ("a,A\nx,y\n", "twice"),
        ("a,b\né,y\n".encode() + b"\xe9,y\n", "line 3: this is not UTF-8"),
    ]:
        status, _, err = load(content)
        assert status == 1 and cause in err
    assert 'no column "valid_from"; its columns are "a", "b"' in load("a,b\nx,y\n", *TIME).err
    assert "No such file" in whilom("import", database_url, tmp_path / "absent", "--table", "t").err


@settings(derandomize=True, deadline=None)
@given(st.lists(st.lists(st.text('a ,"\n=', max_size=5), min_size=1, max_size=3), max_size=4))
def test_quoted_fields_are_read_back_as_they_were(rows):
    text = "".join(",".join('"' + field.replace('"', '""') + '"' for field in row) + "\n" for row in rows)
    assert [fields for _, fields in read_records(enumerate(text.splitlines(True), 1), ",")] == rows


def test_a_pipe_is_loaded_with_progress_on_a_terminal(db, database_url):
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "whilom.server", "import", database_url, "-", "--table", "t", *TIME]
    subprocess.run(command, input=CLEAN.encode(), stderr=terminal, check=True)
    shown = os.read(screen, 4096)
    os.close(screen), os.close(terminal)
    assert b"loading: 3 rows (100%)" in shown
    assert history(db) == ROWS

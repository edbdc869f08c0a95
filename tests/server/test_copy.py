"""COPY in each format, with its options and its errors."""

import struct

import psycopg
import pytest

AWKWARD = [None, "", "a,b", 'say "hi"', "tab\there", "two\nlines", "cr\r", "back\\slash", "\\.", "\\N", "é €"]


@pytest.fixture
def t(db):
    db.run("CREATE TABLE t (a int, b text DEFAULT 'unsaid')")


@pytest.mark.parametrize(
    "options",
    [
        "FORMAT text",
        "FORMAT csv, HEADER",
        "FORMAT binary",
        "DELIMITER '|', NULL 'nil'",
        "FORMAT csv, QUOTE '''', ESCAPE '\\', DELIMITER ';', NULL 'NULL'",
        "FORMAT csv, ENCODING 'WIN1252'",
    ],
)
def test_what_goes_out_comes_back(db, t, options):
    rows = list(enumerate(AWKWARD))
    for row in rows:
        db.run("INSERT INTO t VALUES (%s, %s)", *row)
    data = db.copy_out(f"COPY t TO STDOUT ({options})")
    db.run("TRUNCATE t")
    assert db.copy_in(f"COPY t FROM STDIN ({options})", *(bytes([byte]) for byte in data)) == len(rows)
    assert db.rows("SELECT * FROM t ORDER BY a") == rows


@pytest.mark.parametrize(
    ("options", "written"),
    [
        ("FORMAT text, HEADER", b'n\ts\n1\t\n\\N\ta\\\\"\\n\n'),
        ("FORMAT csv", b'1,""\n,"a\\""\n"\n'),
        ("FORMAT csv, FORCE_QUOTE (n), ESCAPE '\\'", b'"1",""\n,"a\\\\\\"\n"\n'),
    ],
)
def test_output(db, options, written):
    query = "SELECT * FROM (VALUES (1, ''), (NULL, E'a\\\\\"\\n')) AS v (n, s)"
    assert db.copy_out(f"COPY ({query}) TO STDOUT ({options})") == written


@pytest.mark.parametrize(
    ("options", "data", "rows"),
    [
        ("", b"1\t\\101\\x42\\q\\303\\251\n", [(1, "ABqé")]),
        ("", b"1\tx\r\n2\ty", [(1, "x"), (2, "y")]),
        ("", b"1\tx\r2\ty\r", [(1, "x"), (2, "y")]),
        ("", b"1\tx\\\ny\n\\.\nignored", [(1, "x\ny")]),
        ("", b"", []),
        ("CSV", b'1,a"b,"c\n"2",""\n3,\n', [(1, "ab,c"), (2, ""), (3, None)]),
        ("(FORMAT csv, FORCE_NOT_NULL (b))", b"1,\n", [(1, "")]),
        ("(FORMAT csv, FORCE_NULL *)", b'"",""\n', [(None, None)]),
        ("(FORMAT csv, HEADER match)", b'a,"b"\n1,x\n', [(1, "x")]),
        ("(FORMAT csv, DEFAULT '?')", b'1,?\n2,"?"\n', [(1, "unsaid"), (2, "?")]),
        ("(ON_ERROR ignore)", b"x\tbad\n2\tgood\n", [(2, "good")]),
        ("WHERE a > 1", b"1\tx\n2\ty\n\\N\tz\n", [(2, "y")]),
    ],
)
def test_input(db, t, options, data, rows):
    assert db.copy_in(f"COPY t FROM STDIN {options}", data) == len(rows)
    assert db.rows("SELECT * FROM t ORDER BY a") == rows


BINARY = b"PGCOPY\n\xff\r\n\0" + bytes(8)


@pytest.mark.parametrize(
    ("options", "data", "state", "place"),
    [
        ("", b"1\tx\nz\ty\n", "22P02", 'line 2, column a: "z"'),
        ("", b"1\n", "22P04", 'line 1: "1"'),
        ("", b"1\tx\ty\n", "22P04", 'line 1: "1\tx\ty"'),
        ("", b"1\tx\n2\ty\r\n", "22P04", "line 2"),
        ("", b"1\t\xff\n", "22021", "line 1"),
        ("CSV HEADER", b'a,b\n1,"x\ny"\nz,\n', "22P02", 'line 4, column a: "z"'),
        ("CSV", b'1,"open', "22P04", 'line 1: "1,"open"'),
        ("(FORMAT csv, HEADER match)", b"a,c\n", "22P04", 'line 1: "a,c"'),
        ("(ON_ERROR ignore, REJECT_LIMIT 1)", b"x\t\ny\t\n", "22P02", 'line 2, column a: "y"'),
        ("BINARY", BINARY + struct.pack("!h", 3), "22P04", "line 1"),
        ("BINARY", BINARY + struct.pack("!hi", 2, 4) + b"\0", "22P04", "line 1, column a"),
    ],
)
def test_a_bad_line_is_named_and_nothing_is_loaded(db, t, options, data, state, place):
    with pytest.raises(psycopg.Error) as caught:
        db.copy_in(f"COPY t FROM STDIN {options}", data)
    assert (caught.value.sqlstate, caught.value.diag.context) == (state, f"COPY t, {place}")
    assert db.value("SELECT count(*) FROM t") == 0


@pytest.mark.parametrize(
    ("sql", "state"),
    [
        ("COPY t (c) FROM STDIN", "42703"),
        ("COPY t (a, a) TO STDOUT", "42701"),
        ("COPY t TO STDOUT (FORMAT xml)", "22023"),
        ("COPY t TO STDOUT (SPEED 9)", "42601"),
        ("COPY t TO STDOUT (HEADER, HEADER)", "42601"),
        ("COPY t TO STDOUT (QUOTE '|')", "0A000"),
        ("COPY t TO STDOUT (DELIMITER 'ab')", "0A000"),
        ("COPY t TO STDOUT (FORMAT binary, NULL 'x')", "42601"),
        ("COPY t TO STDOUT (FORMAT csv, FORCE_NULL (a))", "22023"),
        ("COPY t (a) TO STDOUT (FORMAT csv, FORCE_QUOTE (b))", "42P10"),
        ("COPY t FROM STDIN (DELIMITER '-', NULL 'a-b')", "22023"),
        ("COPY t FROM STDIN WHERE a IN (SELECT 1)", "0A000"),
        ("COPY (DELETE FROM t) TO STDOUT", "0A000"),
        ("CREATE VIEW v AS TABLE t; COPY v TO STDOUT", "42809"),
    ],
)
def test_refusals(db, t, sql, state):
    assert db.state(sql) == state


def test_copy_needs_the_rights_of_select_and_insert(new_role, db, t):
    role = new_role()
    db.run(f"GRANT SELECT (a) ON t TO {role}; SET ROLE {role}")
    assert db.copy_out("COPY t (a) TO STDOUT") == b""
    assert [db.state("COPY t TO STDOUT"), db.state("COPY t FROM STDIN")] == ["42501", "42501"]


def test_an_error_deep_in_a_large_load_names_its_line(db, t):
    lines = [b"%d\tfiller\n" % number for number in range(400_000)]
    lines[390_000] = b"3.5\tfiller\n"
    with pytest.raises(psycopg.Error) as caught:
        db.copy_in("COPY t FROM STDIN", b"".join(lines))
    assert caught.value.diag.context == 'COPY t, line 390001, column a: "3.5"'


def test_validtime_in_the_column_list_is_the_period(db):
    db.run("CREATE TABLE price (item text, cents int) AS VALIDTIME PERIOD(DATE); SET clock = '2024-06-01'")
    data = b"tea\t[2020-01-01,2024-01-01)\t300\ntea\t[2024-01-01,)\t350\n"
    db.copy_in("COPY price (item, validtime, cents) FROM STDIN", data)
    db.copy_in("COPY price FROM STDIN", b"jam\t400\n")
    assert sorted(db.copy_out("COPY price TO STDOUT").splitlines()) == [b"jam\t400", b"tea\t350"]
    assert sorted(db.copy_out("COPY price (item, validtime, cents) TO STDOUT").splitlines()) == [
        b"jam\t[2024-06-01,)\t400",
        *data.splitlines(),
    ]


@pytest.mark.parametrize("format_", ["text", "csv", "binary"])
def test_history_goes_out_and_in_with_its_stamps(db, format_):
    for name in ("original", "restored"):
        db.run(f"CREATE TABLE {name} (k int, v int) AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME")
    db.run("VALIDTIME PERIOD '[2020-01-01 - forever)' INSERT INTO original VALUES (1, 10)")
    db.run("VALIDTIME PERIOD '[2021-01-01 - 2022-01-01)' UPDATE original SET v = 20")
    data = db.copy_out(f"COPY original TO STDOUT (HISTORY, FORMAT {format_})")
    assert db.copy_in(f"COPY restored FROM STDIN (HISTORY, FORMAT {format_})", data) == 4
    versions = """NONSEQUENCED VALIDTIME AND NONSEQUENCED TRANSACTIONTIME
                  SELECT k, v, VALIDTIME(t), TRANSACTIONTIME(t) FROM {} t ORDER BY 4, 3"""
    assert db.text(versions.format("restored")) == db.text(versions.format("original"))
    assert db.state("COPY restored FROM STDIN (HISTORY)") == "55000"


def test_commit_notes_are_restored(db):
    line = b"2020-01-01 00:00:00+00\tann\tteller\trent\n"
    db.copy_in("COPY whilom_commits FROM STDIN", line)
    assert db.copy_out("COPY whilom_commits TO STDOUT") == line

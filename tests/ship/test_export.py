from datetime import date
from decimal import Decimal

import duckdb
import pytest
from pyarrow import parquet

from tests.support.clients import MATERIAL

TIME = ("--valid-from", "valid_from", "--valid-to", "valid_to")
ZONES = """\
zone,abbreviation,utc_offset,daylight,validtime
North,LMT,-968,f,"(,""1912-01-01 00:16:08+00"")"
North,+01,3600,t,"[""1912-01-01 00:16:08+00"",)"
South,-03,-10800,f,"(,)"
"""


@pytest.fixture
def export(whilom, database_url):
    return lambda *words: whilom("export", database_url, *words)


def history(db, table):
    return sorted(db.text(f"NONSEQUENCED VALIDTIME SELECT *, VALIDTIME(t) FROM {table} t"), key=repr)


@pytest.mark.parametrize("sample", ["small", "world"])
def test_a_history_goes_in_out_and_in_again(db, whilom, export, database_url, tmp_path, sample):
    path = tmp_path / "zones.csv"
    if sample == "small":
        path.write_text(ZONES)
    elif MATERIAL is None:
        pytest.skip("WHILOM_MATERIAL is not set")
    else:
        path = MATERIAL / "data" / "zone_offsets.csv"
    db.run("""CREATE TABLE copied (zone text, abbreviation text, utc_offset int, daylight boolean)
              AS VALIDTIME PERIOD(TIMESTAMP WITH TIME ZONE)""")
    db.copy_in(
        "COPY copied (zone, abbreviation, utc_offset, daylight, validtime) FROM STDIN CSV HEADER",
        path.read_bytes(),
    )
    assert whilom("import", database_url, path, "--table", "zones", "--key", "zone").status == 0
    assert history(db, "zones") == history(db, "copied")
    for form in ("csv", "parquet"):
        out = tmp_path / f"out.{form}"
        assert export("--table", "zones", out).status == 0
        assert whilom("import", database_url, out, "--table", form, *TIME).status == 0
        assert history(db, form) == history(db, "copied")

    for instant in ("1800-01-01 00:00:00+00", "1912-01-01 00:16:08+00", "1969-07-21 02:56:00+00"):
        moment = f"TIMESTAMPTZ '{instant}'"
        theirs = duckdb.sql(f"""SELECT zone, abbreviation, utc_offset, daylight FROM '{out}'
            WHERE (valid_from IS NULL OR valid_from <= {moment}) AND (valid_to IS NULL OR {moment} < valid_to)""")
        assert (
            sorted(theirs.fetchall())
            == sorted(db.rows(f"SELECT * FROM zones FOR VALIDTIME AS OF {moment}"))
            != []
        )


def test_a_table_goes_out_with_every_version(db, export):
    db.run("CREATE TABLE t (n int) AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME")
    db.run("INSERT INTO t (n, validtime) VALUES (1, '[2020-01-01,)')")
    db.run("VALIDTIME UPDATE t SET n = 2")
    (first,), (second,) = db.text("SELECT committed_at FROM whilom_commits ORDER BY 1")
    heading, *rows = export("--table", "T", "-").out.splitlines()
    assert heading == "n,valid_from,valid_to,system_from,system_to"
    assert sorted(rows) == [f"1,2020-01-01,,{first},{second}", f"2,2020-01-01,,{second},"]


def test_each_kind_of_stamp_becomes_two_columns(db, export):
    db.run("""
        CREATE TABLE state (n int) AS VALID STATE DAY;
        INSERT INTO state VALUES (1) VALID PERIOD '[2020-01-01,2020-01-02)', (1) VALID PERIOD '[2021-01-01,2021-01-02)';
        CREATE TABLE event (n int) AS VALID EVENT DAY;
        INSERT INTO event VALUES (1) VALID DATE '2020-01-01', (1) VALID DATE '2021-01-01';
        CREATE TABLE ranged (during daterange, n int, PRIMARY KEY (n, during WITHOUT OVERLAPS));
        INSERT INTO ranged VALUES ('[2020-01-01,2020-01-02)', 1), ('[2021-01-01,2021-01-02)', 1);
        CREATE VIEW sequenced AS VALIDTIME SELECT n FROM ranged;
    """)
    tables = [("--table", name) for name in ("state", "event", "ranged", "sequenced")]
    queries = [
        ("--query", q)
        for q in ("SELECT * FROM state;", "SELECT n FROM event -- %s", "VALIDTIME SELECT n FROM ranged")
    ]
    for source in tables + queries:
        assert (
            export(*source, "-").out
            == "n,valid_from,valid_to\n1,2020-01-01,2020-01-02\n1,2021-01-01,2021-01-02\n"
        ), source


def test_values_survive_both_formats(db, whilom, export, database_url, tmp_path):
    db.run(r"""
        CREATE TABLE t (a text, b bool, c smallint, d numeric, e numeric(5, 2), f float8, g date, h timestamp,
            i bytea, j uuid, k jsonb, l int[], m interval, n time, o PERIOD(DATE));
        INSERT INTO t VALUES (E' "a",\n', true, 1, 1.25, 2.5, 0.1, '2020-01-01', '2020-01-01 10:00:00.000001', '\x00',
            gen_random_uuid(), '{"a": 1}', '{1,NULL}', '1 mon', '10:00', '[2020-01-01,)');
        INSERT INTO t (a, b, f, i) VALUES ('', false, 'NaN', ''), (NULL, NULL, '-Infinity', NULL);
        CREATE TABLE from_text (LIKE t);
    """)
    for name, table in (("out.parquet", "from_parquet"), ("out.tsv", "from_text")):
        assert export("--table", "t", tmp_path / name).out == f'Exported 3 rows to "{tmp_path / name}".\n'
        assert whilom("import", database_url, tmp_path / name, "--table", table).status == 0
        assert db.text(f"TABLE {table}") == db.text("TABLE t")
    assert db.rows("TABLE from_parquet")[0] == db.rows("TABLE t")[0]


def test_parquet_gets_the_nearest_type_that_is_exact(export, tmp_path):
    query = "SELECT 1.5 AS a, 1e40 AS b, DATE 'infinity' AS c UNION ALL SELECT 100.125, 0, '-infinity'"
    assert '"b" is written as text' in export("--query", query, tmp_path / "out.parquet").err
    assert parquet.read_table(tmp_path / "out.parquet").to_pydict() == {
        "a": [Decimal("1.5"), Decimal("100.125")],
        "b": [str(10**40), "0"],
        "c": [date.max, date.min],
    }
    export("--query", "SELECT 1.5 AS a WHERE false", tmp_path / "out.parquet")
    assert parquet.read_table(tmp_path / "out.parquet").to_pydict() == {"a": []}


def test_a_failed_export_changes_nothing(db, export, tmp_path):
    db.run("CREATE TABLE t AS SELECT 1 AS n")
    path = tmp_path / "out.csv"
    path.write_text("old")
    for source, cause in [
        (("--query", "SELECT 1 / (n - 15000) FROM generate_series(1, 20000) n"), "division by zero"),
        (("--query", "SELECT 1; DELETE FROM t"), "multiple commands"),
        (("--query", "SELECT n, n FROM t"), 'two columns would be named "n"'),
        (("--table", "t; DELETE FROM t"), "there is no table"),
    ]:
        status, _, err = export(*source, path)
        assert status == 1 and cause in err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    assert db.rows("TABLE t") == [(1,)]
    assert "--format" in export("--table", "t", tmp_path / "out.xlsx").err

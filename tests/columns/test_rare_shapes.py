"""Fast paths that random tables seldom reach give the row path's answers."""

import pytest

from tests.columns.paths import Paths, shrink

# `nested` has one long period over many short ones. `wide` has instants too far apart to pack beside a key.
TABLES = """
CREATE TABLE nested (k int, n int) AS VALIDTIME PERIOD(DATE);
NONSEQUENCED VALIDTIME INSERT INTO nested (k, n, validtime)
SELECT 1, n, PERIOD[DATE '2000-01-01' + 2 * n, DATE '2000-01-01' + CASE n WHEN 0 THEN 9000 ELSE 2 * n + 3 END)
FROM generate_series(0, 400) n;
CREATE TABLE wide (k int, n int) AS VALIDTIME PERIOD(TIMESTAMP);
NONSEQUENCED VALIDTIME INSERT INTO wide (k, n, validtime)
SELECT n % 200, n, PERIOD[t, t + INTERVAL '5000 years') FROM generate_series(0, 399) n,
LATERAL (SELECT TIMESTAMP '0100-01-01' + INTERVAL '11 years 1 us' * (n * 37 % 400) AS t) x;
CREATE TABLE spans AS NONSEQUENCED VALIDTIME SELECT n, VALIDTIME(a) AS p FROM nested a WHERE n > 0;
CREATE TABLE price (amount numeric(8, 3));
INSERT INTO price SELECT nullif(n, 7) * 0.125 FROM generate_series(-200, 200) n
"""


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    paths = Paths(tmp_path_factory.mktemp("shapes"))
    for statement in TABLES.split(";"):
        paths.run(statement)
    yield paths
    paths.close()


@pytest.mark.parametrize(
    "sql",
    [
        "VALIDTIME SELECT a.n, b.n FROM nested a JOIN nested b USING (k)",
        "VALIDTIME SELECT a.n, b.n FROM nested a JOIN nested b ON a.k = b.k OR a.n = b.n",
        "VALIDTIME SELECT DISTINCT k FROM wide",
        "VALIDTIME SELECT k, count(*), max(n) FROM wide GROUP BY k",
        "VALIDTIME SELECT a.n, b.n FROM wide a LEFT JOIN wide b ON a.k = b.k AND a.n < b.n",
        "VALIDTIME SELECT k FROM wide EXCEPT SELECT k FROM wide WHERE n % 3 = 0",
        "SELECT (n * 37) % 11 AS g, p FROM spans EXCEPT EXPANDING (p) SELECT n % 11, p FROM spans WHERE n < 9",
        "VALIDTIME SELECT a.n, b.n, c.n FROM wide a JOIN wide b USING (k) FULL JOIN wide c ON c.n = a.n + b.n",
        "VALIDTIME SELECT n FROM nested a WHERE EXISTS (SELECT 1 FROM nested b WHERE b.n > a.n)",
        "VALIDTIME PERIOD '[2000-03-01 - 2001-01-01)' SELECT n FROM nested",
        "VALIDTIME PERIOD '[2000-03-01 - 2001-01-01)' SELECT k, count(*) FROM nested GROUP BY k",
        "VALIDTIME SELECT a.n, b.n FROM nested a LEFT JOIN nested b ON a.n = b.n * 7 % 401",
        "SELECT amount, round(amount), round(amount, 2), round(amount, 5) FROM price",
    ],
)
def test_the_paths_agree(paths, sql, monkeypatch):
    shrink(monkeypatch)
    answer = paths.check(sql)
    assert isinstance(answer, list)
    assert answer

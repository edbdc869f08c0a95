"""The rules that change what a plan says. Each plan is also run, against the unoptimized one."""

import pytest

from tests.optimize.engine import nodes, only
from whilom.engine.errors import SqlError
from whilom.engine.optimize.simplify import simplified
from whilom.engine.plan.expressions import Call, Case, Const, InList, Or, Subquery, Var, conjuncts
from whilom.engine.plan.physical import LiteralArray, LiteralRows
from whilom.engine.plan.relations import (
    Filter,
    Group,
    Join,
    JoinKind,
    Limit,
    Project,
    Scan,
    Values,
    Window,
    With,
)
from whilom.engine.plan.temporal import Coalesce
from whilom.engine.types import DATE, period_of
from whilom.engine.types.periods import period_of_bounds, raw_begin, raw_end

SCHEMA = """
CREATE TABLE r (a int, b int, c int);
CREATE TABLE s (a int, b int, c int);
CREATE TABLE big (a int, b int);
CREATE TABLE amounts (n numeric);
CREATE TABLE history (a int, b int) AS VALIDTIME PERIOD(DATE);
CREATE SEQUENCE counter;
INSERT INTO r SELECT i % 5, nullif(i % 4, 3), i FROM generate_series(0, 19) i;
INSERT INTO s SELECT nullif(i, 2), i % 3, i FROM generate_series(0, 7) i;
INSERT INTO big SELECT i % 10, i FROM generate_series(1, 1100) i;
INSERT INTO amounts VALUES (1.0), (1.00);
VALIDTIME PERIOD '[2020-01-01,2021-01-01)' INSERT INTO history VALUES (1, 1), (2, 2);
"""


def filtered_tables(plan):
    return sorted(node.input.alias for node in nodes(plan, Filter) if isinstance(node.input, Scan))


class TestSimplify:
    def test_constants_are_folded(self, engine):
        plan = engine.checked("SELECT a FROM r WHERE a = 1 + 2 * 1 AND 1 < 2")
        assert not nodes(plan, Call)
        assert only(plan, Filter).condition.right.value == 3

    def test_a_failing_constant_fails_unless_its_branch_is_ruled_out(self, engine):
        assert set(engine.rows("SELECT CASE WHEN 1 < 0 THEN 1 / 0 ELSE 7 END FROM r")) == {(7,)}
        with pytest.raises(SqlError, match="division by zero"):
            engine.rows("SELECT CASE WHEN a > 99 THEN 1 / 0 ELSE 7 END FROM r")

    def test_decided_branches_go(self, engine):
        assert not nodes(
            engine.checked("SELECT CASE WHEN 1 = 2 THEN a WHEN 2 = 2 THEN b ELSE c END FROM r"), Case
        )

    def test_alternatives_become_a_list(self, engine):
        assert len(only(engine.checked("SELECT a FROM r WHERE a = 1 OR a = 2 OR a = 4"), InList).items) == 3

    def test_what_all_alternatives_share_joins_the_tables(self, engine):
        plan = engine.checked("SELECT 1 FROM r, s WHERE (r.a = s.a AND r.b = 1) OR (r.a = s.a AND s.b = 2)")
        equality, rest = conjuncts(only(plan, Join).condition)
        assert equality.operator == "=" and isinstance(rest, Or)

    def test_a_bound_of_a_stored_period_is_its_column(self, engine):
        period, begin, end = period_of(DATE), Var("begin", DATE), Var("end", DATE)
        whole = Call(period_of_bounds(period), (begin, end), period)
        with engine.context() as context:
            assert simplified(Call(raw_begin(period), (whole,), DATE), context) is begin
            assert simplified(Call(raw_end(period), (whole,), DATE), context) is end

    def test_a_volatile_call_is_not_folded(self, engine):
        assert len(set(engine.rows("SELECT nextval('counter') FROM s"))) == 8


class TestLiterals:
    def test_long_values_become_one_node(self, engine):
        plan = engine.checked("VALUES " + ", ".join(f"({n}, -{n})" for n in range(50)))
        assert len(only(plan, LiteralRows).rows) == 50 and not nodes(plan, Values)

    @pytest.mark.parametrize("last", ["0", "NULL"])
    def test_a_long_list_becomes_one_node(self, engine, last):
        plan = engine.checked(f"SELECT b IN ({', '.join(map(str, range(2, 100)))}, {last}) FROM r")
        assert len(only(plan, LiteralArray).items) == 99


class TestInlining:
    def test_nested_projections_merge(self, engine):
        plan = engine.checked("SELECT y + 1 FROM (SELECT x * 2 AS y FROM (SELECT a + b AS x FROM r) p) q")
        assert isinstance(only(plan, Project).input, Scan)

    def test_a_column_read_twice_at_each_level_does_not_double_the_plan(self, engine):
        sql = "SELECT a AS x FROM r"
        for _ in range(40):
            sql = f"SELECT (x + x) % 7 AS x FROM ({sql}) q"
        assert len(nodes(engine.checked(f"SELECT * FROM ({sql}) q WHERE x > 1"), Call)) < 2000

    def test_a_volatile_column_is_computed_once(self, engine):
        assert set(engine.rows("SELECT x = x FROM (SELECT nextval('counter') AS x FROM r) q")) == {(True,)}

    def test_a_constant_on_the_padded_side_becomes_null(self, engine):
        rows = engine.rows("SELECT k FROM r LEFT JOIN (SELECT a, 1 AS k FROM s) q USING (a)")
        assert set(rows) == {(1,), (None,)}

    @pytest.mark.parametrize(
        ("sql", "kept"),
        [
            ("WITH w AS (SELECT a FROM r) SELECT * FROM w", False),
            ("WITH w AS (SELECT a FROM r) SELECT 1", False),
            ("WITH w AS (SELECT a FROM r) SELECT * FROM w, w v", True),
            ("WITH w AS NOT MATERIALIZED (SELECT a FROM r) SELECT * FROM w, w v", False),
            ("WITH w AS MATERIALIZED (SELECT a FROM r) SELECT * FROM w", True),
            ("WITH w AS (SELECT random() < 2 FROM r) SELECT * FROM w", True),
        ],
    )
    def test_with(self, engine, sql, kept):
        assert bool(nodes(engine.checked(sql), With)) == kept


class TestOuterJoins:
    @pytest.mark.parametrize(
        ("join", "where", "kind"),
        [
            ("LEFT", "s.b > 0", JoinKind.INNER),
            ("LEFT", "s.b + 1 = r.b OR s.b = 0", JoinKind.INNER),
            ("LEFT", "s.b IS NOT NULL", JoinKind.INNER),
            ("LEFT", "s.b IS NULL", JoinKind.LEFT),
            ("LEFT", "s.b = 1 OR r.b = 1", JoinKind.LEFT),
            ("LEFT", "coalesce(s.b, 1) = 1", JoinKind.LEFT),
            ("FULL", "s.b > 0", JoinKind.LEFT),
            ("FULL", "r.b > 0", JoinKind.LEFT),
            ("FULL", "r.b > s.b", JoinKind.INNER),
        ],
    )
    def test_reduction(self, engine, join, where, kind):
        plan = engine.checked(f"SELECT * FROM r {join} JOIN s ON r.a = s.a WHERE {where}")
        assert only(plan, Join).kind is kind


class TestFilters:
    @pytest.mark.parametrize(
        ("sql", "tables"),
        [
            ("SELECT * FROM r, s WHERE r.b = 1 AND s.c > 2", ["r", "s"]),
            ("SELECT * FROM r JOIN s USING (a) WHERE r.a < 3", ["r", "s"]),
            ("SELECT * FROM r LEFT JOIN s USING (a) WHERE r.a IN (1, 2)", ["r", "s"]),
            ("SELECT * FROM r LEFT JOIN s ON r.a = s.a AND r.b = 1", []),
            ("SELECT * FROM (SELECT * FROM r WHERE a = 1) r LEFT JOIN s USING (a)", ["r", "s"]),
            ("SELECT * FROM (SELECT DISTINCT a FROM r WHERE a = 1) r JOIN s USING (a)", ["r", "s"]),
            ("SELECT * FROM s LEFT JOIN (SELECT * FROM r WHERE a = 1) r USING (a)", ["r"]),
            ("SELECT * FROM (SELECT a, count(*) FROM r GROUP BY a) g WHERE a = 1", ["r"]),
            ("SELECT * FROM (SELECT a, count(*) AS n FROM r GROUP BY a) g WHERE n = 4", []),
            ("SELECT * FROM (SELECT a, b FROM r EXCEPT SELECT a, b FROM s) u WHERE a = 1", ["r", "s"]),
            ("SELECT * FROM (SELECT DISTINCT a, b FROM r) d WHERE b = 1", ["r"]),
            ("SELECT * FROM (SELECT DISTINCT ON (a) a, c FROM r ORDER BY a, c) d WHERE c > 3", []),
        ],
    )
    def test_a_filter_reaches_the_tables_that_it_may(self, engine, sql, tables):
        assert filtered_tables(engine.checked(sql)) == tables

    def test_only_a_filter_on_the_partition_passes_a_window(self, engine):
        sql = "SELECT * FROM (SELECT a, c, sum(c) OVER (PARTITION BY a) FROM r) w WHERE a = 1 AND c > 5"
        below = only(only(engine.checked(sql), Window), Filter)
        assert below.condition.left.name == "a"

    def test_no_filter_passes_a_limit(self, engine):
        plan = engine.checked("SELECT * FROM (SELECT c FROM r ORDER BY c LIMIT 5) l WHERE c > 2")
        assert not nodes(only(plan, Limit), Filter)

    def test_a_filter_passes_a_temporal_operator_on_its_partition(self, engine):
        plan = engine.checked(
            "NONSEQUENCED VALIDTIME SELECT a FROM (VALIDTIME SELECT DISTINCT a FROM history) h WHERE a = 1"
        )
        assert filtered_tables(only(plan, Coalesce)) == ["history"]

    def test_a_filter_that_tells_equal_values_apart_stays_above_the_grouping(self, engine):
        plan = engine.checked(
            "SELECT * FROM (SELECT n, count(*) FROM amounts GROUP BY n) g WHERE n::text = '1.0'"
        )
        assert not nodes(only(plan, Group), Filter)

    def test_an_inner_filter_still_guards_an_outer_one(self, engine):
        assert len(engine.rows("SELECT * FROM (SELECT 12 / a AS x FROM r WHERE a <> 0) q WHERE x > 4")) == 8

    def test_a_false_filter_stays_above_an_ungrouped_aggregate(self, engine):
        assert engine.rows("SELECT * FROM (SELECT count(*) FROM r) g WHERE $1 > 1", 0) == []


class TestDecorrelation:
    @pytest.mark.parametrize(
        ("where", "kind"),
        [
            ("EXISTS (SELECT FROM s WHERE s.a = r.a AND s.b < r.b)", JoinKind.SEMI),
            ("EXISTS (SELECT FROM s WHERE s.a = r.a LIMIT 1)", JoinKind.SEMI),
            ("NOT EXISTS (SELECT FROM s WHERE s.a = r.a)", JoinKind.ANTI),
            ("a IN (SELECT a FROM s WHERE s.b = r.b)", JoinKind.SEMI),
            ("a IN (SELECT max(a) FROM s GROUP BY b)", JoinKind.SEMI),
        ],
    )
    def test_a_test_becomes_a_join(self, engine, where, kind):
        plan = engine.checked(f"SELECT * FROM r WHERE {where}")
        assert only(plan, Join).kind is kind and not nodes(plan, Subquery)

    def test_not_in_keeps_its_nulls(self, engine):
        assert engine.rows("SELECT * FROM r WHERE a NOT IN (SELECT a FROM s)") == []

    def test_aggregates_for_many_rows_become_a_left_join(self, engine):
        plan = engine.checked(
            "SELECT b, (SELECT count(*) + coalesce(max(c), -9) FROM s WHERE s.a = big.a) FROM big"
        )
        assert only(plan, Join).kind is JoinKind.LEFT and not nodes(plan, Subquery)

    def test_any_other_correlated_equality_is_hashed(self, engine):
        plan = engine.checked("SELECT (SELECT c FROM s WHERE s.a = r.a) FROM r")
        join = only(only(plan, Subquery).plan, Join)
        assert isinstance(join.left, Values) and isinstance(join.right, Scan)


class TestPruning:
    def test_a_scan_reads_only_what_is_needed(self, engine):
        plan = engine.checked("SELECT r.a FROM r JOIN (SELECT *, b + 1 AS d FROM s) s ON r.b = s.c")
        assert sorted([c.name for c in scan.output] for scan in nodes(plan, Scan)) == [["a", "b"], ["c"]]

    def test_an_unread_column_is_not_computed(self, engine):
        assert len(engine.rows("SELECT c FROM (SELECT c, c / a FROM r UNION ALL SELECT 1, 1) q")) == 21

    def test_an_unread_window_goes(self, engine):
        plan = engine.checked("SELECT 1 FROM (SELECT rank() OVER (ORDER BY a) FROM r) w")
        assert not nodes(plan, Window) and only(plan, Const).value == 1

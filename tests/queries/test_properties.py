"""What the binder spells out must mean what it stands for."""

import operator
from collections import Counter

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

quick = settings(
    max_examples=40,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
fields = st.none() | st.integers(0, 2)
rows = st.tuples(fields, fields, fields)
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def written(row):
    return "(" + ", ".join(f"{'NULL' if field is None else field}::int" for field in row) + ")"


def table(content):
    return f"(VALUES {', '.join(map(written, content))}) AS t (a, b, c)"


@quick
@given(rows, rows, st.sampled_from(sorted(COMPARISONS)))
def test_rows_compare_by_their_first_difference(db, left, right, symbol):
    pairs = [pair for pair in zip(left, right, strict=True) if None in pair or pair[0] != pair[1]]
    deciding = pairs[0] if pairs else (0, 0)
    expected = None if None in deciding else COMPARISONS[symbol](*deciding)
    one, other = written(left), written(right)
    assert db.rows(f"SELECT {one} {symbol} {other}, {one} {symbol} ALL (VALUES {other})") == [(expected,) * 2]


@quick
@given(
    st.lists(rows, min_size=1, max_size=6), st.lists(st.sets(st.sampled_from("ab")), min_size=1, max_size=3)
)
def test_grouping_sets_are_the_union_of_their_groupings(db, content, sets):
    sets = [sorted(keys) for keys in [{"a", "b"}, *sets]]
    listed = [f"({', '.join(keys)})" for keys in sets]
    expected = Counter()
    for keys, clause in zip(sets, listed, strict=True):
        shown = ", ".join(key if key in keys else "NULL" for key in "ab")
        mask = 2 * ("a" not in keys) + ("b" not in keys)
        expected.update(
            db.rows(f"SELECT {shown}, {mask}, sum(a + c) FROM {table(content)} GROUP BY {clause}")
        )
    sql = f"SELECT a, b, grouping(a, b), sum(a + c) FROM {table(content)} GROUP BY GROUPING SETS ({', '.join(listed)})"
    assert Counter(db.rows(sql)) == expected


@quick
@given(st.lists(rows, min_size=1, max_size=6), rows, st.sampled_from(["a, b", "a DESC, b NULLS FIRST"]))
def test_a_hypothetical_row_ranks_as_it_would_if_it_were_added(db, content, extra, order):
    names = ("rank", "dense_rank", "percent_rank", "cume_dist")
    hypothetical = ", ".join(f"{name}{written(extra[:2])} WITHIN GROUP (ORDER BY {order})" for name in names)
    windowed = ", ".join(f"{name}() OVER (ORDER BY {order})" for name in names)
    added = db.rows(
        f"SELECT {windowed} FROM {table([*content, (*extra[:2], 9)])} ORDER BY c = 9 DESC NULLS LAST"
    )
    assert db.rows(f"SELECT {hypothetical} FROM {table(content)}") == added[:1]

"""The kernels against a model that looks at every granule."""

from collections import Counter
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from whilom.engine.execute.kernels import matching
from whilom.engine.execute.kernels.arrays import sort_order
from whilom.engine.execute.kernels.coalesce import coalesce, unrepeated
from whilom.engine.execute.kernels.stretches import stretches
from whilom.engine.execute.kernels.subtract import Parts, cover_of, gaps_of

seeded = settings(derandomize=True, deadline=None, max_examples=100)

# The same twelve instants as small numbers, with the infinities, sparse, and too far apart for offsets.
SCALES = [
    list(range(12)),
    [-(2**63), *range(10), 2**63 - 1],
    [n * 2**22 for n in range(12)],
    [-(2**63), *(n * 2**59 for n in range(-5, 5)), 2**63 - 1],
]
periods = st.lists(st.integers(0, 11), min_size=2, max_size=2, unique=True).map(sorted)
rows = st.lists(st.tuples(st.integers(0, 3), periods, st.integers(-2, 3)), max_size=12)
scales = st.sampled_from(SCALES)


def arrays(table, scale):
    columns = [(group, scale[begin], scale[end], value) for group, (begin, end), value in table]
    return tuple(np.array(columns, np.int64).reshape(-1, 4).T.copy())


def triples(parts, scale):
    return sorted(
        (g, scale.index(b), scale.index(e)) for g, b, e in zip(*(p.tolist() for p in parts), strict=True)
    )


def maximal(points):
    """The maximal periods of a set of (group, instant)."""
    found = []
    for group, instant in sorted(points):
        if found and found[-1][0] == group and found[-1][2] == instant:
            found[-1] = (group, found[-1][1], instant + 1)
        else:
            found.append((group, instant, instant + 1))
    return found


@seeded
@given(rows, scales, st.booleans(), st.booleans())
def test_the_ith_copy_spans_the_time_with_at_least_i(table, scale, distinct, weighted):
    counts = Counter()
    for group, (begin, end), weight in table:
        for instant in range(begin, end):
            counts[group, instant] += weight if weighted else 1
    levels = [1] if distinct else range(1, 40)
    expected = sorted(p for level in levels for p in maximal(k for k, n in counts.items() if n >= level))
    group, begin, end, weight = arrays(table, scale)
    merged = coalesce(group, begin, end, distinct=distinct, weight=weight if weighted else None)
    assert triples(merged, scale) == expected


@seeded
@given(rows, scales)
def test_stretches_hold_the_aggregates_of_each_instant(table, scale):
    group, begin, end, value = arrays(table, scale)
    found = stretches(group, begin, end)
    answers = zip(found.cover.counts, found.cover.totals(value), found.cover.greatest(value, -9), strict=True)
    got = {
        (g, instant): tuple(answer)
        for (g, b, e), answer in zip(
            triples((found.group, found.begin, found.end), scale), answers, strict=True
        )
        for instant in range(b, e)
    }
    values = {}
    for g, (b, e), v in table:
        for instant in range(b, e):
            values.setdefault((g, instant), []).append(v)
    assert got == {key: (len(held), sum(held), max(held)) for key, held in values.items()}


@seeded
@given(st.lists(periods, min_size=4, max_size=4), rows, scales)
def test_gaps_and_cover_divide_each_period(sources, table, scale):
    clipped = [(g, (max(b, sources[g][0]), min(e, sources[g][1])), 0) for g, (b, e), _ in table]
    holes = [hole for hole in clipped if hole[1][0] < hole[1][1]]
    covered = {(g, instant) for g, (b, e), _ in holes for instant in range(b, e)}
    whole = {(g, instant) for g, (b, e) in enumerate(sources) for instant in range(b, e)}
    _, begin, end, _ = arrays([(0, period, 0) for period in sources], scale)
    cover = cover_of(Parts(*arrays(holes, scale)[:3]))
    gaps = gaps_of(begin, end, cover)
    assert triples(gaps, scale) == maximal(whole - covered)
    assert triples(cover, scale) == maximal(covered)


@seeded
@given(st.lists(st.integers(0, 2), max_size=12))
def test_unrepeated_finds_where_a_value_changes(values):
    expected = [n for n, value in enumerate(values) if n == 0 or values[n - 1] != value]
    assert unrepeated(np.array(values, np.int64)).tolist() == expected


@seeded
@given(st.integers(0, 2**32), st.sampled_from([1, 7, 15, 30, 55, 63]), st.sampled_from([0, 3, 500]))
def test_sort_order_is_stable_at_every_width(seed, bits, size):
    random = np.random.default_rng(seed)
    values = random.choice(random.integers(-(2**bits), 2**bits - 1, 100, endpoint=True), size)
    values ^= random.integers(0, 4, size)
    assert sort_order(values).tolist() == np.argsort(values, kind="stable").tolist()


@seeded
@given(rows.filter(len), rows, scales, st.sampled_from([2, 1000]), st.sampled_from([0, 4]), st.integers(1, 5))
def test_overlapping_pairs_are_those_of_a_nested_loop(left, right, scale, most_pairs, waste, copies):
    right = right * copies
    expected = [
        (i, j)
        for i, (group, (begin, end), _) in enumerate(left)
        for j, (other, (other_begin, other_end), _) in enumerate(right)
        if group == other and begin < other_end and other_begin < end
    ]
    one, other = arrays(left, scale), arrays(right, scale)
    with patch.multiple(matching, MOST_PAIRS=most_pairs, _WASTE=waste):
        chunks = list(matching.overlapping_pairs(one[0], other[0], 4, one[1:3], other[1:3]))
    found = [pair for chunk in chunks for pair in zip(chunk.left.tolist(), chunk.right.tolist(), strict=True)]
    assert sorted(found) == expected
    assert [i for i, _ in found] == [i for i, _ in expected]
    assert [i for chunk in chunks for i in range(chunk.start, chunk.stop)] == list(range(len(left)))

"""Periods, elements, instant sets and multiranges against a model that lists every granule."""

import operator
from itertools import groupby

from hypothesis import given, settings
from hypothesis import strategies as st

from whilom.engine.types import DATE, INT4, INT4RANGE, TIMESTAMP, element_of, instant_set_of, period_of
from whilom.engine.types.datetimes.calendar import DATE_INFINITY, DAY, HOUR
from whilom.engine.types.periods import instant_of
from whilom.engine.types.resolve import resolve_function, resolve_operator

seeded = settings(derandomize=True, deadline=None, max_examples=200)


def maximal_periods(granules):
    groups = groupby(enumerate(sorted(granules)), lambda pair: pair[1] - pair[0])
    members = ([granule for _, granule in group] for _, group in groups)
    return tuple((run[0], run[-1] + 1) for run in members)


def call(resolve, name, *operands):
    found = resolve(name, [type_ for type_, _ in operands])
    code = found.routine.implementation(found.parameters, found.result)
    return found.result, code(*[None] * found.routine.takes_context, *(value for _, value in operands))


# Each operand is its type, its value, and its granules.
points = st.integers(0, 12)
sets = st.frozensets(points)
singles = points.map(lambda point: (INT4, point, {point}))
periods = st.tuples(points, st.integers(1, 6)).map(
    lambda pair: (period_of(INT4), (pair[0], sum(pair)), set(range(pair[0], sum(pair))))
)
elements = sets.map(lambda held: (element_of(INT4), maximal_periods(held), held))
instant_sets = sets.map(lambda held: (instant_set_of(INT4), tuple(sorted(held)), held))
multiranges = sets.map(
    lambda held: (INT4RANGE.multirange, tuple((*run, True, False) for run in maximal_periods(held)), held)
)
collections = periods | elements | instant_sets

MODELS = {
    "overlaps": lambda a, b: bool(a & b),
    "contains": lambda a, b: b <= a,
    "equals": lambda a, b: a == b,
    "precedes": lambda a, b: bool(a and b) and max(a) < min(b),
    "succeeds": lambda a, b: bool(a and b) and max(b) < min(a),
    "immediately precedes": lambda a, b: bool(a and b) and max(a) + 1 == min(b),
    "immediately succeeds": lambda a, b: bool(a and b) and max(b) + 1 == min(a),
    "meets": lambda a, b: bool(a and b) and (max(a) + 1 == min(b) or max(b) + 1 == min(a)),
}


@seeded
@given(collections | singles, collections | singles)
def test_predicates(left, right):
    for name, model in MODELS.items():
        assert call(resolve_operator, name, left[:2], right[:2])[1] == model(left[2], right[2]), name


@seeded
@given(collections, elements | instant_sets)
def test_union_difference_and_intersection(left, right):
    for resolve, name, model in [
        (resolve_operator, "+", operator.or_),
        (resolve_operator, "-", operator.sub),
        (resolve_function, "intersect", operator.and_),
    ]:
        type_, value = call(resolve, name, left[:2], right[:2])
        granules = model(left[2], right[2])
        assert value == (
            maximal_periods(granules) if type_ == element_of(INT4) else tuple(sorted(granules))
        ), name


@seeded
@given(multiranges, multiranges)
def test_multirange_operators(left, right):
    for symbol, name in [("&&", "overlaps"), ("@>", "contains"), ("<<", "precedes"), ("-|-", "meets")]:
        assert call(resolve_operator, symbol, left[:2], right[:2])[1] == MODELS[name](left[2], right[2]), (
            symbol
        )
    for symbol, model in [("+", operator.or_), ("-", operator.sub), ("*", operator.and_)]:
        _, value = call(resolve_operator, symbol, left[:2], right[:2])
        assert tuple(member[:2] for member in value) == maximal_periods(model(left[2], right[2])), symbol


def test_an_instant_is_cut_to_its_granule_and_kept_within_time():
    cut = instant_of(period_of(DATE), TIMESTAMP).call
    assert cut(None, 3 * DAY + 23 * HOUR) == 3
    assert cut(None, -HOUR) == -1
    assert cut(None, 2**63 - 1) == period_of(DATE).scale.highest < DATE_INFINITY

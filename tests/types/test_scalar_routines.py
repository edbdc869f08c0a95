"""Arithmetic and patterns against independent definitions, and the promises that routines make to the engine."""

import decimal
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from whilom.engine.errors import SqlError
from whilom.engine.types import FLOAT8, INT2, INT4, INT8, NUMERIC, EnumType, registry
from whilom.engine.types.arrays.access import assign_element, element
from whilom.engine.types.arrays.values import make_array
from whilom.engine.types.numbers.numeric import scale_of
from whilom.engine.types.resolve import resolve_function, resolve_operator
from whilom.engine.types.strings.like import like_test

QUICK = settings(derandomize=True, deadline=None, max_examples=150, database=None)
EDGES = {
    **{type_: (type_.lowest, -7, -1, 0, 2, type_.highest) for type_ in (INT2, INT4, INT8)},
    FLOAT8: (0.0, -0.0, 1.5, -1e308, 1e-308, float("inf"), float("nan")),
}
RUNAWAY = "SELECT repeat('a', 5000) || '!' ~ '^(a|aa|a?)*(a*)*\\2$'"

decimals = st.builds(lambda digits, scale: Decimal(f"{digits}e-{scale}"), st.integers(), st.integers(0, 25))


def numeric_operator(symbol):
    return resolve_operator(symbol, (NUMERIC, NUMERIC)).routine.call


def test_unchecked_source_agrees_with_the_call():
    compared = 0
    for routine in (*registry.all_operators(), *registry.all_functions()):
        if routine.unchecked and all(type_ in EDGES for type_ in routine.parameters):
            source = compile(routine.unchecked.format("a", "b"), routine.name, "eval")
            for operands in product(*(EDGES[type_] for type_ in routine.parameters)):
                result = eval(source, dict(zip("ab", operands, strict=False)))
                if routine.limits[0] <= result <= routine.limits[1]:
                    assert repr(result) == repr(routine.call(*operands)), (routine.name, operands)
                    compared += 1
    assert compared


@QUICK
@given(decimals, decimals)
def test_numeric_arithmetic_ignores_the_threads_precision(left, right):
    with decimal.localcontext(prec=2):
        assert numeric_operator("+")(left, right) == Fraction(left) + Fraction(right)
        assert numeric_operator("*")(left, right) == Fraction(left) * Fraction(right)
        if right:
            quotient = numeric_operator("/")(left, right)
            error = abs(Fraction(quotient) - Fraction(left) / Fraction(right))
            assert error <= Fraction(1, 2 * 10 ** scale_of(quotient))


def matches(pattern, text):
    if not pattern:
        return not text
    if pattern[0] == "%":
        return any(matches(pattern[1:], text[start:]) for start in range(len(text) + 1))
    return bool(text) and pattern[0] in ("_", text[0]) and matches(pattern[1:], text[1:])


@settings(QUICK, max_examples=500)
@given(st.text("a.%_", max_size=6), st.text("a.\n", max_size=6))
def test_like_follows_its_definition(pattern, text):
    assert like_test(pattern)(text) == matches(pattern, text)


@QUICK
@given(st.lists(st.integers(), max_size=4), st.integers(-3, 3), st.integers(-8, 8))
def test_assignment_changes_one_element(values, lower, subscript):
    array = make_array(values, lower)
    changed = assign_element(array, [subscript], "new")
    for index in range(-10, 10):
        assert element(changed, index) == ("new" if index == subscript else element(array, index))


@pytest.mark.parametrize("name", ["count", "sum", "avg", "min", "max", "bit_xor", "stddev"])
@settings(QUICK, max_examples=30)
@given(st.lists(st.integers(-99, 99), max_size=4), st.lists(st.integers(-99, 99), max_size=4))
def test_merging_states_equals_one_pass(name, first, second):
    found = resolve_function(name, (INT4,))
    code = found.routine.accumulator(found.parameters, found.result, None)
    one, other, whole = (
        reduce(code.step, values, code.start()) for values in (first, second, first + second)
    )
    assert code.finish(code.merge(one, other)) == code.finish(whole)


def test_resolution_remembers_no_user_type():
    for labels in ([(1, "a", 1.0)], [(1, "a", 1.0), (2, "b", 2.0)]):
        type_ = EnumType(20000, 20001, "letter", labels)
        assert resolve_function("enum_last", (type_,)).result.labels == type_.labels


def test_a_missing_feature_is_named():
    with pytest.raises(SqlError, match="full-text search is not supported"):
        resolve_function("to_tsvector", (INT4,))


def test_a_runaway_match_can_be_cancelled_and_lets_others_run(db, connect):
    busy = connect()
    outcome = busy.start(RUNAWAY)
    db.wait_until("SELECT count(*) > 0 FROM pg_stat_activity WHERE pid = %s AND state = 'active'", busy.pid)
    assert db.value("SELECT pg_cancel_backend(%s)", busy.pid)
    assert outcome.result() == "57014"


def test_a_huge_regular_expression_is_refused(db):
    assert db.state("SELECT 'a' ~ repeat('[ab]', 1000000)") == "2201B"


def test_json_nesting_has_a_limit(db):
    nested = "SELECT length((repeat('[', %s) || repeat(']', %s))::jsonb::text)"
    assert db.value(nested, 500, 500) == 1000
    assert db.state(nested, 100_000, 100_000) == "54001"


def test_a_seed_repeats_its_numbers(db):
    draws = "SELECT setseed(0.5); SELECT random(), random(1, 1000000)"
    assert db.rows(draws) == db.rows(draws)

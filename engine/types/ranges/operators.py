"""The operators, functions and aggregates of ranges and multiranges. Both are worked on as sets of runs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, TypeAlias

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types import registry
from whilom.engine.types.boolean import BOOL
from whilom.engine.types.core import Accumulator, Cast, Coercion, Function, Type, Value
from whilom.engine.types.domains import without_domain
from whilom.engine.types.pseudo import ANYELEMENT, ANYMULTIRANGE, ANYRANGE
from whilom.engine.types.ranges import runs
from whilom.engine.types.ranges.runs import Runs
from whilom.engine.types.ranges.type import EMPTY, Multirange, MultirangeType, Range, RangeType
from whilom.engine.types.registry import Call, Types, add_function, add_operator

if TYPE_CHECKING:
    from whilom.engine.context import Context

Test: TypeAlias = Callable[[Runs, Runs], bool]
Combination: TypeAlias = Callable[[Runs, Runs], Runs]

_WORDS: dict[Type, str] = {ANYRANGE: "range", ANYMULTIRANGE: "multirange", ANYELEMENT: "elem"}


def _range_type(type_: Type) -> RangeType:
    type_ = without_domain(type_)
    range_ = type_.range if isinstance(type_, MultirangeType) else type_
    assert isinstance(range_, RangeType)
    return range_


def _reader(declared: Type, range_: RangeType) -> Callable[[Value], Runs]:
    if declared == ANYELEMENT:
        return lambda value: (range_.point(value),)
    if declared == ANYRANGE:
        return lambda value: (range_.cuts(value),) if value else ()
    return range_.runs_of


def _testing(test: Test, declared: Types, arguments: Types, result: Type) -> Call:
    range_ = _range_type(arguments[1 if declared[0] == ANYELEMENT else 0])
    left_runs, right_runs = (_reader(type_, range_) for type_ in declared)
    return lambda left, right: test(left_runs(left), right_runs(right))


def _add_test(symbol: str, verb: str, test: Test, declared: Types) -> None:
    """Add an operator, and the function that PostgreSQL has behind it, such as `range_contains_elem`."""
    words = [_WORDS[declared[0]], verb, _WORDS[declared[1]]]
    name = "_".join(words[:2] if declared == (ANYRANGE, ANYRANGE) else words)
    specialize = partial(_testing, test, declared)
    add_operator(symbol, declared, BOOL, specialize=specialize, can_fail=False)
    add_function(name, declared, BOOL, specialize=specialize, can_fail=False)


def _contained(left: Runs, right: Runs) -> bool:
    return runs.contains(right, left)


_TESTS: tuple[tuple[str, str, Test], ...] = (
    ("&&", "overlaps", runs.overlaps),
    ("@>", "contains", runs.contains),
    ("<@", "contained_by", _contained),
    ("<<", "before", runs.precedes),
    (">>", "after", lambda left, right: runs.precedes(right, left)),
    ("&<", "overleft", lambda left, right: bool(left and right and left[-1][1] <= right[-1][1])),
    ("&>", "overright", lambda left, right: bool(left and right and left[0][0] >= right[0][0])),
    ("-|-", "adjacent", runs.meets),
)
for _declared in product((ANYRANGE, ANYMULTIRANGE), repeat=2):
    for _symbol, _verb, _test in _TESTS:
        _add_test(_symbol, _verb, _test, _declared)
for _set in (ANYRANGE, ANYMULTIRANGE):
    _add_test("@>", "contains", runs.contains, (_set, ANYELEMENT))
    _add_test("<@", "contained_by", _contained, (ANYELEMENT, _set))
    registry.add_comparisons(_set, _set)


def _combine_multiranges(
    combine: Combination, range_: RangeType, left: Multirange, right: Multirange
) -> Multirange:
    return range_.ranges_of(combine(range_.runs_of(left), range_.runs_of(right)), (*right, *left))


def _combine_ranges(combine: Combination, noun: str, range_: RangeType, left: Range, right: Range) -> Range:
    pieces = _combine_multiranges(combine, range_, (left,), (right,))
    if len(pieces) > 1:
        raise SqlError(SqlState.DATA_EXCEPTION, f"result of range {noun} would not be contiguous")
    return pieces[0] if pieces else EMPTY


def _for_range_type(call: Call) -> Callable[[Types, Type], Call]:
    """The specializer of a function that takes the range type before its values."""
    return lambda arguments, result: partial(call, _range_type(arguments[0]))


for _symbol, _verb, _noun, _combine in (
    ("+", "union", "union", runs.union),
    ("-", "minus", "difference", runs.subtract),
    ("*", "intersect", "intersection", runs.intersect),
):
    for _set, _call in (
        (ANYRANGE, partial(_combine_ranges, _combine, _noun)),
        (ANYMULTIRANGE, partial(_combine_multiranges, _combine)),
    ):
        add_operator(_symbol, (_set, _set), _set, specialize=_for_range_type(_call))
        add_function(f"{_WORDS[_set]}_{_verb}", (_set, _set), _set, specialize=_for_range_type(_call))


def _hull(value: Multirange) -> Range:
    return (value[0][0], value[-1][1], value[0][2], value[-1][3]) if value else EMPTY


def _add_accessor(name: str, result: Type, call: Callable[[Range], Value]) -> None:
    add_function(name, (ANYRANGE,), result, call, can_fail=False)
    add_function(name, (ANYMULTIRANGE,), result, lambda value: call(_hull(value)), can_fail=False)


_add_accessor("lower", ANYELEMENT, lambda value: value[0] if value else None)
_add_accessor("upper", ANYELEMENT, lambda value: value[1] if value else None)
_add_accessor("isempty", BOOL, lambda value: not value)
_add_accessor("lower_inc", BOOL, lambda value: bool(value and value[2]))
_add_accessor("upper_inc", BOOL, lambda value: bool(value and value[3]))
_add_accessor("lower_inf", BOOL, lambda value: bool(value) and value[0] is None)
_add_accessor("upper_inf", BOOL, lambda value: bool(value) and value[1] is None)


def _as_multirange(value: Range) -> Multirange:
    return (value,) if value else ()


add_function("multirange", (ANYRANGE,), ANYMULTIRANGE, _as_multirange)
add_function("unnest", (ANYMULTIRANGE,), ANYRANGE, iter, returns_set=True)
add_function("range_merge", (ANYMULTIRANGE,), ANYRANGE, _hull)
add_function(
    "range_merge",
    (ANYRANGE, ANYRANGE),
    ANYRANGE,
    specialize=_for_range_type(lambda range_, *values: _hull(range_.multirange.make(values))),
)


def _range_to_multirange(source: Type, target: Type, level: Coercion) -> Cast | None:
    if isinstance(target, MultirangeType) and target.range == source:
        return Cast(
            source, target, Coercion.EXPLICIT, Function(target.name, (source,), target, _as_multirange)
        )
    return None


registry.cast_hooks.append(_range_to_multirange)


def collecting(members: Callable[[Value], Value], finish: Callable[[list[Value]], Value]) -> Accumulator:
    """The accumulator that lists the members of all its values, and gives null if there was no value."""

    def step(state: list[Value] | None, value: Value) -> list[Value]:
        state = [] if state is None else state
        state.extend(members(value))
        return state

    return Accumulator(lambda: None, step, lambda state: None if state is None else finish(state))


@registry.aggregate("range_agg", (ANYRANGE,), ANYMULTIRANGE)
@registry.aggregate("range_agg", (ANYMULTIRANGE,), ANYMULTIRANGE)
def _range_agg(arguments: Types, result: Type, context: Context) -> Accumulator:
    members = _as_multirange if isinstance(arguments[0], RangeType) else registry.identity
    return collecting(members, _range_type(result).multirange.make)


@registry.aggregate("range_intersect_agg", (ANYRANGE,), ANYRANGE)
@registry.aggregate("range_intersect_agg", (ANYMULTIRANGE,), ANYMULTIRANGE)
def _range_intersect_agg(arguments: Types, result: Type, context: Context) -> Accumulator:
    if isinstance(result, RangeType):
        return registry.fold(partial(_combine_ranges, runs.intersect, "intersection", result))
    return registry.fold(partial(_combine_multiranges, runs.intersect, _range_type(result)))

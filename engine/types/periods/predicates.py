"""The predicates and comparisons of periods, elements, instant sets and single values."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from whilom.engine.types.boolean import BOOL
from whilom.engine.types.core import Function, Type, Value
from whilom.engine.types.periods.bounds import converting
from whilom.engine.types.periods.operands import element_in, is_granular, run_reader, unify
from whilom.engine.types.periods.scale import ZonedTimeScale, scale_of
from whilom.engine.types.periods.type import GranularType, PeriodType
from whilom.engine.types.pseudo import UNKNOWN
from whilom.engine.types.ranges import runs
from whilom.engine.types.ranges.runs import Runs
from whilom.engine.types.registry import Types, make_function

if TYPE_CHECKING:
    from whilom.engine.context import Context

# For each predicate: its test on sets of granules, and the same test as source over two periods.
PREDICATES: dict[str, tuple[Callable[[Runs, Runs], bool], str]] = {
    "overlaps": (runs.overlaps, "{0}[0] < {1}[1] and {1}[0] < {0}[1]"),
    "contains": (runs.contains, "{0}[0] <= {1}[0] and {1}[1] <= {0}[1]"),
    "precedes": (runs.precedes, "{0}[1] <= {1}[0]"),
    "succeeds": (lambda left, right: runs.precedes(right, left), "{1}[1] <= {0}[0]"),
    "immediately precedes": (runs.immediately_precedes, "{0}[1] == {1}[0]"),
    "immediately succeeds": (lambda left, right: runs.immediately_precedes(right, left), "{1}[1] == {0}[0]"),
    "meets": (runs.meets, "{0}[1] == {1}[0] or {1}[1] == {0}[0]"),
    "equals": (lambda left, right: tuple(left) == tuple(right), "{0} == {1}"),
}
_COMPARISONS = {"=": "==", "<>": "!=", "<": "<", "<=": "<=", ">": ">", ">=": ">="}
# The range operators that are answered without first turning the periods into ranges.
_RANGE_OPERATORS = {"&&": "overlaps", "@>": "contains"}


def resolve_predicate(name: str, arguments: Types) -> Function | None:
    if len(arguments) != 2:
        return None
    if name in PREDICATES:
        if name == "contains" and arguments[1] == UNKNOWN and (left := unify(arguments[:1])):
            arguments = (arguments[0], left[1])  # `p CONTAINS $1` asks about an instant
        found = unify(arguments)
        return None if found is None else _predicate(name, *found)
    if not any(map(is_granular, arguments)) or (found := unify(arguments)) is None:
        return None
    if name in _COMPARISONS:
        return _comparison(name, *found)
    if name in _RANGE_OPERATORS and isinstance(arguments[0], PeriodType):
        right = arguments[1]
        if (
            right == UNKNOWN
            or isinstance(right, PeriodType)
            or (name == "@>" and right == arguments[0].element)
        ):
            return _predicate(_RANGE_OPERATORS[name], *found)
    return None


def _predicate(name: str, operands: Types, element: Type) -> Function:
    test, source = PREDICATES[name]
    scale = scale_of(element)
    left, right = operands
    if scale.plain and isinstance(left, PeriodType):
        period = PeriodType.of(element)
        if isinstance(right, PeriodType):
            return make_function(name, (period, period), BOOL, inline=source, can_fail=False)
        if name in ("contains", "overlaps") and right == element:
            source = "{0}[0] <= {1} < {0}[1]" + f" or {{1}} == {{0}}[1] == {scale.forever}" * scale.endless
            return make_function(name, (period, element), BOOL, inline=source, can_fail=False)
    return _on_runs(name, test, operands, element)


def _on_runs(name: str, test: Callable[[Runs, Runs], bool], operands: Types, element: Type) -> Function:
    read_left, read_right = (run_reader(type_, element) for type_ in operands)
    zoned_times = isinstance(scale_of(element), ZonedTimeScale)

    def call(context: Context, left: Value, right: Value) -> bool:
        one, other = read_left(context, left), read_right(context, right)
        return test(_in_utc(one), _in_utc(other)) if zoned_times else test(one, other)

    return converting(name, operands, BOOL, call, *map(element_in, operands))


def _in_utc(bounds: Runs) -> Runs:
    bits = ZonedTimeScale.OFFSET_BITS
    return runs.coalesce((begin >> bits, end >> bits) for begin, end in bounds)


def _comparison(symbol: str, operands: Types, element: Type) -> Function | None:
    left, right = operands
    if isinstance(left, GranularType) and type(left) is type(right):
        source = f"{{0}} {_COMPARISONS[symbol]} {{1}}"
        return make_function(
            symbol, (left.of(element),) * 2, BOOL, inline=source, comparison=symbol, can_fail=False
        )
    if symbol not in ("=", "<>"):
        return None
    return _on_runs(
        symbol, lambda one, other: (tuple(one) == tuple(other)) == (symbol == "="), operands, element
    )

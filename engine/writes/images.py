"""Row images (see `plan.changes`): the slots that are computed from others, and how errors show a row."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import TypeAlias

from whilom.engine.bind import bind_definition
from whilom.engine.catalog.model import Definition, IndexKey, Table, ValidKind
from whilom.engine.context import Context
from whilom.engine.execute import compile_function
from whilom.engine.plan.changes import image_variables
from whilom.engine.plan.dimensions import ColumnDimension, axis_dimension
from whilom.engine.plan.expressions import Expr, Var
from whilom.engine.plan.temporal import Axis
from whilom.engine.plan.walk import substitute
from whilom.engine.types import BOOL, TIMESTAMPTZ, PeriodType
from whilom.engine.types.core import Row, Type, Value
from whilom.engine.types.periods import instant_of

Step: TypeAlias = Callable[[Context, Row], Row]
NO_PSEUDO_SLOTS = (None, None, None)
_SHOWN_CHARACTERS = 64


@lru_cache(maxsize=256)
def _cut(period: PeriodType, source: Type) -> Callable[[Context, Value], int]:
    return instant_of(period, source).implementation((source,), period.element)


def valid_now(period: PeriodType, context: Context) -> int:
    return _cut(period, TIMESTAMPTZ)(context, context.valid_now)


def bound_of(period: PeriodType, value: Value, source: Type, context: Context) -> int:
    """A datetime as a raw bound of `period`: cut to the granule, with the ends of time as the infinities."""
    return _with_ends_of_time(period, _cut(period, source)(context, value))


def _with_ends_of_time(period: PeriodType, instant: int) -> int:
    if instant >= period.scale.highest:
        return period.forever
    return period.beginning if instant <= period.scale.lowest else instant


def over_image(
    definition: Definition,
    table: Table,
    variables: Sequence[Var],
    context: Context,
    target: Type | None = None,
) -> Expr:
    """A stored expression, bound to the variables of an image."""
    bound = bind_definition(definition, context, table, target=target)
    replacements: dict[Var, Expr] = {v: variables[table.numbered(n).slot] for n, v in bound.columns.items()}
    for axis, span in bound.spans.items():
        dimension = axis_dimension(table, axis)
        replacements |= {span.begin: variables[dimension.begin_slot], span.end: variables[dimension.end_slot]}
    return substitute(bound.expression, replacements)


def _setting(slots: Sequence[int], compute: Callable[[Context, Row], Iterable[Value]]) -> Step:
    def step(context: Context, image: Row) -> Row:
        values = list(image)
        for slot, value in zip(slots, compute(context, image), strict=True):
            values[slot] = value
        return tuple(values)

    return step


def _computing(table: Table, definitions: dict[int, tuple[Definition, Type]], context: Context) -> list[Step]:
    if not definitions:
        return []
    variables = image_variables(table)
    expressions = [over_image(text, table, variables, context, type_) for text, type_ in definitions.values()]
    function = compile_function(variables, expressions)
    return [_setting(list(definitions), lambda context, image: function(context, *image))]


def _declared_bounds(table: Table) -> list[Step]:
    valid = table.valid
    if valid is None or valid.kind is not ValidKind.DECLARED:
        return []
    declared, period = axis_dimension(table, Axis.VALID).declared, valid.period
    assert isinstance(declared, ColumnDimension)
    cut = _cut(period, declared.element)

    def raw(place: Row, unbounded: int, context: Context) -> int:
        if not place[1:]:
            return unbounded
        instant = _with_ends_of_time(period, cut(context, declared.value(place)))
        return (
            instant if instant in (period.beginning, period.forever) else instant + place[2] * period.granule
        )

    def bounds(context: Context, image: Row) -> tuple[Value, Value]:
        for low, high in declared.extents(image):
            begin, end = raw(low, period.beginning, context), raw(high, period.forever, context)
            if begin < end:
                return begin, end
            # A range beyond an end of time, or inside one granule, still needs a place in the indexes.
            if end == period.beginning:
                return end, period.scale.lowest
            return (period.scale.highest, begin) if begin == period.forever else (end - period.granule, end)
        return None, None

    return [_setting((valid.begin_slot, valid.end_slot), bounds)]


def _index_slots(table: Table, context: Context) -> list[Step]:
    """A partial index computes its expressions only for the rows that it holds."""
    steps: list[Step] = []
    for index in table.indexes:
        own = [key for key in index.keys if key.column is None or key.slot != table.numbered(key.column).slot]
        computed = {key.slot: (key.expression, key.type) for key in own if key.expression is not None}
        values = _computing(table, computed, context) + ([_keys(table, own)] if own else [])
        if index.predicate is None or index.guard_slot is None:
            steps += values
        else:
            guard = _computing(table, {index.guard_slot: (index.predicate, BOOL)}, context)
            steps += [*guard, _guarded(index.guard_slot, [key.slot for key in own], values)]
    return steps


def _keys(table: Table, keys: list[IndexKey]) -> Step:
    sources = [
        (key.slot if key.column is None else table.numbered(key.column).slot, key.type.key) for key in keys
    ]

    def compute(context: Context, image: Row) -> list[Value]:
        return [
            image[slot] if key is None or image[slot] is None else key(image[slot]) for slot, key in sources
        ]

    return _setting([key.slot for key in keys], compute)


def _guarded(guard_slot: int, slots: list[int], steps: list[Step]) -> Step:
    outside = _setting([guard_slot, *slots], lambda context, image: [False, *(None for _ in slots)])
    inside = _in_turn(steps)
    return lambda context, image: inside(context, image) if image[guard_slot] else outside(context, image)


def _in_turn(steps: list[Step]) -> Step:
    def run(context: Context, image: Row) -> Row:
        for step in steps:
            image = step(context, image)
        return image

    return run


def completer(table: Table, context: Context) -> Step | None:
    """What fills in an image's computed slots, or None if the table has none."""
    generated = {column.slot: (column.generated, column.type) for column in table.columns if column.generated}
    steps = _computing(table, generated, context) + _declared_bounds(table) + _index_slots(table, context)
    return _in_turn(steps) if steps else None


def slot_filler(table: Table, context: Context) -> Callable[[Row], Row]:
    """As `completer`, for stored rows."""
    complete = completer(table, context)
    if complete is None:
        return lambda row: row
    return lambda row: complete(context, row + NO_PSEUDO_SLOTS)[: table.width]


def shown(values: Iterable[tuple[Value, Type]], context: Context, limit: int | None = None) -> str:
    texts = ("null" if value is None else type_.format(value, context) for value, type_ in values)
    return ", ".join(text if limit is None or len(text) <= limit else text[:limit] + "..." for text in texts)


def failing_row(table: Table, image: Row, context: Context) -> str:
    values = ((image[column.slot], column.type) for column in table.columns)
    return f"Failing row contains ({shown(values, context, _SHOWN_CHARACTERS)})."

"""DECLARE, FETCH, MOVE and CLOSE, with TSQL2's FETCH … INTO VALID."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.plan.relations import ResultColumn
from whilom.engine.session.handlers import describes, handles
from whilom.engine.session.results import Result, Shape
from whilom.engine.session.running import lock, prepare
from whilom.engine.session.scrolling import Scroller
from whilom.engine.syntax import tree
from whilom.engine.types.core import Row, Type, Value
from whilom.engine.types.periods.type import ElementType, GranularType, InstantSetType

_TIME_COLUMNS = ("valid", "validtime")


@handles(tree.DeclareCursor)
def _declare(statement: tree.DeclareCursor, context: Context) -> str:
    session = context.session
    if not statement.hold and not session.in_script:
        session.require_block("DECLARE CURSOR")
    own = session.context()
    own.parameters = context.parameters
    prepared = prepare(statement.query, context)
    bound = lock(prepared, own).bound
    assert bound is not None
    if any(use.privileges - {"select"} and not use.locks_rows for use in bound.relations):
        raise unsupported("a cursor over a data-modifying statement")
    if (statement.hold or statement.scroll) and any(use.locks_rows for use in bound.relations):
        raise unsupported("FOR UPDATE in a cursor declared WITH HOLD or SCROLL")
    portal = session.portals.bind(statement.name, prepared, own, (1,) if statement.binary else ())
    portal.holds = statement.hold
    portal.scroller = Scroller(portal.start(), statement.scroll)
    return "DECLARE CURSOR"


@handles(tree.CloseCursor)
def _close(statement: tree.CloseCursor, context: Context) -> str:
    portals = context.session.portals
    if statement.name is None:
        portals.close_since(0)
        return "CLOSE CURSOR ALL"
    portals.discard(portals.named(statement.name, "cursor").name)
    return "CLOSE CURSOR"


@describes(tree.Fetch)
def _describe_fetch(statement: tree.Fetch, context: Context) -> Shape | None:
    portal = context.session.portals.open.get(statement.cursor)
    if statement.move or portal is None or portal.prepared.compiled is None:
        return None
    shape = portal.prepared.compiled.shape if portal.result is None else portal.result.shape
    return shape and _into(statement, shape, context)[0]


@handles(tree.Fetch)
def _fetch(statement: tree.Fetch, context: Context) -> Result | str:
    portal = context.session.portals.named(statement.cursor, "cursor")
    scroller = portal.cursor()
    assert portal.result is not None and portal.result.shape is not None
    shape, reshape = _into(statement, portal.result.shape, context)
    batches = _move(scroller, statement.direction, statement.count)
    if statement.move:
        return f"MOVE {sum(map(len, batches))}"
    result = Result("FETCH", context, shape, map(reshape, batches), True)
    result.binary = portal.formats == (1,)
    return result


def _move(scroller: Scroller, direction: tree.FetchDirection, count: int | None) -> Iterator[list[Row]]:
    if count is not None and direction is tree.FetchDirection.ABSOLUTE:
        return scroller.absolute(count)
    if count is not None and (count == 0 or direction is tree.FetchDirection.RELATIVE):
        return scroller.relative(count)
    onward = (direction is tree.FetchDirection.FORWARD) == (count is None or count > 0)
    size = None if count is None else abs(count)
    return scroller.forward(size) if onward else scroller.backward(size)


def _into(
    statement: tree.Fetch, shape: Shape, context: Context
) -> tuple[Shape, Callable[[list[Row]], list[Row]]]:
    """The columns that a FETCH asks for by its targets, and how to make its rows of the cursor's."""
    if not statement.targets and not statement.valid_targets:
        return shape, lambda rows: rows
    values = list(shape.columns)
    last = values[-1] if values else None
    stamp = last.type if last and last.name in _TIME_COLUMNS and isinstance(last.type, GranularType) else None
    if stamp is not None:
        values.pop()
    if statement.valid_targets and stamp is None:
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'cursor "{statement.cursor}" has no valid time')
    width = len(statement.targets)
    if width and width != len(values):
        raise SqlError(
            SqlState.SYNTAX_ERROR, f"INTO has {width} targets, but the cursor has {len(values)} columns"
        ).at(statement.targets[0].position)
    columns = [
        replace(column, name=target.name) for column, target in zip(values, statement.targets, strict=False)
    ]
    if not statement.valid_targets:
        return Shape(columns), lambda rows: [row[:width] for row in rows]
    assert stamp is not None
    types, times_of = _valid_times(statement, stamp, context)
    if len(statement.valid_targets) != len(types):
        raise SqlError(
            SqlState.SYNTAX_ERROR,
            f"INTO VALID has {len(statement.valid_targets)} targets, but needs {len(types)}",
            hint="Use INTO VALID PERIOD p or INTO VALID b, e for states, and INTO VALID t for events.",
        ).at(statement.valid_targets[0].position)
    columns += [
        ResultColumn(target.name, type_) for target, type_ in zip(statement.valid_targets, types, strict=True)
    ]
    return Shape(columns), lambda rows: [row[:width] + time for row in rows for time in times_of(row[-1])]


def _valid_times(
    statement: tree.Fetch, stamp: GranularType, context: Context
) -> tuple[list[Type], Callable[[Value], Iterable[Row]]]:
    """The types that INTO VALID gives, and its values for each maximal period or instant of a stamp."""
    scale = stamp.scale
    if isinstance(stamp, InstantSetType):
        if statement.valid_period:
            raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'cursor "{statement.cursor}" has events, not periods')
        return [stamp.element], lambda instants: [(scale.decode(instant),) for instant in instants]

    def periods(value: Value) -> Iterable[tuple[int, int]]:
        return value if isinstance(stamp, ElementType) else [value]

    if statement.valid_period:
        return [stamp.period], lambda value: [(period,) for period in periods(value)]
    last = -1 if context.settings.period_style == "tsql2" else 0
    return [stamp.element, stamp.element], lambda value: [
        (scale.decode(scale.shown(begin)), scale.decode(scale.shown(scale.step(end, last))))
        for begin, end in periods(value)
    ]

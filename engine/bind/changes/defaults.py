"""What a new row holds where the statement gives nothing."""

from __future__ import annotations

from collections.abc import Mapping

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.changes.subject import nulls
from whilom.engine.bind.coercion import assign
from whilom.engine.bind.definitions import bind_definition
from whilom.engine.bind.reading import VISIBLE_NOW, valid_now
from whilom.engine.catalog import sequences
from whilom.engine.catalog.model import Column, Domain, Table, ValidKind, Visibility
from whilom.engine.context import Context
from whilom.engine.plan.expressions import Call, Const, Expr
from whilom.engine.types import INT8, TIMESTAMPTZ, UNKNOWN, DomainType
from whilom.engine.types.core import Function, Volatility
from whilom.storage import FOREVER, SYSTEM_BEGIN, SYSTEM_END

Bounds = tuple[Expr, Expr]


def stored_default(table: Table, column: Column, context: Context) -> Expr:
    """A generated column is null here, and is computed when the row is written."""
    if column.generated is not None or column.stamp is not None:
        return Const(None, column.type)
    binder = Binder(context)
    if column.identity is not None and (sequence := column.sequence) is not None:
        advance = Function(
            "nextval", (), INT8, lambda context: sequences.next_value(context, sequence),
            volatility=Volatility.VOLATILE, takes_context=True,
        )  # fmt: skip
        return assign(binder, Call(advance, (), INT8), column.type, column.name)
    definition, type_ = column.default, column.type
    while definition is None and isinstance(type_, DomainType):
        definition, type_ = context.catalog.get(Domain, type_.oid).default, type_.underlying
    if definition is None:
        return assign(binder, Const(None, UNKNOWN), column.type, column.name)
    return bind_definition(definition, context, target=column.type).expression


def new_image(
    table: Table, given: Mapping[int, Expr], context: Context, valid: Bounds | None, visible: Bounds | None
) -> list[Expr]:
    """The image of a new row from the values `given` by column number. With no period, it holds from now on."""
    image = nulls(table)
    for column in table.columns:
        if column.stamp is None:
            image[column.slot] = given.get(column.number) or stored_default(table, column, context)
    if table.valid is not None and table.valid.kind is not ValidKind.DECLARED:
        period = table.valid.period
        begin, end = valid or (valid_now(period), Const(period.forever, period.element))
        if table.valid.kind is ValidKind.EVENT:
            begin, end = one_granule(table, begin)
        image[table.valid.begin_slot], image[table.valid.end_slot] = begin, end
    if table.visibility is not Visibility.NONE:
        image[SYSTEM_BEGIN], image[SYSTEM_END] = visible or (VISIBLE_NOW, Const(FOREVER, TIMESTAMPTZ))
    return image


def one_granule(table: Table, begin: Expr) -> Bounds:
    """An event's period. One at the beginning of time happens in the first granule that has a date."""
    assert table.valid is not None
    element, scale = table.valid.period.element, table.valid.period.scale
    first = Function("first", (element,), element, scale.shown, can_fail=False)
    after = Function("next", (element,), element, scale.step, can_fail=False)
    instant = Call(first, (begin,), element)
    return instant, Call(after, (instant,), element)

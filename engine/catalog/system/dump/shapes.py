"""whilom_table(regclass): the columns and the time axes of a table or a view, in one row."""

from __future__ import annotations

from collections.abc import Iterator

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.tables import bind_view
from whilom.engine.catalog.dependencies import period_columns
from whilom.engine.catalog.model import Relation, Table, ValidKind, View, Visibility
from whilom.engine.context import Context
from whilom.engine.plan.temporal import Axis
from whilom.engine.types import without_domain
from whilom.engine.types.arrays.values import make_array
from whilom.engine.types.core import Row


def table_shape(context: Context, oid: int) -> Iterator[Row]:
    relation = context.catalog.find(oid)
    if not isinstance(relation, Relation):
        return
    kind, bound_type, declared, has_visibility = None, None, [], False
    if isinstance(relation, Table):
        has_visibility = relation.visibility is not Visibility.NONE
        if valid := relation.valid:
            kind, bound_type = valid.kind, valid.period.element.name
            declared = [relation.numbered(number).name for number in period_columns(relation, valid.name)]
    elif isinstance(relation, View):
        spans = bind_view(Binder(context), relation).spans
        kind, has_visibility = ValidKind.HIDDEN if Axis.VALID in spans else None, Axis.SYSTEM in spans
    yield (
        make_array([column.name for column in relation.columns]),
        make_array([without_domain(column.type).name for column in relation.columns]),
        kind and kind.value,
        bound_type,
        make_array(declared),
        has_visibility,
    )

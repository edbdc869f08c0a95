"""VALUES lists."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import unify
from whilom.engine.bind.composites import MAX_COLUMNS, bind_list
from whilom.engine.bind.forms import start_of
from whilom.engine.bind.results import BoundQuery, QueryColumn
from whilom.engine.bind.scope import VALUES, Scope
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Var
from whilom.engine.plan.relations import Values
from whilom.engine.syntax import tree


def bind_values(binder: Binder, rows: Sequence[Sequence[tree.Expression]], outer: Scope) -> BoundQuery:
    scope = Scope(outer).within(VALUES)
    bound = [bind_list(binder, row, scope) for row in rows]
    width = len(bound[0])
    for row, values in zip(rows, bound, strict=True):
        if len(values) != width:
            raise SqlError(SqlState.SYNTAX_ERROR, "VALUES lists must all be the same length").at(
                start_of(row[0])
            )
    if width > MAX_COLUMNS:
        raise SqlError(SqlState.TOO_MANY_COLUMNS, f"VALUES lists can have at most {MAX_COLUMNS} entries")
    columns, contents = [], []
    for index in range(width):
        nodes = [row[min(index, len(row) - 1)] for row in rows]
        values, type_ = unify(binder, [values[index] for values in bound], nodes, "VALUES")
        name = f"column{index + 1}"
        columns.append(QueryColumn(name, Var(name, type_), nodes[0].position))
        contents.append(values)
    typed_rows = tuple(zip(*contents, strict=True)) if width else ((),) * len(rows)
    return BoundQuery(Values(tuple(column.variable for column in columns), typed_rows), tuple(columns))

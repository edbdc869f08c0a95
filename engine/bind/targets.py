"""Select lists: their values, and the names that their columns get."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.composites import MAX_COLUMNS, expand
from whilom.engine.bind.results import Target
from whilom.engine.bind.scope import Scope
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree

UNNAMED = "?column?"
# The name of a column that is filled by one of these forms.
FORM_NAMES: dict[type[tree.Expression], str] = {
    tree.Exists: "exists",
    tree.ArrayQuery: "array",
    tree.ArrayConstructor: "array",
    tree.RowConstructor: "row",
    tree.Coalesce: "coalesce",
    tree.NullIf: "nullif",
    tree.Grouping: "grouping",
    tree.MergeActionName: "merge_action",
    tree.PeriodLiteral: "period",
    tree.PeriodConstructor: "period",
    tree.PeriodLength: "interval",
}


def bind_targets(binder: Binder, items: Sequence[tree.SelectItem], scope: Scope) -> list[Target]:
    """A bare string, null or parameter is left untyped."""
    targets: list[Target] = []
    for item in items:
        node = item.expression
        if (
            isinstance(node, tree.Star | tree.FieldAccess)
            and (many := expand(binder, node, scope)) is not None
        ):
            targets += many
            continue
        value = binder.expression(node, scope)
        origin = binder.last_read if isinstance(node, tree.ColumnRef) else None
        table, number = (origin.table_oid, origin.number) if origin and origin.value is value else (0, 0)
        name = item.alias or column_name(binder, node)
        targets.append(Target(name, value, item.position, table, number if table else 0))
    if len(targets) > MAX_COLUMNS:
        raise SqlError(SqlState.TOO_MANY_COLUMNS, f"target lists can have at most {MAX_COLUMNS} entries")
    return targets


def column_name(binder: Binder, node: tree.Expression) -> str:
    """The name for an expression, already bound, that was given none. A cast or CASE names it as a last resort."""
    fallback = None
    current: tree.Expression | None = node
    while current is not None:
        match current:
            case tree.ColumnRef(parts):
                return parts[-1]
            case tree.Star(qualifier) if qualifier:
                return qualifier[-1]
            case tree.FunctionCall(function):
                return function.name
            case tree.FieldAccess(_, str(field)) | tree.ContextValue(field):
                return field
            case tree.Extremum(greatest):
                return "greatest" if greatest else "least"
            case tree.ScalarQuery():
                return binder.subquery_names.get(id(current), UNNAMED)
            case tree.Cast(operand, type_):
                fallback, current = fallback or type_.name.name, operand
            case tree.Case(_, _, otherwise):
                fallback, current = fallback or "case", otherwise
            case tree.Collate(operand) | tree.Subscript(operand):
                current = operand
            case _:
                return FORM_NAMES.get(type(current)) or fallback or UNNAMED
    return fallback or UNNAMED

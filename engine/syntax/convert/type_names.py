"""Type names."""

from dataclasses import replace

from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert.reader import (
    Reader,
    optional_name,
    qualified,
    strings,
    syntax_error,
    unwrap,
)
from whilom.engine.syntax.grammar import Raw

# The bit of each field in the mask that the grammar gives as an interval's first modifier.
_FIELD_BITS = dict(zip(tree.DatetimeField, (2, 1, 3, 10, 11, 12), strict=True))
_ALL_FIELDS = 0x7FFF


def type_name(reader: Reader, fields: Raw) -> tree.TypeName:
    position = reader.position(fields)
    dimensions = len(fields.get("arrayBounds", ()))
    if carried := reader.carried(position, tree.TypeName):
        return replace(carried, array_dimensions=dimensions)
    if "pct_type" in fields:
        raise unsupported("%TYPE", position)
    name = qualified(strings(fields["names"]), position)
    modifiers = tuple([_modifier(reader.expression(raw)) for raw in fields.get("typmods", ())])
    qualifier = None
    if modifiers and name.name == "interval":
        mask, modifiers = modifiers[0], modifiers[1:]
        present = [field for field, bit in _FIELD_BITS.items() if mask >> bit & 1]
        if not present:
            raise SqlError(SqlState.INVALID_PARAMETER_VALUE, "invalid INTERVAL type modifier").at(position)
        if mask != _ALL_FIELDS:
            qualifier = tree.Qualifier(present[0], present[-1])
    return tree.TypeName(name, modifiers, dimensions, qualifier, position=position)


def _modifier(value: tree.Expression) -> int:
    if isinstance(value, tree.Literal) and value.kind is tree.LiteralKind.INTEGER:
        assert isinstance(value.value, int)
        return value.value
    if isinstance(value, tree.Literal) and isinstance(value.value, str):
        text = value.value
    elif isinstance(value, tree.ColumnRef) and len(value.parts) == 1:
        text = value.parts[0]
    else:
        raise syntax_error("type modifiers must be simple constants or identifiers", value.position)
    try:
        return int(text)
    except ValueError:
        message = f'invalid input syntax for type integer: "{text}"'
        raise SqlError(SqlState.INVALID_TEXT_REPRESENTATION, message).at(value.position) from None


def column_type(reader: Reader, column: Raw) -> tree.TypeName:
    if "setof" in column["typeName"]:
        message = f'column "{column.get("colname")}" cannot be declared SETOF'
        raise SqlError(SqlState.INVALID_TABLE_DEFINITION, message).at(reader.position(column))
    return type_name(reader, column["typeName"])


def collation(fields: Raw) -> tree.QualifiedName | None:
    return optional_name(fields.get("collClause", {}).get("collname"))


def typed_names(reader: Reader, columns: list[Raw]) -> tuple[tree.TypedName, ...]:
    return tuple(
        tree.TypedName(
            column["colname"],
            column_type(reader, column),
            collation(column),
            position=reader.position(column),
        )
        for column in unwrap(columns)
    )

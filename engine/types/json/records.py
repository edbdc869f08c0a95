"""Make rows from JSON objects."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.arrays.type import ArrayType
from whilom.engine.types.arrays.values import EMPTY_ARRAY, Array, element_count
from whilom.engine.types.core import Row, Type, Value, Volatility
from whilom.engine.types.domains import admit, parse_nullable, without_domain
from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.json.documents import SPACE, as_text, check_escapes, elements, members
from whilom.engine.types.json.type import JSON, JSONB
from whilom.engine.types.pseudo import ANYELEMENT
from whilom.engine.types.registry import Call, Options, Types, add_function
from whilom.engine.types.rows import RECORD, RowType

if TYPE_CHECKING:
    from whilom.engine.context import Context


def _value(type_: Type, text: str, default: Value, context: Context) -> Value:
    """A JSON string is read as the type's text form, and an array or object member by member."""
    base = without_domain(type_)
    if text != "null" and base in (JSON, JSONB):
        return parse_nullable(type_, text, context)
    if text != "null" and text[0] != '"':
        if isinstance(base, ArrayType):
            return admit(type_, _array(base, text, context), context)
        if isinstance(base, RowType):
            return admit(type_, _row(base, text, default, context), context)
    return parse_nullable(type_, as_text(text), context)


def _array(type_: ArrayType, text: str, context: Context) -> Array:
    """The first member at each depth shows whether there is another dimension."""
    items = [text]
    dimensions: list[tuple[int, int]] = []
    while not dimensions or (items and items[0][0] == "["):
        if any(item[0] != "[" for item in items):
            raise SqlError(SqlState.INVALID_TEXT_REPRESENTATION, "expected JSON array")
        parts = [list(elements(item)) for item in items]
        if len(set(map(len, parts))) > 1:
            raise SqlError(
                SqlState.INVALID_TEXT_REPRESENTATION,
                "malformed JSON array",
                detail="Multidimensional arrays must have sub-arrays with matching dimensions.",
            )
        dimensions.append((len(parts[0]), 1))
        items = [item for part in parts for item in part]
    if not element_count(tuple(dimensions)):
        return EMPTY_ARRAY
    return tuple([_value(type_.element, item, None, context) for item in items]), tuple(dimensions)


def _row(type_: RowType, text: str, defaults: Row | None, context: Context) -> Row:
    if text[0] != "{":
        raise invalid_parameter(f"cannot make a row from {'an array' if text[0] == '[' else 'a scalar'}")
    given = dict(members(text))
    return tuple(
        _value(field, given[name], default, context) if name in given else admit(field, default, context)
        for (name, field), default in zip(type_.fields, defaults or (None,) * len(type_.fields), strict=True)
    )


def _row_type(result: Type) -> RowType:
    type_ = without_domain(result)
    if not isinstance(type_, RowType):
        raise SqlError(SqlState.DATATYPE_MISMATCH, "first argument must be a row type")
    if type_ == RECORD:
        raise SqlError(
            SqlState.FEATURE_NOT_SUPPORTED,
            "could not determine row type for result",
            hint="Provide a non-null record argument, or call the function in the FROM clause"
            " using a column definition list.",
        )
    return type_


def _one_row(arguments: Types, result: Type) -> Call:
    """The JSON is the last argument. Before it may come a row that gives the missing fields."""

    def populate(context: Context, *values: Value) -> Value:
        type_ = _row_type(result)
        defaults, text = values[0] if len(values) > 1 else None, values[-1]
        if text is None:
            return defaults
        check_escapes(text)
        return admit(result, _row(type_, text.strip(SPACE), defaults, context), context)

    return populate


def _many_rows(arguments: Types, result: Type) -> Call:
    populate = _one_row(arguments, result)

    def populate_all(context: Context, *values: Value) -> Iterator[Row]:
        _row_type(result)
        text = (values[-1] or "[]").strip(SPACE)
        if text[0] != "[":
            raise invalid_parameter("cannot make rows from anything but an array of objects")
        return (populate(context, *values[:-1], item) for item in elements(text))

    return populate_all


_OPTIONS: Options = {"takes_context": True, "volatility": Volatility.STABLE, "strict": False}
for _type in (JSON, JSONB):
    for _suffix, _code in (("", _one_row), ("set", _many_rows)):
        _options: Options = {"specialize": _code, "returns_set": bool(_suffix), **_OPTIONS}
        add_function(f"{_type.name}_populate_record{_suffix}", (ANYELEMENT, _type), ANYELEMENT, **_options)
        add_function(f"{_type.name}_to_record{_suffix}", (_type,), RECORD, **_options)

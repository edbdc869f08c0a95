"""Make JSON from SQL values. Each jsonb function gives the canonical form of what its json twin writes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.arrays.type import ArrayType, array_of
from whilom.engine.types.arrays.values import Array, nest, subscript_error
from whilom.engine.types.boolean import BOOL
from whilom.engine.types.core import Accumulator, Row, Type, Value
from whilom.engine.types.datetimes import DATE, TIMESTAMP, TIMESTAMPTZ
from whilom.engine.types.datetimes.output import format_date, format_timestamp
from whilom.engine.types.datetimes.zones import session_zone
from whilom.engine.types.domains import without_domain
from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.json.documents import check_depth, quote
from whilom.engine.types.json.type import JSON, JSONB, to_jsonb
from whilom.engine.types.numbers.floats import FLOAT4, FLOAT8
from whilom.engine.types.numbers.integers import INTEGERS
from whilom.engine.types.numbers.numeric import NUMERIC
from whilom.engine.types.pseudo import ANY, ANYARRAY, ANYELEMENT
from whilom.engine.types.registry import (
    READS_SETTINGS,
    AccumulatorFactory,
    Call,
    Types,
    add_aggregate,
    add_function,
    collect,
)
from whilom.engine.types.rows import RECORD, RowType
from whilom.engine.types.strings.text import TEXT

if TYPE_CHECKING:
    from whilom.engine.context import Context

Writer: TypeAlias = Callable[[Value, "Context"], str]

_TEXTS = array_of(TEXT)


def _timestamp(value: int, context: Context) -> str:
    return format_timestamp(value).replace(" ", "T", 1)


def _zoned_timestamp(value: int, context: Context) -> str:
    """JSON's readers want the offset's minutes even when they are zero."""
    text = format_timestamp(value, reading=session_zone(context).reading_at(value)).replace(" ", "T", 1)
    moment, space, era = text.partition(" ")
    return moment + ":00" * (moment[-3] in "+-") + space + era


_ISO_FORMS: dict[Type, Writer] = {
    DATE: lambda value, _: format_date(value),
    TIMESTAMP: _timestamp,
    TIMESTAMPTZ: _zoned_timestamp,
}


def writer(type_: Type, separator: str = ",") -> Writer:
    """What writes a value of this type, or null, as JSON. `separator` is for the outermost array or row."""
    write = _value_writer(without_domain(type_).base, separator)
    return lambda value, context: "null" if value is None else write(value, context)


def _value_writer(type_: Type, separator: str) -> Writer:
    if type_ in (JSON, JSONB, *INTEGERS):
        return type_.format
    if type_ == BOOL:
        return lambda value, _: "true" if value else "false"
    if type_ in (NUMERIC, FLOAT4, FLOAT8):
        return lambda value, context: (
            text if (text := type_.format(value, context))[-1].isdigit() else quote(text)
        )
    if isinstance(type_, ArrayType):
        return _array_writer(type_, separator)
    if isinstance(type_, RowType):
        return _row_writer(type_, separator)
    format_ = _ISO_FORMS.get(type_, type_.format)
    return lambda value, context: quote(format_(value, context))


def _array_writer(type_: ArrayType, separator: str) -> Writer:
    write = writer(type_.element)

    def write_array(array: Array, context: Context) -> str:
        items, dimensions = [write(item, context) for item in array[0]], array[1]
        if len(dimensions) > 1:
            size = len(items) // dimensions[0][0]
            items = [
                nest(items[i : i + size], dimensions[1:], "[", ",", "]") for i in range(0, len(items), size)
            ]
        return "[" + separator.join(items) + "]"

    return write_array


def _row_writer(type_: RowType, separator: str) -> Writer:
    fields = [(quote(name) + ":", writer(field)) for name, field in type_.fields]

    def write_row(row: Row, context: Context) -> str:
        pairs = zip(fields, row, strict=True)
        return "{" + separator.join([key + write(value, context) for (key, write), value in pairs]) + "}"

    return write_row


def _is_container(type_: Type) -> bool:
    return isinstance(without_domain(type_), ArrayType | RowType)


def _null_key() -> SqlError:
    return SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, "null value not allowed for object key")


def key_writer(type_: Type, target: Type) -> Writer:
    write = writer(type_)
    scalar = not _is_container(type_) and without_domain(type_) not in (JSON, JSONB)

    def write_key(value: Value, context: Context) -> str:
        if value is None:
            raise _null_key() if target == JSON else invalid_parameter("key must not be null")
        if not scalar:
            raise invalid_parameter("key value must be scalar, not array, composite, or json")
        text = write(value, context)
        return text if text[0] == '"' else f'"{text}"'

    return write_key


def finished(result: Type, text: str) -> str:
    return to_jsonb(text) if result == JSONB else check_depth(text)


def _convert(arguments: Types, result: Type) -> Call:
    writers = writer(arguments[0]), writer(arguments[0], ",\n ")
    return lambda context, value, pretty=False: finished(result, writers[pretty](value, context))


def _build_array(arguments: Types, result: Type) -> Call:
    writers = [writer(type_) for type_ in arguments]

    def build(context: Context, *values: Value) -> str:
        texts = [write(value, context) for write, value in zip(writers, values, strict=True)]
        return finished(result, "[" + ", ".join(texts) + "]")

    return build


def _members(texts: Sequence[str]) -> str:
    """Alternating keys and values, as the inside of an object."""
    return ", ".join(map("{} : {}".format, texts[::2], texts[1::2]))


def object_members(pairs: Iterable[tuple[str, str | None]], skips_nulls: bool, unique: bool) -> str:
    """The inside of an object, from the texts of its keys and values."""
    texts: list[str] = []
    keys: set[str] = set()
    for key, value in pairs:
        if unique and key in keys:
            raise SqlError(
                SqlState.DUPLICATE_JSON_OBJECT_KEY_VALUE, f"duplicate JSON object key value: {key}"
            )
        keys.add(key)
        if value is not None or not skips_nulls:
            texts += key, value or "null"
    return _members(texts)


def _build_object(arguments: Types, result: Type) -> Call:
    writers = [
        writer(type_) if index % 2 else key_writer(type_, result) for index, type_ in enumerate(arguments)
    ]

    def build(context: Context, *values: Value) -> str:
        if len(values) % 2:
            raise invalid_parameter(
                "argument list must have even number of elements",
                f"The arguments of {result.name}_build_object() must consist of alternating keys and values.",
            )
        texts = [write(value, context) for write, value in zip(writers, values, strict=True)]
        return finished(result, "{" + _members(texts) + "}")

    return build


def _object_of_texts(arguments: Types, result: Type) -> Call:
    def build(first: Array, second: Array | None = None) -> str:
        texts, dimensions = first
        if second is not None:
            if len(dimensions) > 1 or len(second[1]) != len(dimensions):
                raise subscript_error("wrong number of array subscripts")
            if len(texts) != len(second[0]):
                raise subscript_error("mismatched array dimensions")
            texts = tuple(text for pair in zip(texts, second[0], strict=True) for text in pair)
        elif len(texts) % 2:
            raise subscript_error("array must have even number of elements")
        elif [length for length, _ in dimensions[1:]] not in ([], [2]):
            raise subscript_error("array must have two columns")
        if None in texts[::2]:
            raise _null_key()
        return finished(
            result, "{" + _members(["null" if text is None else quote(text) for text in texts]) + "}"
        )

    return build


def array_aggregate(skips_nulls: bool) -> AccumulatorFactory:
    def build(arguments: Types, result: Type, context: Context) -> Accumulator:
        write = writer(arguments[0])
        margin = "\n " if _is_container(arguments[0]) else ""

        def finish(rows: list[Row]) -> str:
            values = [value for (value,) in rows if value is not None or not skips_nulls]
            texts = [
                margin * (i > 0 and value is not None) + write(value, context)
                for i, value in enumerate(values)
            ]
            return finished(result, "[" + ", ".join(texts) + "]")

        return collect(finish)

    return build


def object_aggregate(skips_nulls: bool, unique: bool) -> AccumulatorFactory:
    def build(arguments: Types, result: Type, context: Context) -> Accumulator:
        write_key, write = key_writer(arguments[0], result), writer(arguments[1])

        def finish(rows: list[Row]) -> str:
            pairs = (
                (write_key(key, context), None if value is None else write(value, context))
                for key, value in rows
            )
            return finished(result, "{ " + object_members(pairs, skips_nulls, unique) + " }")

        return collect(finish)

    return build


def _add_builders(result: Type) -> None:
    name = result.name
    add_function(f"to_{name}", (ANYELEMENT,), result, specialize=_convert, **READS_SETTINGS)
    for shape, build in (("array", _build_array), ("object", _build_object)):
        for parameters in ((), (ANY,)):
            add_function(
                f"{name}_build_{shape}",
                parameters,
                result,
                specialize=build,
                strict=False,
                variadic=bool(parameters),
                **READS_SETTINGS,
            )
    for count in (1, 2):
        add_function(f"{name}_object", (_TEXTS,) * count, result, specialize=_object_of_texts)
    for suffix, skips_nulls in (("", False), ("_strict", True)):
        add_aggregate(
            f"{name}_agg{suffix}", (ANYELEMENT,), result, array_aggregate(skips_nulls), strict=False
        )
        for infix, unique in (("", False), ("_unique", True)):
            factory = object_aggregate(skips_nulls, unique)
            add_aggregate(f"{name}_object_agg{infix}{suffix}", (ANY, ANY), result, factory, strict=False)


_add_builders(JSON)
_add_builders(JSONB)
for _name, _type in (("array_to_json", ANYARRAY), ("row_to_json", RECORD)):
    add_function(_name, (_type, BOOL), JSON, specialize=_convert, defaults=(False,), **READS_SETTINGS)

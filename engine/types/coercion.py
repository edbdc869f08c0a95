"""Which type converts to which, and what type several values have in common."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types import registry
from whilom.engine.types.arrays.type import ArrayType
from whilom.engine.types.arrays.values import Array
from whilom.engine.types.core import Cast, Coercion, Function, Row, Type, Value, Volatility
from whilom.engine.types.domains import DomainType, admit, without_domain
from whilom.engine.types.pseudo import UNKNOWN
from whilom.engine.types.rows import RECORD, RowType, row_of
from whilom.engine.types.strings.text import TEXT

if TYPE_CHECKING:
    from whilom.engine.context import Context

# The categories whose text forms depend on no setting and no catalog.
_FIXED_TEXT_CATEGORIES = frozenset("BINSUVXZ")


def find_cast(source: Type, target: Type, level: Coercion) -> Cast | None:
    """The conversion that `level` allows, or None.

    Its function gives a value of the target's base type. The caller then applies `find_fit`, and the
    constraints if the target is a domain.
    """
    if source == target:
        return Cast(source, target, Coercion.IMPLICIT, None)
    cast = _cast_between(without_domain(source), without_domain(target), level)
    if cast is None or cast.level > level:
        return None
    return Cast(source, target, cast.level, cast.function)


def find_fit(source: Type, target: Type, explicit: bool) -> Function | None:
    """What makes a value cast from `source` meet the modifier of `target`. None if nothing needs doing."""
    modified = without_domain(target)
    if modified.modifier < 0 or without_domain(source) == modified:
        return None
    return Function(modified.name, (modified.base,), target, lambda value: modified.fit(value, explicit))


def converter(source: Type, target: Type, level: Coercion) -> Callable[[Context, Value], Value] | None:
    """The whole conversion of a value or null: cast, modifier and domain constraints."""
    cast = find_cast(source, target, level)
    if cast is None:
        return None
    explicit = level is Coercion.EXPLICIT
    code = cast.function
    if code is None:
        return lambda context, value: admit(target, value, context, explicit)
    call = code.implementation((without_domain(source),), without_domain(target))

    def convert(context: Context, value: Value) -> Value:
        if value is not None:
            value = call(context, value) if code.takes_context else call(value)
        return admit(target, value, context, explicit)

    return convert


def converts_implicitly(source: Type, target: Type) -> bool:
    return find_cast(source, target, Coercion.IMPLICIT) is not None


def _cast_between(source: Type, target: Type, level: Coercion) -> Cast | None:
    if source == target:
        return Cast(source, target, Coercion.IMPLICIT, None)
    for hook in registry.cast_hooks:
        if (cast := hook(source, target, level)) is not None:
            return cast
    if source.oid == UNKNOWN.oid:
        return _through_text(source, target, Coercion.IMPLICIT)
    if isinstance(source, RowType) and isinstance(target, RowType):
        return _row_cast(source, target, level)
    if (cast := registry.registered_cast(source, target)) is not None:
        return cast
    if isinstance(source, ArrayType) and isinstance(target, ArrayType):
        return _array_cast(source, target, level)
    if source.oid == target.oid:
        return Cast(source, target, Coercion.IMPLICIT, None)
    if target.category == "S":
        return _through_text(source, target, Coercion.ASSIGNMENT)
    if source.category == "S":
        return _through_text(source, target, Coercion.EXPLICIT)
    return None


def _through_text(source: Type, target: Type, level: Coercion) -> Cast:
    # Only a literal is read in the light of the modifier, as in INTERVAL '1' DAY.
    format_, parse = source.format, (target if source == UNKNOWN else target.base).parse
    fixed = {source.category, target.category} <= _FIXED_TEXT_CATEGORIES and not any(
        type_.name.startswith("reg") for type_ in (source, target)
    )
    code = Function(
        target.name,
        (source,),
        target,
        lambda context, value: parse(format_(value, context), context),
        takes_context=True,
        volatility=Volatility.IMMUTABLE if fixed else Volatility.STABLE,
        can_fail=target.category != "S",
    )
    return Cast(source, target, level, code)


def _member_volatility(casts: Sequence[Cast]) -> Volatility:
    fixed = all(cast.function is None or cast.function.volatility is Volatility.IMMUTABLE for cast in casts)
    return Volatility.IMMUTABLE if fixed else Volatility.STABLE


def _array_cast(source: ArrayType, target: ArrayType, level: Coercion) -> Cast | None:
    if target.array_oid:  # nothing casts to a vector, whose shape is fixed
        return None
    cast = find_cast(source.element, target.element, level)
    if cast is None:
        return None
    if cast.function is None and not isinstance(target.element, DomainType):
        return Cast(source, target, cast.level, None)
    convert = converter(source.element, target.element, level)
    assert convert is not None

    def call(context: Context, array: Array) -> Array:
        return tuple([convert(context, item) for item in array[0]]), array[1]

    code = Function(
        target.name, (source,), target, call, takes_context=True, volatility=_member_volatility([cast])
    )
    return Cast(source, target, cast.level, code)


def _row_cast(source: RowType, target: RowType, level: Coercion) -> Cast | None:
    if target == RECORD or (target.anonymous and source.field_types == target.field_types):
        return Cast(source, target, Coercion.IMPLICIT, None)
    if not (source.anonymous or target.anonymous) or len(source.fields) != len(target.fields):
        return None
    pairs = list(zip(source.field_types, target.field_types, strict=True))
    casts = [cast for pair in pairs if (cast := find_cast(*pair, level)) is not None]
    if len(casts) != len(pairs):
        return None
    converters = [convert for pair in pairs if (convert := converter(*pair, level)) is not None]

    def call(context: Context, row: Row) -> Row:
        return tuple([convert(context, field) for convert, field in zip(converters, row, strict=True)])

    code = Function(
        target.name, (source,), target, call, takes_context=True, volatility=_member_volatility(casts)
    )
    return Cast(source, target, max((cast.level for cast in casts), default=Coercion.IMPLICIT), code)


def common_type(types: Sequence[Type], construct: str = "UNION") -> Type:
    """The one type for the arms of a UNION, CASE, ARRAY or the like, which `construct` names in errors."""
    first = types[0]
    if first.oid != UNKNOWN.oid and all(type_ == first for type_ in types):
        return first
    known = tuple(dict.fromkeys(without_domain(type_) for type_ in types if type_.oid != UNKNOWN.oid))
    if not known:
        return TEXT
    for hook in registry.common_type_hooks:
        if (chosen := hook(known)) is not None:
            return chosen
    if (record := _common_record(known, construct)) is not None:
        return record
    best = known[0].base
    for type_ in known[1:]:
        if type_.category != best.category:
            raise SqlError(
                SqlState.DATATYPE_MISMATCH,
                f"{construct} types {best.display} and {type_.base.display} cannot be matched",
            )
        if not best.preferred and converts_implicitly(best, type_) and not converts_implicitly(type_, best):
            best = type_.base
    for type_ in known:
        if not converts_implicitly(type_, best):
            raise SqlError(
                SqlState.CANNOT_COERCE,
                f"{construct} could not convert type {type_.base.display} to {best.display}",
            )
    return best


def _common_record(types: Sequence[Type], construct: str) -> Type | None:
    """Values do not carry their types, so anonymous records, and arrays of them, must agree field by field."""
    elements = [type_.element for type_ in types if isinstance(type_, ArrayType)]
    if len(elements) == len(types):
        record = _common_record(elements, construct)
        return None if record is None else ArrayType(record)
    rows = [type_ for type_ in types if isinstance(type_, RowType)]
    if len(rows) != len(types) or not any(row.anonymous for row in rows):
        return None
    rows = [row for row in rows if row != RECORD] or [RECORD]
    if len({len(row.fields) for row in rows}) > 1:
        raise SqlError(
            SqlState.DATATYPE_MISMATCH, "cannot compare record types with different numbers of columns"
        )
    columns = zip(*(row.field_types for row in rows), strict=True)
    names = (name for name, _ in rows[0].fields)
    return row_of(zip(names, (common_type(column, construct) for column in columns), strict=True))

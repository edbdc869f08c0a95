"""The casts to and from periods, elements and instant sets, and the type that several have in common."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.arrays.type import ArrayType
from whilom.engine.types.coercion import converts_implicitly
from whilom.engine.types.core import Cast, Coercion, Function, Type, Value, Volatility
from whilom.engine.types.datetimes.type import INTERVAL, DatetimeType
from whilom.engine.types.periods.bounds import converting
from whilom.engine.types.periods.lengths import days_and_time
from whilom.engine.types.periods.literal import MalformedPeriod
from whilom.engine.types.periods.operands import element_in, granule_at, run_reader
from whilom.engine.types.periods.scale import Period, Scale, common_element, scale_of
from whilom.engine.types.periods.type import (
    ELEMENT_TYPES,
    BoundCast,
    ElementType,
    GranularType,
    InstantSetType,
    PeriodType,
    as_granular,
    bound_cast,
)
from whilom.engine.types.pseudo import UNKNOWN
from whilom.engine.types.registry import Types
from whilom.engine.types.strings.text import BPCHAR, VARCHAR

if TYPE_CHECKING:
    from whilom.engine.context import Context

Conversion = Callable[["Context", Value], Value]


def resolve_cast(source: Type, target: Type, level: Coercion) -> Cast | None:
    if not (isinstance(source, GranularType) or isinstance(target, GranularType)):
        return None
    if source == UNKNOWN or source.category == "S":
        return _from_text(source, target, level)
    if isinstance(source, PeriodType) and target.base in (BPCHAR, VARCHAR):
        return _to_characters(source, target)
    if (
        isinstance(source, PeriodType)
        and target.base == INTERVAL
        and isinstance(source.element, DatetimeType)
    ):
        code = Function("interval", (source,), target, lambda value: days_and_time(source.scale, value))
        return Cast(source, target, Coercion.EXPLICIT, code)
    own, wanted = _taken_as(source, target), _taken_as(target, source)
    if own is None or wanted is None or (cast := bound_cast(element_in(own), element_in(wanted))) is None:
        return None
    found = _conversion(own, wanted, cast)
    if found is None:
        return None
    lowest, convert = found
    if not converts_implicitly(element_in(own), element_in(wanted)):
        lowest = max(lowest, Coercion.ASSIGNMENT)
    if source.oid == target.oid:
        return Cast(source, target, lowest, None)

    def call(context: Context, value: Value) -> Value:
        if isinstance(own, GranularType) and own != source:
            value = own.from_wire(value)
        value = convert(context, value)
        return wanted.to_wire(value) if isinstance(wanted, GranularType) and wanted != target else value

    code = converting(target.name, (source,), target, call, element_in(own), element_in(wanted))
    return Cast(source, target, lowest, code)


def _taken_as(type_: Type, other: Type) -> Type | None:
    """What one side of a cast counts as. A range, multirange or array counts only beside its own kind."""
    if isinstance(type_, GranularType | DatetimeType):
        return type_
    assert isinstance(other, GranularType)
    if type_.oid == other.wire.oid:
        return other
    if isinstance(type_, ArrayType):
        fits = isinstance(other, InstantSetType) and type_.element.base in ELEMENT_TYPES
        return InstantSetType.of(type_.element) if fits else None
    taken = as_granular(type_)
    return taken if type(taken) is type(other) or isinstance(other, ElementType) else None


def _conversion(source: Type, target: Type, cast: BoundCast) -> tuple[Coercion, Conversion] | None:
    """How one kind converts to another, and where it may if the element types convert implicitly."""
    scale = scale_of(element_in(source))
    same_kind = type(source) is type(target)
    if isinstance(target, ElementType):
        read = run_reader(source, element_in(source))
        if isinstance(source, PeriodType | ElementType):
            return Coercion.IMPLICIT, lambda context, value: target.gather(
                (cast(context, begin), cast(context, end)) for begin, end in read(context, value)
            )
        return Coercion.ASSIGNMENT, lambda context, value: target.gather(
            _covering(scale, target.scale, cast, context, run) for run in read(context, value)
        )
    if isinstance(target, InstantSetType):
        if same_kind:
            return Coercion.IMPLICIT, lambda context, value: target.gather(cast(context, b) for b in value)
        read = run_reader(source, element_in(source))
        return Coercion.EXPLICIT if isinstance(source, GranularType) else Coercion.ASSIGNMENT, (
            lambda context, value: target.gather(
                cast(context, scale.shown(b)) for b, _ in read(context, value)
            )
        )
    if isinstance(target, PeriodType) and same_kind:
        return Coercion.IMPLICIT, lambda context, value: target.scale.period(
            *(cast(context, b) for b in value)
        )
    if isinstance(target, PeriodType) and isinstance(source, DatetimeType):
        return Coercion.EXPLICIT, lambda context, value: target.scale.period(
            *granule_at(target.scale, target.scale.fit(cast(context, scale.encode(value))))
        )
    if isinstance(source, PeriodType) and isinstance(target, DatetimeType):
        decode = scale_of(target).decode
        return Coercion.EXPLICIT, lambda context, value: decode(cast(context, scale.shown(value[0])))
    return None


def _covering(source: Scale, target: Scale, cast: BoundCast, context: Context, run: Period) -> Period:
    """The whole granules of the target that cover a run, whichever of the two has the finer ones."""
    begin, last, end = (
        target.floor(cast(context, bound)) for bound in (run[0], source.step(run[1], -1), run[1])
    )
    return begin, max(end, target.step(last))


def _from_text(source: Type, target: Type, level: Coercion) -> Cast:
    def call(context: Context, text: str) -> Value:
        try:
            return target.parse(text, context)
        except MalformedPeriod as error:
            if level is Coercion.EXPLICIT:
                error.state = SqlState.INVALID_CHARACTER_VALUE_FOR_CAST
            raise

    code = Function(target.name, (source,), target, call, takes_context=True, volatility=Volatility.STABLE)
    return Cast(source, target, Coercion.IMPLICIT if source == UNKNOWN else Coercion.ASSIGNMENT, code)


def _to_characters(source: PeriodType, target: Type) -> Cast:
    scale = source.scale

    def call(context: Context, value: Period) -> str:
        return " , ".join(source.element.format(scale.decode(scale.shown(bound)), context) for bound in value)

    code = Function(target.name, (source,), target, call, takes_context=True, volatility=Volatility.STABLE)
    return Cast(source, target, Coercion.ASSIGNMENT, code)


def resolve_common_type(types: Types) -> Type | None:
    """Ranges beside periods become periods, and periods beside elements become elements."""
    if not any(isinstance(type_, GranularType) for type_ in types):
        return None
    taken = [granular for type_ in types if (granular := as_granular(type_)) is not None]
    kinds = {type(granular) for granular in taken}
    element = common_element([granular.element for granular in taken]) if len(taken) == len(types) else None
    if element is None or (len(kinds) > 1 and InstantSetType in kinds):
        names = " and ".join(type_.base.display for type_ in types[:2])
        raise SqlError(SqlState.DATATYPE_MISMATCH, f"types {names} cannot be matched")
    return (ElementType if ElementType in kinds else kinds.pop()).of(element)

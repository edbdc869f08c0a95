"""The built-in types, functions, operators, aggregates and casts.

Each family registers its own when it is imported, and the system catalogs list whatever is here:

    register_type(UUID)     # with its array type, its comparisons, min and max
    add_function("length char_length", (TEXT,), INT4, len, can_fail=False)     # two names
    add_operator("||", (TEXT, TEXT), TEXT, inline="{0} + {1}")                 # `call` is made from `inline`
    add_cast(INT4, INT8, Coercion.IMPLICIT)                                    # the value stays as it is

    @function("reverse", (TEXT,), TEXT)
    def _reverse(text: str) -> str: ...

    @generic_function("array_sort", (ANYARRAY,), ANYARRAY)                     # a Specializer
    def _sort(arguments: tuple[Type, ...], result: Type) -> Callable[..., Value]: ...
"""

from __future__ import annotations

import operator as python_operators
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, TypeAlias, TypedDict, TypeVar, Unpack

from whilom.engine.types.arrays.type import ArrayType
from whilom.engine.types.boolean import BOOL
from whilom.engine.types.core import (
    Accumulator,
    Aggregate,
    Cast,
    Coercion,
    Function,
    Specializer,
    Type,
    Value,
    Volatility,
)

if TYPE_CHECKING:
    from whilom.engine.context import Context

Call: TypeAlias = Callable[..., Value]
Types: TypeAlias = tuple[Type, ...]
AccumulatorFactory: TypeAlias = Callable[[Types, Type, "Context"], Accumulator]
# Hooks see the actual types, modifiers and all, before PostgreSQL's rules do. None passes.
FunctionHook: TypeAlias = Callable[[str, Types], Function | Aggregate | None]
OperatorHook: TypeAlias = Callable[[str, Types], Function | None]
CastHook: TypeAlias = Callable[[Type, Type, Coercion], Cast | None]
CommonTypeHook: TypeAlias = Callable[[Types], Type | None]

_C = TypeVar("_C", bound=Call)


class Options(TypedDict, total=False):
    """The optional fields of a Function."""

    specialize: Specializer | None
    strict: bool
    volatility: Volatility
    takes_context: bool
    variadic: bool
    defaults: tuple[Value, ...]
    parameter_names: tuple[str, ...]
    returns_set: bool
    columns: tuple[tuple[str, Type], ...]
    inline: str | None
    unchecked: str | None
    limits: tuple[float, float] | None
    comparison: str | None
    can_fail: bool


class AggregateOptions(TypedDict, total=False):
    strict: bool
    direct_parameters: int | None
    variadic: bool


class Contextual(TypedDict):
    takes_context: bool
    volatility: Volatility


# The options of a function that gets the Context: for its settings, or for more than that.
READS_SETTINGS: Contextual = {"takes_context": True, "volatility": Volatility.STABLE}
VOLATILE: Contextual = {"takes_context": True, "volatility": Volatility.VOLATILE}

COMPARISONS: dict[str, Callable[[Value, Value], bool]] = {
    "=": python_operators.eq,
    "<>": python_operators.ne,
    "<": python_operators.lt,
    "<=": python_operators.le,
    ">": python_operators.gt,
    ">=": python_operators.ge,
}
_PYTHON_SYMBOLS = {"=": "==", "<>": "!="}

_types_by_name: dict[str, Type] = {}
_types_by_oid: dict[int, Type] = {}
_functions: dict[str, list[Function]] = {}
_operators: dict[str, list[Function]] = {}
_aggregates: dict[str, list[Aggregate]] = {}
_casts: dict[tuple[int, int], Cast] = {}
function_hooks: list[FunctionHook] = []
operator_hooks: list[OperatorHook] = []
cast_hooks: list[CastHook] = []
common_type_hooks: list[CommonTypeHook] = []


def register_type(type_: Type, *, comparisons: bool = True, extremes: bool = True) -> None:
    """Add a type and its array. An ordered type gets its comparisons, and min and max.

    Pass `comparisons=False` where those of another type, or of a pseudo-type, serve.
    """
    for member in (type_, ArrayType(type_)) if type_.array_oid else (type_,):
        _types_by_name[member.name] = member
        _types_by_oid[member.oid] = member
    if type_.ordered and comparisons:
        add_comparisons(type_, type_)
        if extremes:
            add_extremes(type_)


def add_comparisons(left: Type, right: Type) -> None:
    """Add = <> < <= > >= for two types whose keys compare with each other, or for a pseudo-type."""
    plain = all(type_.key is None and type_.category != "P" for type_ in (left, right))
    for symbol, compare in COMPARISONS.items():
        add_operator(
            symbol,
            (left, right),
            BOOL,
            compare if plain else None,
            specialize=None if plain else _comparing_keys(compare),
            inline=f"({{0}} {_PYTHON_SYMBOLS.get(symbol, symbol)} {{1}})" if plain else None,
            comparison=symbol,
            can_fail=False,
        )


def _comparing_keys(compare: Callable[[Value, Value], bool]) -> Specializer:
    def specialize(arguments: Types, result: Type) -> Call:
        left_key, right_key = (type_.key or identity for type_ in arguments)
        return lambda left, right: compare(left_key(left), right_key(right))

    return specialize


def add_extremes(type_: Type) -> None:
    """Add min and max. Of equal values, such as 1.0 and 1.00, the last one is kept."""

    def extreme(keeps: Callable[[Value, Value], bool]) -> AccumulatorFactory:
        def build(arguments: Types, result: Type, context: Context) -> Accumulator:
            key = arguments[0].key
            if key is None:
                return fold(lambda best, value: best if keeps(best, value) else value)
            return fold(lambda best, value: best if keeps(key(best), key(value)) else value)

        return build

    add_aggregate("min", (type_,), type_, extreme(python_operators.lt))
    add_aggregate("max", (type_,), type_, extreme(python_operators.gt))


def identity(value: Value) -> Value:
    return value


def fold(combine: Callable[[Value, Value], Value]) -> Accumulator:
    """The accumulator that combines values two at a time, and gives null for none."""

    def step(state: Value, value: Value) -> Value:
        return value if state is None else combine(state, value)

    def merge(state: Value, other: Value) -> Value:
        return state if other is None else step(state, other)

    return Accumulator(lambda: None, step, identity, merge)


def collect(finish: Callable[[list[Value]], Value]) -> Accumulator:
    """The accumulator that gives `finish` a list of each row's arguments, and gives null for no rows."""

    def step(rows: list[Value], *arguments: Value) -> list[Value]:
        rows.append(arguments)
        return rows

    return Accumulator(list, step, lambda rows: finish(rows) if rows else None)


def make_function(
    name: str, parameters: Types, result: Type, call: Call | None = None, **options: Unpack[Options]
) -> Function:
    """Build a Function without registering it. With no code but `inline`, that is its code."""
    source = options.get("inline")
    if source is not None:
        if call is None and options.get("specialize") is None:
            call = _compile(source, len(parameters))
        options["inline"] = f"({source})"
    return Function(name, parameters, result, call, **options)


_compiled: dict[tuple[str, int], Call] = {}


def _compile(source: str, arity: int) -> Call:
    """`source` is a template from this package, never a user's text."""
    if (source, arity) not in _compiled:
        names = [f"operand{index}" for index in range(arity)]
        _compiled[source, arity] = eval(f"lambda {', '.join(names)}: {source.format(*names)}", {})
    return _compiled[source, arity]


def add_function(
    names: str, parameters: Types, result: Type, call: Call | None = None, **options: Unpack[Options]
) -> None:
    """Add a function under each of the space-separated names."""
    for name in names.split():
        _functions.setdefault(name, []).append(make_function(name, parameters, result, call, **options))


def add_operator(
    symbols: str, parameters: Types, result: Type, call: Call | None = None, **options: Unpack[Options]
) -> None:
    """Add an infix operator, or a prefix one if it has one parameter."""
    for symbol in symbols.split():
        _operators.setdefault(symbol, []).append(make_function(symbol, parameters, result, call, **options))


def add_cast(
    source: Type, target: Type, level: Coercion, call: Call | None = None, **options: Unpack[Options]
) -> None:
    """Add a cast. With no code, the value stays as it is."""
    code = make_function(target.name, (source,), target, call, **options) if call or options else None
    _casts[source.oid, target.oid] = Cast(source, target, level, code)


def add_aggregate(
    names: str,
    parameters: Types,
    result: Type,
    accumulator: Accumulator | AccumulatorFactory,
    **options: Unpack[AggregateOptions],
) -> None:
    """Add an aggregate. A factory gets the argument types, the result type and the Context."""
    factory = (lambda *_: accumulator) if isinstance(accumulator, Accumulator) else accumulator
    for name in names.split():
        _aggregates.setdefault(name, []).append(Aggregate(name, parameters, result, factory, **options))


def _decorator(register: Callable[[Call], None]) -> Callable[[_C], _C]:
    def decorate(call: _C) -> _C:
        register(call)
        return call

    return decorate


def function(names: str, parameters: Types, result: Type, **options: Unpack[Options]) -> Callable[[_C], _C]:
    return _decorator(lambda call: add_function(names, parameters, result, call, **options))


def operator(symbols: str, parameters: Types, result: Type, **options: Unpack[Options]) -> Callable[[_C], _C]:
    return _decorator(lambda call: add_operator(symbols, parameters, result, call, **options))


def cast(source: Type, target: Type, level: Coercion, **options: Unpack[Options]) -> Callable[[_C], _C]:
    return _decorator(lambda call: add_cast(source, target, level, call, **options))


def generic_function(
    names: str, parameters: Types, result: Type, **options: Unpack[Options]
) -> Callable[[_C], _C]:
    """Like `function`, for a Specializer."""
    return _decorator(lambda code: add_function(names, parameters, result, **_specialized(options, code)))


def generic_operator(
    symbols: str, parameters: Types, result: Type, **options: Unpack[Options]
) -> Callable[[_C], _C]:
    """Like `operator`, for a Specializer."""
    return _decorator(lambda code: add_operator(symbols, parameters, result, **_specialized(options, code)))


def _specialized(options: Options, code: Specializer) -> Options:
    return {**options, "specialize": code}


def aggregate(
    names: str, parameters: Types, result: Type, **options: Unpack[AggregateOptions]
) -> Callable[[_C], _C]:
    """Like `function`, for the factory of an Accumulator."""
    return _decorator(lambda factory: add_aggregate(names, parameters, result, factory, **options))


def type_named(name: str) -> Type | None:
    """The built-in type with this name in pg_type, such as "int4" or "_text"."""
    return _types_by_name.get(name)


def type_with_oid(oid: int) -> Type | None:
    return _types_by_oid.get(oid)


def apply_modifiers(type_: Type, numbers: Sequence[int]) -> Type:
    """The type with the numbers written after its name, as in `numeric(10, 2)`."""
    return type_.with_modifier(type_.encode_modifier(numbers)) if numbers else type_


def functions_named(name: str) -> Sequence[Function]:
    return _functions.get(name, ())


def operators_named(symbol: str) -> Sequence[Function]:
    return _operators.get(symbol, ())


def aggregates_named(name: str) -> Sequence[Aggregate]:
    return _aggregates.get(name, ())


def registered_cast(source: Type, target: Type) -> Cast | None:
    return _casts.get((source.oid, target.oid))


def all_types() -> Iterator[Type]:
    """Every built-in type, arrays too."""
    return iter(_types_by_oid.values())


def all_functions() -> Iterator[Function]:
    return chain.from_iterable(_functions.values())


def all_operators() -> Iterator[Function]:
    return chain.from_iterable(_operators.values())


def all_aggregates() -> Iterator[Aggregate]:
    return chain.from_iterable(_aggregates.values())


def all_casts() -> Iterator[Cast]:
    return iter(_casts.values())

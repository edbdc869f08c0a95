"""Choose the function, aggregate or operator that a call means, by PostgreSQL's rules.

An exact match wins. Otherwise the candidates that the arguments can be cast to implicitly are narrowed:
most exact types, then most preferred types, then by what the untyped literals could be.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Generic, TypeVar

from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.types import registry
from whilom.engine.types.arrays.type import ArrayType, array_of
from whilom.engine.types.arrays.values import EMPTY_ARRAY
from whilom.engine.types.coercion import common_type, converter, converts_implicitly, find_cast, find_fit
from whilom.engine.types.core import Aggregate, Function, Type, Value
from whilom.engine.types.domains import without_domain
from whilom.engine.types.missing import missing_feature
from whilom.engine.types.polymorphism import Substitution, substitute
from whilom.engine.types.pseudo import (
    ANY,
    ANYARRAY,
    ANYCOMPATIBLE,
    ANYCOMPATIBLEARRAY,
    ANYELEMENT,
    POLYMORPHIC,
    UNKNOWN,
)
from whilom.engine.types.registry import Call, Types
from whilom.engine.types.rows import RECORD, RowType, row_of
from whilom.engine.types.strings.text import TEXT

__all__ = [
    "Resolution",
    "common_type",
    "converter",
    "find_cast",
    "find_fit",
    "resolve",
    "resolve_function",
    "resolve_operator",
]

R = TypeVar("R", bound=Function | Aggregate, covariant=True)
_Routine = TypeVar("_Routine", bound=Function | Aggregate)
T = TypeVar("T")

_CACHED_CALLS = 4096
_ARRAY_PARAMETERS: dict[Type, Type] = {ANY: ANYARRAY, ANYELEMENT: ANYARRAY, ANYCOMPATIBLE: ANYCOMPATIBLEARRAY}


@dataclass(frozen=True)
class Resolution(Generic[R]):
    """A routine with the actual types of one call. Cast each argument to its parameter, implicitly."""

    routine: R
    parameters: Types  # one for each value that the routine gets, defaults included
    result: Type
    # For each parameter, the index of its argument, or None where it takes its default.
    order: tuple[int | None, ...]
    columns: tuple[tuple[str, Type], ...] = ()  # the OUT parameters

    def arrange(self, arguments: Sequence[T], default: Callable[[Value, Type], T]) -> list[T]:
        """The arguments in the order of `parameters`. `default(value, type)` makes each missing one."""
        count = len(self.routine.parameters)
        return [
            default(self.routine.defaults[position - count], type_) if index is None else arguments[index]
            for position, (index, type_) in enumerate(zip(self.order, self.parameters, strict=True))
        ]


@dataclass(frozen=True)
class _Candidate(Generic[R]):
    routine: R
    declared: Types  # of each value that the routine gets
    order: tuple[int | None, ...]
    wanted: Types  # the declared type of each argument, in the order written


def resolve_operator(symbol: str, arguments: Sequence[Type]) -> Resolution[Function]:
    """The operator for one or two operands, or 42883 or 42725."""
    types = tuple(arguments)
    return (_cached_operator if all(map(_is_fixed, types)) else _operator)(symbol, types)


def resolve_function(
    name: str,
    arguments: Sequence[Type],
    *,
    names: Sequence[str] = (),
    spread: bool = False,
    others: Sequence[Function | Aggregate] = (),
) -> Resolution[Function | Aggregate]:
    """The function or aggregate among the built-in ones and `others`, or 42883 or 42725.

    `names` are those of the last arguments, in named notation. `spread` says that the last argument
    is an array written after VARIADIC.
    """
    types = tuple(arguments)
    if others or not all(map(_is_fixed, types)):
        return _function(name, types, tuple(names), spread, others)
    return _cached_function(name, types, tuple(names), spread)


def resolve(
    candidates: Iterable[R],
    arguments: Sequence[Type],
    *,
    names: Sequence[str] = (),
    spread: bool = False,
    operator: bool = False,
) -> Resolution[R] | None:
    """The best of `candidates`, or None if none fits. Of two with one signature, the first hides the second."""
    types = tuple(arguments)
    signatures: dict[tuple[Types, int], _Candidate[R]] = {}
    for routine in sorted(candidates, key=lambda routine: routine.variadic):
        if (candidate := _lay_out(routine, len(types), names, spread)) is not None:
            signatures.setdefault((candidate.wanted, candidate.order.count(None)), candidate)
    shaped = list(signatures.values())
    best = _exact(shaped, types, operator) or _narrow([c for c in shaped if _accepts(c.wanted, types)], types)
    if not best:
        return None
    if len(best) > 1:
        raise _ambiguous(best[0].routine.name, types, names, operator)
    return _instantiate(best[0], types, spread)


def _is_fixed(type_: Type) -> bool:
    """Whether the type is built in. Others can be altered, and their oids mean nothing in another database."""
    if isinstance(type_, ArrayType):
        return _is_fixed(type_.element)
    return not isinstance(type_, RowType) and registry.type_with_oid(type_.oid) is not None


def _operator(symbol: str, arguments: Types) -> Resolution[Function]:
    for hook in registry.operator_hooks:
        if (routine := hook(symbol, arguments)) is not None:
            return _from_hook(routine)
    found = resolve(registry.operators_named(symbol), arguments, operator=True)
    if found is None:
        raise _missing(symbol, arguments, (), operator=True)
    return found


def _function(
    name: str,
    arguments: Types,
    names: tuple[str, ...],
    spread: bool,
    others: Sequence[Function | Aggregate] = (),
) -> Resolution[Function | Aggregate]:
    candidates = [*registry.functions_named(name), *registry.aggregates_named(name), *others]
    # A user's function wins over a temporal one of the same name.
    if not (names or spread or resolve(others, arguments)):
        for hook in registry.function_hooks:
            if (routine := hook(name, arguments)) is not None:
                return _from_hook(routine)
    found = resolve(candidates, arguments, names=names, spread=spread)
    if found is None:
        if not candidates and (feature := missing_feature(name)):
            raise unsupported(feature)
        if spread and resolve(
            [c for c in candidates if c.parameters[len(arguments) - 1 :] == (ANY,)], arguments
        ):
            raise SqlError(SqlState.DATATYPE_MISMATCH, "VARIADIC argument must be an array")
        raise _missing(name, arguments, names, operator=False)
    return found


_cached_operator = lru_cache(_CACHED_CALLS)(_operator)
_cached_function = lru_cache(_CACHED_CALLS)(_function)


def _from_hook(routine: _Routine) -> Resolution[_Routine]:
    columns = routine.columns if isinstance(routine, Function) else ()
    return Resolution(
        routine, routine.parameters, routine.result, tuple(range(len(routine.parameters))), columns
    )


def _lay_out(
    routine: _Routine, count: int, names: Sequence[str], spread: bool
) -> _Candidate[_Routine] | None:
    """Pair `count` arguments with the routine's parameters, whatever their types."""
    declared = routine.parameters
    required = len(declared) - len(routine.defaults)
    if routine.variadic and spread:
        last = declared[-1]
        declared = (*declared[:-1], _ARRAY_PARAMETERS.get(last) or array_of(last))
    elif routine.variadic:
        if names:
            return None
        declared += declared[-1:] * (count - len(declared))
    if not required <= count <= len(declared):
        return None
    positions = list(range(count - len(names)))
    for name in names:
        if name not in routine.parameter_names[count - len(names) : len(declared)]:
            return None
        positions.append(routine.parameter_names.index(name))
    indexes = {position: index for index, position in enumerate(positions)}
    order = tuple(indexes.get(position) for position in range(len(declared)))
    if None in order[:required]:
        return None
    return _Candidate(routine, declared, order, tuple(declared[position] for position in positions))


def _exact(candidates: list[_Candidate[R]], arguments: Types, operator: bool) -> list[_Candidate[R]]:
    attempts = [arguments]
    known = [type_ for type_ in arguments if type_.oid != UNKNOWN.oid]
    if operator and len(arguments) == 2 and len(known) == 1:
        attempts = [(known[0],) * 2, (without_domain(known[0]),) * 2]
    for types in attempts:
        if exact := [
            c for c in candidates if all(w.oid == t.oid for w, t in zip(c.wanted, types, strict=True))
        ]:
            return exact
    return []


def _accepts(wanted: Types, arguments: Types) -> bool:
    return all(
        declared in POLYMORPHIC or declared == ANY or converts_implicitly(argument, declared)
        for declared, argument in zip(wanted, arguments, strict=True)
    ) and (POLYMORPHIC.isdisjoint(wanted) or substitute(wanted, arguments) is not None)


def _narrow(candidates: list[_Candidate[R]], arguments: Types) -> list[_Candidate[R]]:
    if len(candidates) < 2:
        return candidates
    known = {
        index: without_domain(type_) for index, type_ in enumerate(arguments) if type_.oid != UNKNOWN.oid
    }

    def exact(wanted: Type, given: Type) -> bool:
        return wanted.oid == given.oid

    def preferred(wanted: Type, given: Type) -> bool:
        return exact(wanted, given) or (wanted.preferred and wanted.category == given.category)

    for test in (exact, preferred):
        scores = [sum(test(c.wanted[index], type_) for index, type_ in known.items()) for c in candidates]
        top = max(scores)
        candidates = [c for c, score in zip(candidates, scores, strict=True) if score == top]
    if len(candidates) > 1:
        candidates = _by_category(
            candidates, [index for index in range(len(arguments)) if index not in known]
        )
    if len(candidates) > 1 and len({type_.oid for type_ in known.values()}) == 1:
        assumed = (next(iter(known.values())),) * len(arguments)
        fitting = [c for c in candidates if _accepts(c.wanted, assumed)]
        if len(fitting) == 1:
            return fitting
    return candidates


def _by_category(candidates: list[_Candidate[R]], untyped: list[int]) -> list[_Candidate[R]]:
    """Take each untyped literal as a string if any candidate does, or else as what they all take."""
    kept = candidates
    for index in untyped:
        offered = [c.wanted[index] for c in candidates]
        categories = {type_.category for type_ in offered}
        if "S" not in categories and len(categories) > 1:
            return candidates
        category = "S" if "S" in categories else categories.pop()
        preferred = any(type_.preferred for type_ in offered if type_.category == category)
        kept = [
            c for c in kept if (c.wanted[index].category, c.wanted[index].preferred) == (category, preferred)
        ]
    return kept or candidates


def _instantiate(candidate: _Candidate[R], arguments: Types, spread: bool) -> Resolution[R]:
    routine = candidate.routine
    substitution = substitute(candidate.wanted, arguments)
    assert substitution is not None
    parameters = tuple(
        _actual(declared, UNKNOWN if index is None else arguments[index], substitution)
        for declared, index in zip(candidate.declared, candidate.order, strict=True)
    )
    result = substitution.actual(routine.result)
    if not isinstance(routine, Function):
        if routine.name in ("min", "max"):
            _check_comparable(parameters * 2)
            result = parameters[0] if result == RECORD else result
        return Resolution(routine, parameters, result, candidate.order)
    if routine.comparison is not None:
        _check_comparable(parameters)
    columns = tuple((name, substitution.actual(type_)) for name, type_ in routine.columns)
    if len(columns) > 1:
        result = row_of(columns)
    chosen: Value = _spreading(routine) if spread and routine.variadic else routine
    return Resolution(chosen, parameters, result, candidate.order, columns)


def _actual(declared: Type, argument: Type, substitution: Substitution) -> Type:
    if declared == ANY:
        return TEXT if argument.oid == UNKNOWN.oid else argument
    if declared == RECORD and argument.oid != UNKNOWN.oid:
        return without_domain(argument)
    return substitution.actual(declared)


def _check_comparable(operands: Types) -> None:
    """Arrays and rows compare only if their members do."""
    left, right = map(without_domain, operands)
    if isinstance(left, ArrayType) and isinstance(right, ArrayType):
        _check_comparable((left.element, right.element))
    elif isinstance(left, RowType) and isinstance(right, RowType):
        if RECORD in (left, right):  # an untyped literal, which is null or will not be read
            return
        for number, (one, other) in enumerate(zip(left.field_types, right.field_types, strict=False), 1):
            if one.oid != other.oid:
                raise SqlError(
                    SqlState.DATATYPE_MISMATCH,
                    f"cannot compare dissimilar column types {one.base.display} and {other.base.display}"
                    f" at record column {number}",
                )
            _check_comparable((one, other))
        if len(left.fields) != len(right.fields):
            raise SqlError(
                SqlState.DATATYPE_MISMATCH, "cannot compare record types with different numbers of columns"
            )
    elif not left.ordered:
        raise SqlError(
            SqlState.UNDEFINED_FUNCTION, f"could not identify an equality operator for type {left.display}"
        )


def _spreading(routine: Function) -> Function:
    """The variadic function as one that takes its last values in an array."""
    if routine.call is None and routine.specialize is None:
        return routine
    fixed = len(routine.parameters) - 1

    def specialize(arguments: Types, result: Type) -> Call:
        array_type = arguments[-1]
        assert isinstance(array_type, ArrayType)

        def call(*values: Value) -> Value:
            *leading, array = values
            if array is None:
                # format() alone reads a null array as an empty one.
                if routine.name != "format":
                    return None
                array = EMPTY_ARRAY
            if routine.strict and None in array[0]:
                return () if routine.returns_set else None
            types = arguments[:fixed] + (array_type.element,) * len(array[0])
            return routine.implementation(types, result)(*leading, *array[0])

        return call

    return replace(routine, call=None, specialize=specialize, inline=None)


def _describe(name: str, arguments: Types, names: Sequence[str], operator: bool) -> str:
    types = [type_.base.display for type_ in arguments]
    if operator:
        return " ".join([*types[:-1], name, types[-1]])
    labels = [""] * (len(types) - len(names)) + [f"{label} => " for label in names]
    return f"{name}({', '.join(label + type_ for label, type_ in zip(labels, types, strict=True))})"


def _missing(name: str, arguments: Types, names: Sequence[str], operator: bool) -> SqlError:
    call = _describe(name, arguments, names, operator)
    noun = "operator" if operator else "function"
    return SqlError(
        SqlState.UNDEFINED_FUNCTION,
        f"operator does not exist: {call}" if operator else f"function {call} does not exist",
        hint=f"No {noun} matches the given name and argument types. You might need to add explicit type casts.",
    )


def _ambiguous(name: str, arguments: Types, names: Sequence[str], operator: bool) -> SqlError:
    call = _describe(name, arguments, names, operator)
    noun = "operator" if operator else "function"
    return SqlError(
        SqlState.AMBIGUOUS_FUNCTION,
        f"operator is not unique: {call}" if operator else f"function {call} is not unique",
        hint=f"Could not choose a best candidate {noun}. You might need to add explicit type casts.",
    )

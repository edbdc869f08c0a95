"""What a type, a function, an aggregate and a cast are.

A value is plain immutable data, so that the store can keep it without knowing SQL:

    null                     None
    boolean                  bool
    integers, oid, reg*      int
    real, double precision   float
    numeric                  Decimal, whose exponent carries the scale
    text, char, json, jsonb  str
    bit, bit varying         str of zeros and ones
    inet, cidr               (address as bytes, prefix length)
    bytea, uuid              bytes
    date                     int: days since 2000-01-01; the int32 limits are the infinities
    timestamp [with zone]    int: microseconds since 2000-01-01; the int64 limits are the infinities
    time                     int: microseconds since midnight
    time with zone           (microseconds, seconds west of UTC)
    interval                 (months, days, microseconds)
    enum                     int: the label's oid
    row                      a tuple of its fields
    array                    (elements, dimensions): a flat tuple, and each dimension's (length, lower bound)
    range                    (lower, upper, lower included, upper included), None for no bound; () is empty
    period                   (begin, end): ints, with the element's infinities as beginning and forever
    multirange, element      a tuple of ranges, or of periods, in order
    instant set              a tuple of instants in order
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from whilom.engine.errors import SqlError, SqlState
from whilom.storage.columns import Kind

if TYPE_CHECKING:
    from whilom.engine.context import Context

Value: TypeAlias = Any
Row: TypeAlias = tuple[Value, ...]


class Type:
    """A SQL type together with its modifier: `varchar(10)` is a Type whose `base` is `varchar`.

    Types compare with `==`, never `is`: two types are equal if oid and modifier are.
    """

    oid: int
    name: str  # as in pg_type: "int4"
    category: str  # PostgreSQL's typcategory letter
    kind: Kind  # how the store keeps it
    array_oid: int = 0  # 0 where there is no array of this type
    length: int = -1  # typlen
    preferred: bool = False
    modifier: int = -1  # PostgreSQL's typmod encoding
    ordered: bool = True  # False where there is no equality or order, as for json
    # Maps a value to plain data that hashes and orders as SQL says. None where the value itself does.
    key: Callable[[Value], Value] | None = None

    @property
    def base(self) -> Type:
        """This type without its modifier."""
        return self

    @property
    def wire(self) -> Type:
        """The type that clients are told: a period's range, or a domain's underlying type."""
        return self

    @property
    def listed(self) -> Type:
        """The type that pg_catalog gives for a column of this one: as `wire`, but a domain stays itself."""
        return self

    @property
    def display(self) -> str:
        """The name that `format_type` and error messages give: "character varying(10)"."""
        return self.name

    def with_modifier(self, modifier: int) -> Type:
        return self

    def encode_modifier(self, numbers: Sequence[int]) -> int:
        """Check the numbers written after the type's name, and give the modifier that they stand for."""
        raise SqlError(SqlState.SYNTAX_ERROR, f'type modifier is not allowed for type "{self.name}"')

    def fit(self, value: Value, explicit: bool) -> Value:
        """Round, pad or refuse a non-null value of the base type so that it meets the modifier."""
        return value

    def parse(self, text: str, context: Context) -> Value:
        """Read the text form. The caller applies `fit`."""
        raise NotImplementedError

    def format(self, value: Value, context: Context) -> str:
        raise NotImplementedError

    def receive(self, data: bytes, context: Context) -> Value:
        """Read the binary form."""
        raise NotImplementedError

    def send(self, value: Value, context: Context) -> bytes:
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Type) and self.oid == other.oid and self.modifier == other.modifier

    def __hash__(self) -> int:
        return hash((self.oid, self.modifier))

    def __repr__(self) -> str:
        return self.display


class NamedType(Type):
    """A built-in type that is described by its constructor's arguments."""

    def __init__(self, oid: int, array_oid: int, name: str, title: str | None = None) -> None:
        self.oid = oid
        self.array_oid = array_oid
        self.name = name
        self.title = title or name  # the SQL name without a modifier
        self._base: Any = self

    @property
    def base(self) -> Self:
        base: Self = self._base
        return base

    @property
    def display(self) -> str:
        return self.title


class ModifiableType(NamedType):
    """A built-in type that takes a modifier."""

    def with_modifier(self, modifier: int) -> Self:
        if modifier < 0:
            return self.base
        modified = copy.copy(self)
        modified.modifier = modifier
        return modified


class Volatility(Enum):
    IMMUTABLE = "i"
    STABLE = "s"
    VOLATILE = "v"


# Builds the implementation of a polymorphic routine from the actual argument and result types.
Specializer: TypeAlias = Callable[[tuple[Type, ...], Type], Callable[..., Value]]


@dataclass(frozen=True, eq=False)
class Function:
    """A function, an operator (named by its symbol) or the code of a cast."""

    name: str
    parameters: tuple[Type, ...]
    result: Type
    call: Callable[..., Value] | None = None  # exactly one of `call` and `specialize` is set
    specialize: Specializer | None = None
    strict: bool = True  # a null argument gives null, and `call` never sees it
    volatility: Volatility = Volatility.IMMUTABLE
    takes_context: bool = False  # `call` gets the Context before its arguments
    variadic: bool = False  # the last parameter repeats, and `call` gets the values spread out
    defaults: tuple[Value, ...] = ()  # for the last parameters
    parameter_names: tuple[str, ...] = ()
    returns_set: bool = False  # `call` returns an iterable of results
    columns: tuple[tuple[str, Type], ...] = ()  # OUT parameters; with several, a result is a row
    # Python source that does what `call` does, over non-null operands {0}, {1}…, using builtins only.
    inline: str | None = None
    # Source like `inline` whose result is right if it lies within `limits`. Otherwise `call` decides.
    unchecked: str | None = None
    limits: tuple[float, float] | None = None
    # Set on = <> < <= > >= where comparing the operands' keys in Python gives the answer.
    comparison: str | None = None
    can_fail: bool = True  # False lets the optimizer evaluate it on rows that a filter would drop

    def implementation(self, arguments: tuple[Type, ...], result: Type) -> Callable[..., Value]:
        if self.specialize is not None:
            return self.specialize(arguments, result)
        assert self.call is not None
        return self.call


@dataclass(frozen=True)
class Accumulator:
    """An aggregate's code for given argument types. `finish` leaves the state usable."""

    start: Callable[[], Value]
    step: Callable[..., Value]  # (state, *arguments) -> state
    finish: Callable[[Value], Value]
    # (state, state of later rows) -> state. It may change the first, never the second.
    merge: Callable[[Value, Value], Value] | None = None


@dataclass(frozen=True, eq=False)
class Aggregate:
    """An aggregate function. `count(*)` is the `count` with no parameters."""

    name: str
    parameters: tuple[Type, ...]
    result: Type
    accumulator: Callable[[tuple[Type, ...], Type, Context], Accumulator]
    strict: bool = True  # rows with a null argument are skipped
    # In an ordered-set aggregate, how many leading parameters stand before WITHIN GROUP. The others arrive sorted.
    direct_parameters: int | None = None
    variadic: bool = False
    defaults: tuple[Value, ...] = ()
    parameter_names: tuple[str, ...] = ()


class Coercion(IntEnum):
    """Where a cast applies. A higher level includes the lower ones."""

    IMPLICIT = 1
    ASSIGNMENT = 2
    EXPLICIT = 3


@dataclass(frozen=True)
class Cast:
    source: Type
    target: Type
    level: Coercion
    function: Function | None  # None where the value stays as it is

"""Values that reach a plan from outside: a client's parameters, a function's arguments, and lifted literals."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial

from whilom.engine.bind.results import LiftedLiteral, LiteralMismatch
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Const, Expr, Parameter
from whilom.engine.types import INT4, INT8, NUMERIC, UNKNOWN
from whilom.engine.types.core import Type, Value

MAX_PARAMETERS = 65535
_INT8_DIGITS = 19


class Parameters:
    """What `$n` stands for. A client's parameter takes its type from the first place that asks for one."""

    def __init__(self) -> None:
        self.types: list[Type | None] = []
        self.accepted = False  # whether a client may send any
        # In a function's body or a domain's check.
        self.arguments: Sequence[Expr] = ()
        self.named: dict[str, Expr] = {}
        self.qualifier: str | None = None
        self._unsettled: dict[int, tuple[Parameter, int]] = {}

    def accept(self, types: Sequence[Type | None]) -> None:
        self.accepted = True
        self.types = [None if type_ == UNKNOWN else type_ for type_ in types]

    def reference(self, number: int, position: int) -> Expr:
        if 1 <= number <= len(self.arguments):
            return self.arguments[number - 1]
        if not self.accepted or not 1 <= number <= MAX_PARAMETERS:
            raise SqlError(SqlState.UNDEFINED_PARAMETER, f"there is no parameter ${number}")
        self.types += [None] * (number - len(self.types))
        known = self.types[number - 1]
        parameter = Parameter(number - 1, known or UNKNOWN)
        if known is None:
            self._unsettled[id(parameter)] = parameter, position
        return parameter

    def settle(self, parameter: Parameter, type_: Type) -> Parameter:
        position = self.excuse(parameter)
        known = self.types[parameter.index]
        if known is not None and position is None:  # one mention that is used twice, as under BETWEEN
            return Parameter(parameter.index, known)
        if known is not None and known != type_:
            raise SqlError(
                SqlState.AMBIGUOUS_PARAMETER,
                f"inconsistent types deduced for parameter ${parameter.index + 1}",
                detail=f"{known.display} versus {type_.display}",
            ).at(position)
        self.types[parameter.index] = type_
        return Parameter(parameter.index, type_)

    def excuse(self, value: Expr) -> int | None:
        """Let this mention of a parameter go without a type, and give its position."""
        return self._unsettled.pop(id(value), (None, None))[1]

    def finish(self) -> tuple[Type, ...]:
        for index, type_ in enumerate(self.types):
            if type_ is None:
                raise _indeterminate(SqlState.INDETERMINATE_DATATYPE, index)
        for parameter, position in self._unsettled.values():
            raise _indeterminate(SqlState.AMBIGUOUS_PARAMETER, parameter.index).at(position)
        return tuple(type_ for type_ in self.types if type_ is not None)


def _indeterminate(state: SqlState, index: int) -> SqlError:
    return SqlError(state, f"could not determine data type of parameter ${index + 1}")


@dataclass(slots=True)
class _String:
    constant: Const  # held, so that its id stays its own
    position: int
    liftable: bool
    lifted: bool = False


class Literals:
    """Turns literals into parameters for the statement cache, where their values decide nothing.

    A number is lifted as it is bound. A string waits until its place gives it a type.
    """

    def __init__(self, parameters: Parameters) -> None:
        self.liftable: Collection[int] = ()
        self.lifted: list[LiftedLiteral] = []
        self._parameters = parameters
        self._strings: dict[int, _String] = {}
        self._pinned: set[int] = set()

    def number(self, constant: Const, position: int, lifts: bool) -> Expr:
        if position not in self.liftable:
            return constant
        if not lifts:
            self._pinned.add(position)
            return constant
        return self._lift(constant, position, partial(_read_number, constant.type))

    def string(self, text: str, position: int, lifts: bool) -> Const:
        constant = Const(text, UNKNOWN)
        self._strings[id(constant)] = _String(constant, position, lifts and position in self.liftable)
        return constant

    def text_of(self, constant: Const) -> str:
        """The content of an untyped string, for a caller whose choice of plan depends on it."""
        if (string := self._strings.get(id(constant))) is not None:
            self._pinned.add(string.position)
        return str(constant.value)

    def settle(
        self, constant: Const, type_: Type, convert: Callable[[str, Context], Value], context: Context
    ) -> Expr:
        string = self._strings.get(id(constant))
        try:
            typed = Const(convert(constant.value, context), type_)
        except SqlError as error:
            raise error.at(string.position if string else None) from None
        if string is None or not string.liftable:
            return typed
        string.lifted = True
        return self._lift(typed, string.position, convert)

    def _lift(self, constant: Const, position: int, convert: Callable[[str, Context], Value]) -> Parameter:
        self.lifted.append(LiftedLiteral(position, convert, constant.value))
        return Parameter(len(self._parameters.types) + len(self.lifted) - 1, constant.type)

    def kept(self) -> frozenset[int]:
        """The liftable positions whose text the plan depends on."""
        if not self.liftable:
            return frozenset()
        free = {literal.position for literal in self.lifted} - self._pinned
        free -= {string.position for string in self._strings.values() if not string.lifted}
        return frozenset(self.liftable) - free


def integer_type(value: int) -> Type:
    """The type of an integer literal."""
    if -(1 << 31) <= value < 1 << 31:
        return INT4
    return INT8 if -(1 << 63) <= value < 1 << 63 else NUMERIC


def _read_number(type_: Type, text: str, context: Context) -> Value:
    digits = text.removeprefix("-")
    if digits.isdecimal():
        if len(digits) <= _INT8_DIGITS and type_ is not NUMERIC and integer_type(value := int(text)) is type_:
            return value
    elif type_ is NUMERIC and "." in text:
        return NUMERIC.parse(text, context)
    raise LiteralMismatch

"""The functions that come with every range type, built in or a user's."""

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.core import Function, Value
from whilom.engine.types.ranges.type import Multirange, Range, RangeType
from whilom.engine.types.strings.text import TEXT


def range_constructors(range_: RangeType) -> tuple[Function, ...]:
    """The functions named after a range type and after its multirange type."""
    multirange = range_.multirange
    bounds = (range_.subtype, range_.subtype)

    def make_range(lower: Value, upper: Value, brackets: str | None = "[)") -> Range:
        if brackets is None:
            raise SqlError(SqlState.DATA_EXCEPTION, "range constructor flags argument must not be null")
        if brackets not in ("[]", "[)", "(]", "()"):
            hint = 'Valid values are "[]", "[)", "(]", and "()".'
            raise SqlError(SqlState.SYNTAX_ERROR, "invalid range bound flags", hint=hint)
        return range_.make(lower, upper, brackets[0] == "[", brackets[1] == "]")

    def make_multirange(*members: Range | None) -> Multirange | None:
        present = [member for member in members if member is not None]
        if len(present) < len(members):
            raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, "multirange values cannot contain null members")
        return multirange.make(present)

    return (
        Function(range_.name, bounds, range_, make_range, strict=False),
        Function(range_.name, (*bounds, TEXT), range_, make_range, strict=False),
        Function(multirange.name, (), multirange, make_multirange),
        Function(multirange.name, (range_,), multirange, make_multirange),
        Function(multirange.name, (range_,), multirange, make_multirange, strict=False, variadic=True),
    )

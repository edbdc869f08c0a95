"""How values that hold other values, and nulls among them, get their keys."""

from collections.abc import Callable

from whilom.engine.types.core import Type, Value

_NULL_KEY = (1,)


def nullable_key(type_: Type) -> Callable[[Value], Value]:
    """A key that also takes null: equal to itself, and after every other value."""
    key = type_.key
    if key is None:
        return lambda value: _NULL_KEY if value is None else (0, value)
    return lambda value: _NULL_KEY if value is None else (0, key(value))

"""Where the statements that have no plan find the code that carries them out."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from whilom.engine.context import Context
from whilom.engine.session.results import Result, Shape

# A handler that has no rows to give returns its command tag.
Handler: TypeAlias = Callable[[Any, Context], Result | str]
Describer: TypeAlias = Callable[[Any, Context], Shape | None]

_Handler = TypeVar("_Handler", bound=Handler)
_Describer = TypeVar("_Describer", bound=Describer)

HANDLERS: dict[type, Handler] = {}
SHAPES: dict[type, Describer] = {}


def handles(kind: type) -> Callable[[_Handler], _Handler]:
    def register(handler: _Handler) -> _Handler:
        HANDLERS[kind] = handler
        return handler

    return register


def describes(kind: type) -> Callable[[_Describer], _Describer]:
    def register(describer: _Describer) -> _Describer:
        SHAPES[kind] = describer
        return describer

    return register

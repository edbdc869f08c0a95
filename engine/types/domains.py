"""Domains: another type's values under a new name, with constraints."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from whilom.engine.keywords import quote_identifier
from whilom.engine.types.core import Type, Value

if TYPE_CHECKING:
    from whilom.engine.context import Context


class DomainType(Type):
    """`check(context, value)` raises if a value, null or not, breaks the domain's constraints.

    Reading a value applies it, and so does a cast of the array or row that holds one. A cast to the
    domain itself leaves the constraints to its caller.
    """

    def __init__(
        self,
        oid: int,
        array_oid: int,
        name: str,
        underlying: Type,
        check: Callable[[Context, Value], object] | None = None,
        title: str | None = None,
    ) -> None:
        self.oid = oid
        self.array_oid = array_oid
        self.name = name
        self.underlying = underlying
        self.check = check
        self.title = title or quote_identifier(name)
        self.category = underlying.category
        self.kind = underlying.kind
        self.length = underlying.length
        self.ordered = underlying.ordered
        self.key = underlying.key

    @property
    def wire(self) -> Type:
        return self.underlying.wire

    @property
    def display(self) -> str:
        return self.title

    def fit(self, value: Value, explicit: bool) -> Value:
        return self.underlying.fit(value, explicit)

    def admit(self, value: Value, context: Context, explicit: bool = False) -> Value:
        """Make a value of the underlying type, or null, into one of the domain."""
        if value is not None:
            value = self.fit(value, explicit)
        if self.check is not None:
            self.check(context, value)
        return value

    def parse(self, text: str, context: Context) -> Value:
        return self.admit(self.underlying.parse(text, context), context)

    def format(self, value: Value, context: Context) -> str:
        return self.underlying.format(value, context)

    def receive(self, data: bytes, context: Context) -> Value:
        return self.admit(self.underlying.receive(data, context), context)

    def send(self, value: Value, context: Context) -> bytes:
        return self.underlying.send(value, context)


def without_domain(type_: Type) -> Type:
    """The type under all of a domain's layers, with its modifier."""
    while isinstance(type_, DomainType):
        type_ = type_.underlying
    return type_


def admit(type_: Type, value: Value, context: Context, explicit: bool = False) -> Value:
    """Hold a value or null of the right base type to the modifier and constraints of `type_`."""
    if isinstance(type_, DomainType):
        return type_.admit(value, context, explicit)
    return None if value is None else type_.fit(value, explicit)


def parse_nullable(type_: Type, text: str | None, context: Context) -> Value:
    """Read a member of an array or row."""
    return admit(type_, None, context) if text is None else type_.fit(type_.parse(text, context), False)


def receive_nullable(type_: Type, data: bytes | None, context: Context) -> Value:
    return admit(type_, None, context) if data is None else type_.fit(type_.receive(data, context), False)

"""What all nodes share: a position, structural equality, and traversal."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Generic, TypeVar, dataclass_transform

_Class = TypeVar("_Class")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def node(cls: type[_Class]) -> type[_Class]:
    """Declare a node class, as cheaply as can be: there are two hundred, and the server must start quickly.

    Equality and repr come from `Node`. The type checker keeps nodes unchanged, with no check at run time.
    """
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would work one out from the signature
    return dataclass(eq=False, repr=False)(cls)


@node
class Node:
    """An immutable piece of a statement.

    `position` is a 0-based character offset in the user's text, at the token that PostgreSQL would point
    at (an operator call's is its operator's), or -1. Equality and hashing ignore it.
    """

    position: int = field(default=-1, kw_only=True)

    def field_values(self) -> tuple[object, ...]:
        names: tuple[str, ...] = self.__match_args__
        return tuple([getattr(self, name) for name in names])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Node) or type(other) is not type(self):
            return False
        return self.field_values() == other.field_values()

    def __hash__(self) -> int:
        return hash((type(self), self.field_values()))

    def __repr__(self) -> str:
        pairs: Iterator[tuple[str, object]] = zip(self.__match_args__, self.field_values(), strict=True)
        shown = [
            f"{name}={value!r}"
            for name, value in pairs
            if value is not None and value is not False and value != ()
        ]
        return f"{type(self).__name__}({', '.join(shown)})"


@node
class Expression(Node):
    """Something that has a value."""


@node
class FromItem(Node):
    """Something in FROM or USING that gives rows."""


@node
class Statement(Node):
    """A statement. For one that `parse` returns, `text[position:end]` is its text, with no semicolon."""

    end: int = field(default=-1, kw_only=True)


_Tree = TypeVar("_Tree", bound=Node, covariant=True)


@node
class Written(Node, Generic[_Tree]):
    """An expression or query that the catalog keeps as text.

    `text` is exactly what the user wrote, from `position` on. `parse_expression` or `parse_query` reads it
    back.
    """

    tree: _Tree
    text: str


@node
class QualifiedName(Node):
    """The name of a table, type, function or other object, case-folded unless it was quoted."""

    name: str
    schema: str | None = None
    database: str | None = None

    def __str__(self) -> str:
        return ".".join(part for part in (self.database, self.schema, self.name) if part is not None)


def children(parent: Node) -> Iterator[Node]:
    """The nodes directly under `parent`, in the order of its fields."""
    return _nodes_in(parent.field_values())


def _nodes_in(values: tuple[object, ...]) -> Iterator[Node]:
    for value in values:
        if isinstance(value, Node):
            yield value
        elif isinstance(value, tuple):
            yield from _nodes_in(value)


def walk(root: Node, *, stop_at: type[Node] | tuple[type[Node], ...] = ()) -> Iterator[Node]:
    """`root` and everything under it, parents first.

    A `stop_at` node below the root is given but not entered.
    """
    pending = [root]
    while pending:
        current = pending.pop()
        yield current
        if current is root or not isinstance(current, stop_at):
            pending.extend(reversed(list(children(current))))

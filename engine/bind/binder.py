"""The state of binding one text, and the dispatch from a node to its handler."""

from __future__ import annotations

from typing import NamedTuple

from whilom.engine.bind import handlers
from whilom.engine.bind.lookup import Lookup
from whilom.engine.bind.parameters import Literals, Parameters
from whilom.engine.bind.scope import EntryColumn, Level, Scope, Source
from whilom.engine.bind.usage import RelationUse, Usage
from whilom.engine.catalog.model import Definition, Relation, Table
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, unsupported
from whilom.engine.plan.expressions import Expr
from whilom.engine.syntax import tree
from whilom.storage import tasks

# A huge statement lets other connections run, and can be cancelled, while it is bound.
_NODES_PER_PAUSE = 1024


class Mention(NamedTuple):
    """A place where an expression reads a column, or an aggregate, of a query block."""

    level: Level
    value: Expr
    position: int
    aggregate: bool = False


class Binder:
    """A view or a function inside a statement is another text, and gets a binder of its own from `nested`."""

    def __init__(self, context: Context, definition: Definition | None = None) -> None:
        self.context = context
        self.lookup = Lookup(context, definition)
        self.period_style = definition.period_style if definition else context.settings.period_style
        self.parameters = Parameters()
        self.literals = Literals(self.parameters)
        self.usage = Usage()
        self.role: int | None = None  # whose rights count, if not the current role's
        self.expanding: tuple[int, ...] = ()  # the views and functions that this text lies within
        self.mentions: list[Mention] = []
        self.last_read: EntryColumn | None = None
        self.subquery_names: dict[int, str] = {}  # of the column of each scalar subquery, by its node's id
        self.names_within: dict[int, tuple[tree.Query, set[str], set[str]]] = {}  # kept by `reading`
        self.opened: dict[int, Table] = {}  # tables that this statement is about to give a visibility axis
        self.locking = False  # whether a FOR UPDATE has been met, so subqueries must show their stored rows

    def nested(self, definition: Definition, oid: int, role: int | None = None) -> Binder:
        inner = Binder(self.context, definition)
        inner.usage = self.usage
        inner.locking = self.locking
        inner.role = self.role if role is None else role
        inner.expanding = (*self.expanding, oid)
        return inner

    def expression(self, node: tree.Expression, scope: Scope) -> Expr:
        """A bare string, null or parameter comes back with the type `unknown`, for `coercion` to settle."""
        self.usage.nodes_bound += 1
        if not self.usage.nodes_bound % _NODES_PER_PAUSE:
            tasks.pause()
        handler = handlers.EXPRESSIONS.get(type(node))
        if handler is None:
            raise unsupported(describe(node), node.position)
        try:
            return handler(self, node, scope)
        except SqlError as error:
            raise error.at(node.position) from None

    def from_item(self, node: tree.FromItem, scope: Scope) -> Source:
        handler = handlers.FROM_ITEMS.get(type(node))
        if handler is None:
            raise unsupported(describe(node), node.position)
        return handler(self, node, scope)

    def use(self, relation: Relation, *privileges: str, written: bool = False) -> RelationUse:
        """Record a mention of a relation, and the privileges that it needs."""
        use = RelationUse(relation, self.role, set(privileges), written=written)
        self.usage.relations.append(use)
        self.usage.writes |= written
        return use

    def read(self, column: EntryColumn, level: Level, position: int) -> Expr:
        """The value of a column of `level`, noting that it is read."""
        self.last_read = column
        if column.use is not None:
            column.use.privileges.add("select")
            column.use.columns.add(column.number)
        return self.mention(column.value, level, position)

    def mention(self, value: Expr, level: Level, position: int) -> Expr:
        """Note that an expression reads `value` from the rows of `level`, which places aggregates over it."""
        self.mentions.append(Mention(level, value, position))
        return value


def describe(node: tree.Node) -> str:
    """The words of a node's kind, such as `period length`."""
    return "".join(f" {c.lower()}" if c.isupper() else c for c in type(node).__name__).strip()

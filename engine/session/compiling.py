"""A statement's tree, bound and planned for one catalog, role and choice of settings."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from whilom.engine.bind import BoundStatement, bind_statement
from whilom.engine.catalog.model import Table
from whilom.engine.context import Context
from whilom.engine.copy.forms import Form
from whilom.engine.execute import Program
from whilom.engine.planner import plan_program
from whilom.engine.session.results import Shape
from whilom.engine.syntax import tree
from whilom.engine.types import TEXT
from whilom.engine.types.core import Type
from whilom.storage import LockMode

if TYPE_CHECKING:
    from whilom.engine.session.cache import StatementCache

# The statements that have a plan. All others are carried out from their tree.
PLANNED = (
    tree.Query,
    tree.SingleRowSelect,
    tree.Insert,
    tree.Update,
    tree.Delete,
    tree.Merge,
    tree.DeleteHistory,
    tree.Erase,
)
# The others that may have parameters.
_HOLDERS = (tree.Explain, tree.DeclareCursor, tree.CreateTableAs)


class _BindingContext(Context):
    """Notes whether binding looked at the clock, as the literal 'today' does."""

    read_clock = False

    @property
    def now(self) -> int:
        self.read_clock = True
        return super().now

    @property
    def valid_now(self) -> int:
        self.read_clock = True
        return super().valid_now

    @property
    def visible_now(self) -> int:
        self.read_clock = True
        return super().visible_now


class Compiled:
    """Shared by the sessions that have the same `cache`, and of no use under another.

    Binding happens at once, because clients ask for types before they run anything. Planning waits for the
    first run, which holds the tables' locks.
    """

    cache: StatementCache | None = None  # None if it must not be used again
    bound: BoundStatement | None = None
    shape: Shape | None = None
    parameter_types: tuple[Type, ...] = ()
    locks: tuple[tuple[int, LockMode], ...] = ()
    program: Program | None = None

    def __init__(
        self,
        statement: tree.Statement | None,
        context: Context,
        declared: Sequence[Type | None] | None = None,
        liftable: Collection[int] = (),
    ) -> None:
        """`declared` is None where no parameter is allowed. An empty text has no statement."""
        self.statement = statement
        self.readers: dict[tuple[tuple[int, ...], str], list[Form]] = {}  # by formats and encoding
        self.reusable = True
        inner = _planned_part(statement) if declared is not None else statement
        if not isinstance(inner, PLANNED):
            self.parameter_types = tuple(type_ or TEXT for type_ in declared or ())
            return
        binding = _BindingContext(context.session, context.catalog, context.transaction)
        try:
            bound = bind_statement(inner, binding, declared, liftable)
        finally:
            binding.release_snapshot()
        self.parameter_types = bound.parameter_types
        if inner is statement:
            self.bound = bound
            self.reusable = not binding.read_clock
            self.shape = Shape(bound.columns) if bound.returns_rows else None
            self.locks = bound.usage.table_locks()

    def check_writable(self, context: Context) -> None:
        """A read-only transaction may still write its temporary tables."""
        assert self.bound is not None
        uses = [use for use in self.bound.relations if use.written or use.locks_rows]
        if not uses or not all(isinstance(use.relation, Table) and use.relation.temporary for use in uses):
            command = self.bound.tag.removesuffix(" 0")
            locking = command == "SELECT" and any(use.locks_rows for use in uses)
            context.session.require_writable("SELECT FOR UPDATE" if locking else command)

    def plan(self, context: Context) -> Program:
        """Privileges hold for as long as the plan does, since the catalog and the role are fixed."""
        assert self.bound is not None
        self.bound.usage.check_privileges(context)
        planning = Context(context.session, context.catalog, context.transaction, None, context.parameters)
        try:
            program = self.program = plan_program(self.bound.plan, planning)
        finally:
            planning.release_snapshot()
        return program


def _planned_part(statement: tree.Statement | None) -> tree.Statement | None:
    while isinstance(statement, _HOLDERS):
        if isinstance(statement, tree.Explain):
            statement = statement.statement
        else:
            statement = statement.query if isinstance(statement, tree.DeclareCursor) else statement.source
    return statement

"""The column list of an INSERT, and the values that meet it."""

from __future__ import annotations

from collections.abc import Sequence

from whilom.engine.bind.changes.assignments import (
    part_type,
    refuse_default_for_part,
    require_writable,
    valid_period,
    with_part,
)
from whilom.engine.bind.changes.defaults import stored_default
from whilom.engine.bind.changes.subject import Subject
from whilom.engine.bind.coercion import assign, coerce
from whilom.engine.bind.forms import start_of
from whilom.engine.bind.scope import VALUES, Scope
from whilom.engine.catalog.model import Column
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import Const, Expr
from whilom.engine.syntax import tree
from whilom.engine.types import without_domain
from whilom.engine.types.core import Coercion, Type


class ColumnList:
    """`columns` holds None where the list names the valid time."""

    def __init__(
        self, subject: Subject, written: Sequence[tree.Target], overriding: tree.Overriding | None
    ) -> None:
        self.subject, self.overriding, self.written = subject, overriding, bool(written)
        self.targets = list(written) or [tree.Target(name) for name in subject.column_names()]
        self.columns: list[Column | None] = []
        self._types: list[Type | None] = []
        self._defaults = subject.own_defaults()
        seen: dict[str, tree.Target] = {}
        for target in written:
            earlier = seen.setdefault(target.column, target)
            if earlier is not target and not (earlier.path and target.path):
                message = f'column "{target.column}" specified more than once'
                raise SqlError(SqlState.DUPLICATE_COLUMN, message).at(target.position)
        self._resolve(written)

    def _resolve(self, targets: Sequence[tree.Target]) -> None:
        subject = self.subject
        self.columns = [
            None if subject.names_valid_time(target) else subject.column(target) for target in targets
        ]
        pairs = zip(self.columns, targets, strict=True)
        self._types = [part_type(column.type, target) if column else None for column, target in pairs]

    def take(self, count: int, nodes: Sequence[tree.Node] = ()) -> None:
        """Settle on a source of `count` values. A list that was not written is cut to fit."""
        if count > len(self.targets):
            extra = start_of(nodes[len(self.targets)]) if len(nodes) > len(self.targets) else None
            raise SqlError(SqlState.SYNTAX_ERROR, "INSERT has more expressions than target columns").at(extra)
        if count < len(self.targets) and self.written:
            message = "INSERT has more target columns than expressions"
            raise SqlError(SqlState.SYNTAX_ERROR, message).at(self.targets[count].position)
        if not self.written:
            del self.targets[count:]
            self._resolve(self.targets)
        self.subject.needs(
            "insert", (t for t, column in zip(self.targets, self.columns, strict=True) if column)
        )

    def convert(self, index: int, value: Expr | None, position: int) -> Expr:
        """The value for one target, in its type. None is DEFAULT."""
        binder, column, type_ = self.subject.binder, self.columns[index], self._types[index]
        if column is None or type_ is None:
            if value is None:
                message = "the valid time has no DEFAULT"
                raise SqlError(SqlState.SYNTAX_ERROR, message, hint="Leave validtime out to start now.").at(
                    position
                )
            return valid_period(binder, self.subject.table, value, position)
        if value is None:
            refuse_default_for_part(self.targets[index])
            return self._default(column)
        value = assign(binder, value, type_, column.name, position)
        require_writable(column, inserting=True, overriding=self.overriding)
        ignored = column.identity is not None and self.overriding is tree.Overriding.USER_VALUE
        return self._default(column) if ignored else value

    def _default(self, column: Column) -> Expr:
        if column.number not in self._defaults:
            self._defaults[column.number] = stored_default(
                self.subject.table, column, self.subject.binder.context
            )
        return self._defaults[column.number]

    def given(self, values: Sequence[Expr], scope: Scope) -> tuple[dict[int, Expr], Expr | None]:
        """The converted values by column number, parts put together, and the valid time if it is among them."""
        binder = self.subject.binder
        given: dict[int, Expr] = {}
        valid = None
        for column, target, value in zip(self.columns, self.targets, values, strict=True):
            if column is None:
                valid = value
            elif target.path:
                whole = given.get(column.number) or Const(None, without_domain(column.type))
                given[column.number] = with_part(
                    binder, whole, target.path, value, column.name, scope.within(VALUES)
                )
            else:
                given[column.number] = value
        for column in {
            c.number: c for c, t in zip(self.columns, self.targets, strict=True) if c and t.path
        }.values():
            given[column.number] = coerce(binder, given[column.number], column.type, Coercion.ASSIGNMENT)
        return self.subject.own_defaults() | given, valid

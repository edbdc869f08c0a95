"""Statements that have their parameters and may be part way through their rows.

The protocol's portals and SQL's cursors are one thing under one set of names, as in PostgreSQL.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.session.failures import aborted_transaction
from whilom.engine.session.results import Result, Shape
from whilom.engine.session.running import execute
from whilom.engine.session.scrolling import Scroller
from whilom.engine.session.statements import Prepared, shape_of

if TYPE_CHECKING:
    from whilom.engine.session.session import Session


class Portal:
    result: Result | None = None  # once it has been started
    scroller: Scroller | None = None  # once it has been used as a cursor
    holds = False  # it outlives its transaction
    held = False  # and has done so
    broken = False  # it was running when an error struck

    def __init__(
        self, name: str, serial: int, prepared: Prepared, context: Context, formats: tuple[int, ...]
    ) -> None:
        self.name = name
        self.serial = serial
        self.prepared = prepared
        self.text = prepared.text
        self.context = context
        self.formats = formats  # of the result's columns: none if all are text, or one for all

    def describe(self) -> Shape | None:
        if self.result is not None:
            return self.result.shape
        assert self.prepared.compiled is not None
        return shape_of(self.prepared.compiled, self.context)

    def start(self) -> Result:
        """The result, which is computed only once."""
        session = self.context.session
        if self.broken or (self.result is not None and self.result.shape is None):
            raise SqlError(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, f'portal "{self.name}" cannot be run')
        session.portals.running = self
        if self.result is None:
            self.result = execute(self.prepared, self.context)
        elif session.failed:
            raise aborted_transaction()
        return self.result

    def run(self, limit: int) -> Result | None:
        """What the protocol's Execute takes its rows from. None if the statement is empty."""
        if self.prepared.compiled is not None and self.prepared.compiled.statement is None:
            return None
        result = self.start()
        if self.scroller is None:
            return result
        return Result("SELECT", self.context, result.shape, self.scroller.forward(limit or None), True)

    def cursor(self) -> Scroller:
        if self.describe() is None:
            raise SqlError(SqlState.INVALID_CURSOR_STATE, f'cursor "{self.name}" does not give rows')
        result = self.start()
        if self.scroller is None:
            self.scroller = Scroller(result, False)
        return self.scroller

    def close(self) -> None:
        if self.result is not None and not self.result.finished:
            self.result.close()


class Portals:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.open: dict[str, Portal] = {}
        self.opened = 0  # ever
        self.running: Portal | None = None

    def bind(self, name: str, prepared: Prepared, context: Context, formats: tuple[int, ...] = ()) -> Portal:
        if not name:
            self.discard(name)
        if name in self.open:
            raise SqlError(SqlState.DUPLICATE_CURSOR, f'cursor "{name}" already exists')
        portal = self.open[name] = Portal(name, self.opened, prepared, context, formats)
        self.opened += 1
        return portal

    def named(self, name: str, word: str = "portal") -> Portal:
        try:
            return self.open[name]
        except KeyError:
            if self._session.failed:
                raise aborted_transaction() from None
            raise SqlError(SqlState.INVALID_CURSOR_NAME, f'{word} "{name}" does not exist') from None

    def discard(self, name: str) -> None:
        if name in self.open:
            self.open.pop(name).close()

    def close_since(self, serial: int) -> None:
        for portal in list(self.open.values()):
            if portal.serial >= serial:
                self.discard(portal.name)

    def break_running(self) -> None:
        """A portal whose rows were cut short by an error must not seem to be at its end."""
        if self.running is not None:
            self.running.broken = True

    def require_unread(self, oid: int) -> None:
        """Refuse to reshape a table under a cursor that has yet to read it."""
        for portal in self.open.values():
            compiled = portal.prepared.compiled
            reading = portal.result is not None and not portal.result.finished
            if reading and compiled is not None and any(locked == oid for locked, _ in compiled.locks):
                relation = self._session.catalog.find(oid)
                raise SqlError(
                    SqlState.OBJECT_IN_USE,
                    f'cannot change "{relation.name if relation else oid}" '
                    "because it is being used by active queries in this session",
                )

    def before_commit(self) -> None:
        for portal in self.open.values():
            if portal.holds and not portal.held and not portal.broken:
                portal.cursor().read_ahead()

    def end_transaction(self, committed: bool) -> None:
        """The transaction's end has let go of all snapshots."""
        kept = {}
        for name, portal in self.open.items():
            if portal.held or (portal.holds and committed):
                portal.held = True
                kept[name] = portal
        self.open = kept

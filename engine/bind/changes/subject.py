"""The table that a statement changes, and images of its rows that names can reach."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.reading import read_axes
from whilom.engine.bind.scope import Entry, Scope, Source
from whilom.engine.bind.tables import scan_table, show_row_id
from whilom.engine.bind.tuples import STAMPED
from whilom.engine.bind.usage import RelationUse
from whilom.engine.catalog.model import Column, MaterializedView, SystemTable, Table, ValidKind, Visibility
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.changes import Image, image_slots, image_variables
from whilom.engine.plan.expressions import Const, Expr, Var
from whilom.engine.plan.relations import Plan, Scan, extend
from whilom.engine.syntax import tree

_VERBS = {"insert": "insert into", "update": "update", "delete": "delete from"}


@dataclass(frozen=True)
class Rows:
    """A name for rows of the table. `image` has the variables that its columns read."""

    source: Source
    image: Image

    @property
    def entry(self) -> Entry:
        return self.source.entries[0]

    def show_others(self, binder: Binder, scope: Scope) -> None:
        """Let NEXT, LAST and VALID look at the table's other rows, as a query would see them."""
        entry, plan = self.entry, self.source.plan
        entry.rows = plan if entry.valid_kind in STAMPED else read_axes(binder, plan, entry, scope)


class Subject:
    through_view = False

    def __init__(self, binder: Binder, node: tree.TableRef, *privileges: str) -> None:
        relation = binder.lookup.require_relation(node.name)
        if isinstance(relation, SystemTable):
            raise SqlError(
                SqlState.INSUFFICIENT_PRIVILEGE, f'permission denied: "{relation.name}" is a system catalog'
            )
        if isinstance(relation, MaterializedView):
            raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'cannot change materialized view "{relation.name}"')
        if not isinstance(relation, Table):
            verb = _VERBS.get(privileges[0], "change") if privileges else "change"
            raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'cannot {verb} relation "{relation.name}"').at(
                node.position
            )
        self.binder, self.node = binder, node
        self.table = binder.opened.get(relation.oid, relation)
        self.use: RelationUse = binder.use(relation, *privileges, written=True)

    def column_names(self) -> list[str]:
        return [name for name, column in self.binder.lookup.columns(self.table, self.node.name) if column]

    def names_valid_time(self, target: tree.Target) -> bool:
        """A real column named validtime wins."""
        valid = self.table.valid
        hidden = valid is not None and valid.kind is not ValidKind.DECLARED and not self.through_view
        return hidden and target == tree.Target("validtime") and self.table.column("validtime") is None

    def needs(self, privilege: str, targets: Iterable[tree.Target]) -> None:
        self.use.privileges.add(privilege)
        self.use.assigned.update(self.column(target).number for target in targets)

    def own_defaults(self) -> dict[int, Expr]:
        """The defaults that stand in for the table's, by column number. Only a view has any."""
        return {}

    def checked(self, plan: Plan, image: Image, cascaded: bool = False) -> Plan:
        """`plan`, failing where the new `image` would fall out of a view that has a CHECK OPTION."""
        return plan

    def column(self, target: tree.Target) -> Column:
        known = dict(self.binder.lookup.columns(self.table, self.node.name))
        column = known.get(target.column)
        if column is None:
            message = f'column "{target.column}" of relation "{self.table.name}" does not exist'
            raise SqlError(SqlState.UNDEFINED_COLUMN, message).at(target.position)
        return column

    def stored(self, scope: Scope, history: bool = False) -> Rows:
        """Every stored row, whatever its periods."""
        rows = _with_every_slot(self._scan(self.node.alias, self.use, scope, history), self.table)
        show_row_id(rows.entry)
        return rows

    def named(self, alias: str | None, scope: Scope, checked: bool = True) -> Rows:
        """Variables for an operator to fill, under the table's own name if there is no alias."""
        use = self.use if checked else RelationUse(self.table, None, set())
        name = self.node.alias if alias is None else tree.Alias(alias)
        return _with_every_slot(self._scan(name, use, Scope(scope), False), self.table)

    def _scan(self, alias: tree.Alias | None, use: RelationUse, scope: Scope, history: bool) -> Source:
        node = self.node
        return scan_table(
            self.binder, self.table, alias, node.position, use, history=history, name=node.name, scope=scope
        )


def _with_every_slot(source: Source, table: Table) -> Rows:
    plan, image = scan_images(source.plan, table)
    return Rows(replace(source, plan=plan), image)


def scan_images(scan: Plan, table: Table) -> tuple[Plan, Image]:
    """Widen a scan to whole images. A table with no visibility axis has nulls for that period."""
    assert isinstance(scan, Scan)
    known = {slot: variable for variable, slot in scan.columns}
    slots = image_slots(table)
    image = tuple(known.get(slot, fresh) for slot, fresh in zip(slots, image_variables(table), strict=True))
    absent = image[-3:-1] if table.visibility is Visibility.NONE else ()
    plan = replace(
        scan, columns=tuple((v, slot) for v, slot in zip(image, slots, strict=True) if v not in absent)
    )
    return (extend(plan, tuple((v, Const(None, v.type)) for v in absent)) if absent else plan), image


def as_image(plan: Plan, values: Sequence[Expr]) -> tuple[Plan, Image]:
    """`plan` with a column for each value that is not one yet."""
    present = set(plan.output)
    image = tuple(
        value if isinstance(value, Var) and value in present else Var("new", value.type) for value in values
    )
    added = tuple((column, value) for column, value in zip(image, values, strict=True) if column is not value)
    return (extend(plan, added) if added else plan), image


def nulls(table: Table) -> list[Expr]:
    return [Const(None, variable.type) for variable in image_variables(table)]

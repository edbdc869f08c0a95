"""Changes through a view of one table, as PostgreSQL allows them."""

from __future__ import annotations

from collections.abc import Iterable

from whilom.engine.bind.binder import Binder
from whilom.engine.bind.changes.subject import Rows, Subject
from whilom.engine.bind.coercion import condition, typed
from whilom.engine.bind.definitions import bind_definition
from whilom.engine.bind.scope import SELECT_LIST, WHERE, Entry, EntryColumn, Scope, Source
from whilom.engine.bind.sources import enter
from whilom.engine.bind.targets import bind_targets
from whilom.engine.bind.tuples import STAMPED
from whilom.engine.bind.usage import RelationUse
from whilom.engine.catalog.model import Column, View
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.plan.changes import Image
from whilom.engine.plan.expressions import Call, Const, Expr
from whilom.engine.plan.relations import Filter, Plan
from whilom.engine.plan.walk import free_variables, substitute
from whilom.engine.syntax import parse_query, tree
from whilom.engine.types import BOOL, TEXT
from whilom.engine.types.core import Function, Volatility


def subject_of(binder: Binder, node: tree.TableRef, *privileges: str) -> Subject:
    relation = binder.lookup.require_relation(node.name)
    if isinstance(relation, View):
        return _ViewSubject(binder, node, relation, privileges)
    return Subject(binder, node, *privileges)


def _not_updatable(view: View, reason: str) -> SqlError:
    detail = f"Views {reason} are not automatically updatable."
    return SqlError(
        SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE,
        f'cannot change rows through view "{view.name}"',
        detail=detail,
    )


def _single_table(view: View) -> tuple[tree.Select, tree.TableRef]:
    query = parse_query(view.query.text)
    block = query.body
    if (
        not isinstance(block, tree.Select)
        or len(block.from_items) != 1
        or not isinstance(block.from_items[0], tree.TableRef)
    ):
        raise _not_updatable(view, "that do not select from a single table or view")
    obstacles = (
        (query.with_clause, "WITH"),
        (query.limit or query.offset, "LIMIT or OFFSET"),
        (block.distinct or block.distinct_on, "DISTINCT"),
        (block.group_by or block.having, "GROUP BY or HAVING"),
        (
            query.time_option or block.from_items[0].time_clauses or block.valid or block.normalize_on,
            "a temporal clause",
        ),
    )
    for present, words in obstacles:
        if present:
            raise _not_updatable(view, f"containing {words}")
    return block, block.from_items[0]


def _within(passes: bool | None, view: str) -> bool:
    if not passes:
        raise SqlError(
            SqlState.WITH_CHECK_OPTION_VIOLATION, f'new row violates check option for view "{view}"'
        )
    return True


_WITHIN = Function("check option", (BOOL, TEXT), BOOL, _within, strict=False, volatility=Volatility.VOLATILE)


class _ViewSubject(Subject):
    """The view's text is bound over the rows of the subject under it, with its owner's rights."""

    through_view = True

    def __init__(self, binder: Binder, node: tree.TableRef, view: View, privileges: tuple[str, ...]) -> None:
        if view.oid in binder.expanding:
            raise SqlError(
                SqlState.INVALID_OBJECT_DEFINITION,
                f'infinite recursion detected in rules for relation "{view.name}"',
            )
        if view.security_barrier:
            raise unsupported("changing rows through a security_barrier view", node.position)
        self.binder, self.node, self._view = binder, node, view
        self.use = binder.use(view, *privileges, written=True)
        self._inner = binder.nested(view.query, view.oid)
        self._inner.role = None if view.security_invoker else view.owner
        self._block, source = _single_table(view)
        self._under = subject_of(self._inner, source, *privileges)
        self.table = self._under.table
        if self.table.valid is not None and self.table.valid.kind in STAMPED:
            raise _not_updatable(view, "over a state or event table")
        under = self._under.named(None, Scope())
        names = dict(
            zip((column.value for column in under.entry.columns), self._under.column_names(), strict=False)
        )
        self._names_under = [names.get(value) for value in self._values(under)]

    def _values(self, under: Rows) -> list[Expr]:
        scope = Scope().seeing(under.source).within(SELECT_LIST)
        values = [
            typed(self._inner, target.value) for target in bind_targets(self._inner, self._block.items, scope)
        ]
        if scope.level.aggregates or scope.level.windows or scope.level.set_positions:
            raise _not_updatable(self._view, "that return aggregate, window or set-returning functions")
        return values

    def _condition(self, under: Rows) -> Expr | None:
        where = self._block.where
        return (
            condition(self._inner, where, Scope().seeing(under.source).within(WHERE), "WHERE")
            if where
            else None
        )

    def _over(
        self, under: Rows, plan: Plan, alias: tree.Alias | None, use: RelationUse, scope: Scope
    ) -> Rows:
        view = self._view
        pairs = zip(view.columns, self._values(under), strict=True)
        columns = tuple(
            EntryColumn(column.name, value, view.oid, column.number, use) for column, value in pairs
        )
        entry = Entry(
            self.node.name.name, columns, self.node.position, "view", view, use, row_id=under.entry.row_id
        )
        entry.spans, entry.row_type = under.entry.spans, self.binder.context.catalog.row_type(view)
        source: Source = enter(plan, entry, alias, scope)
        return Rows(source, under.image)

    def stored(self, scope: Scope, history: bool = False) -> Rows:
        under = self._under.stored(Scope())
        test = self._condition(under)
        return self._over(
            under,
            Filter(under.source.plan, test) if test else under.source.plan,
            self.node.alias,
            self.use,
            scope,
        )

    def named(self, alias: str | None, scope: Scope, checked: bool = True) -> Rows:
        under = self._under.named(None, Scope())
        use = self.use if checked else RelationUse(self._view, None, set())
        return self._over(
            under,
            under.source.plan,
            self.node.alias if alias is None else tree.Alias(alias),
            use,
            Scope(scope),
        )

    def column_names(self) -> list[str]:
        return [column.name for column in self._view.columns]

    def _target_under(self, target: tree.Target) -> tree.Target:
        if target.column not in self.column_names():
            message = f'column "{target.column}" of relation "{self._view.name}" does not exist'
            raise SqlError(SqlState.UNDEFINED_COLUMN, message).at(target.position)
        name = self._names_under[self.column_names().index(target.column)]
        if name is None:
            message = f'cannot write column "{target.column}" of view "{self._view.name}"'
            detail = "View columns that are not columns of their base relation are not updatable."
            raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message, detail=detail)
        return tree.Target(name)

    def column(self, target: tree.Target) -> Column:
        return self._under.column(self._target_under(target))

    def needs(self, privilege: str, targets: Iterable[tree.Target]) -> None:
        targets = list(targets)
        self.use.privileges.add(privilege)
        self.use.assigned.update(
            column.number for target in targets if (column := self._view.column(target.column))
        )
        self._under.needs(privilege, map(self._target_under, targets))

    def own_defaults(self) -> dict[int, Expr]:
        defaults = self._under.own_defaults()
        for column, name in zip(self._view.columns, self._names_under, strict=True):
            if column.default is not None and name is not None:
                stored = self._under.column(tree.Target(name))
                bound = bind_definition(column.default, self.binder.context, target=stored.type)
                defaults[stored.number] = bound.expression
        return defaults

    def checked(self, plan: Plan, image: Image, cascaded: bool = False) -> Plan:
        option = self._view.check_option
        plan = self._under.checked(plan, image, cascaded or option == "cascaded")
        under = self._under.named(None, Scope())
        test = self._condition(under) if cascaded or option else None
        if test is None:
            return plan
        if any(
            column.generated and under.image[column.slot] in free_variables(test)
            for column in self.table.columns
        ):
            raise unsupported("a CHECK OPTION that reads a generated column")
        test = substitute(test, dict(zip(under.image, image, strict=True)))
        return Filter(plan, Call(_WITHIN, (test, Const(self._view.name, TEXT)), BOOL))

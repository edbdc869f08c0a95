"""pg_get_indexdef, pg_get_constraintdef and their kin: objects as the SQL that would make them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from whilom.engine.catalog import names
from whilom.engine.catalog.model import (
    Column,
    Constraint,
    ConstraintKind,
    Definition,
    Domain,
    ForeignKey,
    Index,
    IndexKey,
    IndexRelation,
    MaterializedView,
    Reading,
    Relation,
    Table,
    TimeScope,
    ValidKind,
    ValidTime,
    View,
    Visibility,
)
from whilom.engine.catalog.system.expressions import expression_text
from whilom.engine.catalog.system.registration import NODE_TREE
from whilom.engine.catalog.system.texts import current_text
from whilom.engine.context import Context
from whilom.engine.keywords import quote_identifier
from whilom.engine.syntax import parse_expression, parse_query, tree
from whilom.engine.types import BOOL, DATE, INT4, OID, TEXT, TIMESTAMPTZ, PeriodType, period_of
from whilom.engine.types.forms import quote_literal
from whilom.engine.types.registry import READS_SETTINGS, function

_PARTS_OF_A_RELATION = 2048


def part_oid(relation: Relation, number: int) -> int:
    """An oid for a default or a rule, which have none of their own."""
    return (relation.oid * _PARTS_OF_A_RELATION + number) & 0xFFFFFFFF


def node_tree(kind: str, oid: int, number: int = 0) -> str:
    """What a pg_node_tree column holds: where `pg_get_expr` finds the expression."""
    return f"{{{kind} {oid} {number}}}"


@function("pg_get_expr", (NODE_TREE, OID), TEXT, **READS_SETTINGS)
@function("pg_get_expr", (NODE_TREE, OID, BOOL), TEXT, **READS_SETTINGS)
def _stored_expression(context: Context, locator: str, relation: int, pretty: bool = False) -> str | None:
    match locator.strip("{}").split():
        case [kind, oid, number] if oid.isdecimal() and number.isdecimal():
            return _located(context, kind, int(oid), int(number), pretty)
    return None


def _located(context: Context, kind: str, oid: int, number: int, pretty: bool) -> str | None:
    holder = context.catalog.holder(oid)
    match kind, context.catalog.find(oid) or holder:
        case "default", Relation() as relation:
            return next(
                (default_text(context, relation, c, pretty) for c in relation.columns if c.number == number),
                None,
            )
        case "default", Domain() as domain:
            return domain_default(context, domain)
        case "check", (Table() | Domain()) as entry:
            return next(
                (check_text(context, entry, c, pretty) for c in entry.constraints if c.oid == oid), None
            )
        case "predicate", IndexRelation(index=Index(predicate=Definition() as predicate), table=table):
            return expression_text(context, predicate, context.catalog.table(table), pretty=pretty)
        case "keys", IndexRelation(index=index, table=table):
            computed = (key.expression for key in index.keys if key.expression)
            return ", ".join(
                expression_text(context, e, context.catalog.table(table), pretty=pretty) for e in computed
            )
    return None


def default_text(context: Context, relation: Relation, column: Column, pretty: bool = False) -> str | None:
    """A column's default, or the expression that generates it."""
    if column.stamp is not None:
        return f"{'BEGIN' if column.stamp == 'start' else 'END'}(TRANSACTIONTIME({quote_identifier(relation.name)}))"
    if column.generated is not None and isinstance(relation, Table):
        return expression_text(context, column.generated, relation, pretty=pretty, target=column.type)
    return (
        expression_text(context, column.default, pretty=pretty, target=column.type)
        if column.default
        else None
    )


def domain_default(context: Context, domain: Domain) -> str | None:
    return expression_text(context, domain.default, target=domain.underlying) if domain.default else None


def check_text(
    context: Context, entry: Table | Domain, constraint: Constraint, pretty: bool = False
) -> str | None:
    if constraint.check is None:
        return None
    if isinstance(entry, Domain):
        return expression_text(context, constraint.check, pretty=pretty, domain_value=entry.underlying)
    return expression_text(context, constraint.check, entry, pretty=pretty)


def _names(table: Table, numbers: Iterable[int]) -> list[str]:
    return [quote_identifier(table.numbered(number).name) for number in numbers]


def _listed(items: Iterable[str]) -> str:
    return f"({', '.join(items)})"


def time_option_text(context: Context, valid_period: PeriodType | None, scope: TimeScope) -> str:
    def option(word: str, reading: Reading, window: tuple[int, int] | None, period: PeriodType) -> str:
        if reading is not Reading.SEQUENCED:
            return "" if reading is Reading.CURRENT else f"NONSEQUENCED {word}"
        return word if window is None else f"{word} PERIOD {quote_literal(period.format(window, context))}"

    valid = option("VALIDTIME", scope.valid, scope.valid_window, valid_period or period_of(DATE))
    system = option("TRANSACTIONTIME", scope.system, scope.system_window, period_of(TIMESTAMPTZ))
    return " AND ".join(filter(None, (valid, system)))


@function("pg_get_constraintdef", (OID,), TEXT, **READS_SETTINGS)
@function("pg_get_constraintdef", (OID, BOOL), TEXT, **READS_SETTINGS)
def constraint_definition(context: Context, oid: int, pretty: bool = False) -> str | None:
    entry = context.catalog.holder(oid)
    if not isinstance(entry, Table | Domain):
        return None
    constraint = next((constraint for constraint in entry.constraints if constraint.oid == oid), None)
    if constraint is None:
        return None
    words = [
        time_option_text(context, entry.valid.period if entry.valid else None, constraint.scope)
        if isinstance(entry, Table)
        else "",
        _rule_text(context, entry, constraint, pretty),
        "DEFERRABLE" * constraint.deferrable,
        "INITIALLY DEFERRED" * constraint.initially_deferred,
        "NOT VALID" * (not constraint.validated),
    ]
    return " ".join(filter(None, words))


def _rule_text(context: Context, entry: Table | Domain, constraint: Constraint, pretty: bool) -> str:
    if constraint.check is not None:
        return f"CHECK ({check_text(context, entry, constraint, pretty)})"
    if isinstance(entry, Domain):
        return "NOT NULL"
    if constraint.references is not None:
        return _foreign_key_text(context, entry, constraint, constraint.references)
    if constraint.index is None:
        return f"NOT NULL {_names(entry, constraint.columns)[0]}"
    index = entry.index(constraint.index)
    keys = [_key_text(context, entry, key, pretty) for key in index.keys]
    period = [quote_identifier(constraint.period)] if constraint.period else []
    include = f" INCLUDE {_listed(_names(entry, index.include))}" if index.include else ""
    if constraint.kind is ConstraintKind.EXCLUSION:
        tests = [f"{key} WITH =" for key in keys] + [f"{period[0]} WITH &&"]
        predicate = shown_predicate(index)
        where = f" WHERE ({expression_text(context, predicate, entry, pretty=pretty)})" if predicate else ""
        return f"EXCLUDE USING {index.method} {_listed(tests)}{include}{where}"
    word = "PRIMARY KEY" if constraint.kind is ConstraintKind.PRIMARY_KEY else "UNIQUE"
    nulls = "" if index.nulls_distinct else " NULLS NOT DISTINCT"
    return f"{word}{nulls} {_listed(keys + [f'{name} WITHOUT OVERLAPS' for name in period])}{include}"


def _foreign_key_text(context: Context, child: Table, constraint: Constraint, key: ForeignKey) -> str:
    def side(table: Table, numbers: tuple[int, ...], period: str | None) -> str:
        return _listed(_names(table, numbers) + ([f"PERIOD {quote_identifier(period)}"] if period else []))

    parent = context.catalog.table(key.table)
    text = f"FOREIGN KEY {side(child, constraint.columns, constraint.period)} REFERENCES "
    text += names.relation_title(context, parent) + side(parent, key.columns, key.period)
    text += " MATCH FULL" * key.match_full
    for event, action in (("UPDATE", key.on_update), ("DELETE", key.on_delete)):
        text += f" ON {event} {action.upper()}" * (action != "no action")
    return f"{text} {_listed(_names(child, key.set_columns))}" if key.set_columns else text


def shown_predicate(index: Index) -> Definition | None:
    """An exclusion constraint on a range alone has a predicate that its author did not write."""
    return None if not index.keys and index.predicate and index.predicate.text == "true" else index.predicate


def index_owner(table: Table, index: Index) -> Constraint | None:
    return next((constraint for constraint in table.constraints if constraint.index == index.oid), None)


def _key_text(context: Context, table: Table, key: IndexKey, pretty: bool) -> str:
    if key.expression is None:
        return _names(table, [key.column or 0])[0]
    text = expression_text(context, key.expression, table, pretty=pretty)
    return text if isinstance(parse_expression(key.expression.text), tree.FunctionCall) else f"({text})"


@function("pg_get_indexdef", (OID,), TEXT, **READS_SETTINGS)
@function("pg_get_indexdef", (OID, INT4, BOOL), TEXT, **READS_SETTINGS)
def index_definition(context: Context, oid: int, column: int = 0, pretty: bool = False) -> str | None:
    """The pretty form, which psql shows, also tells how a key reads time."""
    relation = context.catalog.find(oid)
    if not isinstance(relation, IndexRelation):
        return None
    table, index = context.catalog.table(relation.table), relation.index
    owner = index_owner(table, index)
    keys = [_key_text(context, table, key, pretty) for key in index.keys]
    period = [quote_identifier(owner.period)] if owner and owner.period else []
    if column:
        listed = keys + period + _names(table, index.include)
        return listed[column - 1] if 0 < column <= len(listed) else ""
    keys = [text + key_ordering(key) for text, key in zip(keys, index.keys, strict=True)]
    keys += [f"{name} WITHOUT OVERLAPS" if pretty and index.unique else name for name in period]
    predicate = shown_predicate(index)
    words = [
        f"CREATE {'UNIQUE ' * index.unique}INDEX {quote_identifier(index.name)} ON",
        names.relation_title(context, table) if pretty else names.qualified(context, table),
        f"USING {index.method} {_listed(keys)}",
        f"INCLUDE {_listed(_names(table, index.include))}" if index.include else "",
        "" if index.nulls_distinct else "NULLS NOT DISTINCT",
        f"WITH {_listed(map(quoted_option, index.options))}" if index.options else "",
        f"WHERE {expression_text(context, predicate, table, pretty=pretty)}" if predicate else "",
        time_option_text(context, table.valid.period if table.valid else None, owner.scope)
        if pretty and owner
        else "",
    ]
    return " ".join(filter(None, words))


def key_ordering(key: IndexKey) -> str:
    nulls = "" if key.nulls_first == key.descending else " NULLS FIRST" if key.nulls_first else " NULLS LAST"
    collation = f" COLLATE {quote_identifier(key.collation)}" if key.collation else ""
    operator_class = f" {quote_identifier(key.operator_class)}" if key.operator_class else ""
    return collation + operator_class + " DESC" * key.descending + nulls


def quoted_option(option: str) -> str:
    name, _, value = option.partition("=")
    return f"{name}={quote_literal(value)}"


def view_text(context: Context, view: View) -> str:
    return f" {current_text(context, view.query, parse_query(view.query.text))};"


@function("pg_get_viewdef", (OID,), TEXT, **READS_SETTINGS)
@function("pg_get_viewdef", (OID, BOOL), TEXT, **READS_SETTINGS)
@function("pg_get_viewdef", (OID, INT4), TEXT, **READS_SETTINGS)
@function("pg_get_viewdef", (TEXT,), TEXT, **READS_SETTINGS)
@function("pg_get_viewdef", (TEXT, BOOL), TEXT, **READS_SETTINGS)
def _view_definition(context: Context, named: int | str, layout: object = None) -> str | None:
    view = (
        context.catalog.find(named)
        if isinstance(named, int)
        else names.require_relation(context, names.parse_name(named))
    )
    view = view.as_view if isinstance(view, MaterializedView) else view
    return view_text(context, view) if isinstance(view, View) else None


class Rule(NamedTuple):
    oid: int
    name: str
    text: str


def valid_time_text(valid: ValidTime) -> str:
    if valid.kind is ValidKind.HIDDEN:
        return f"VALIDTIME {valid.period.display}"
    if valid.kind is ValidKind.DECLARED:
        return f"PERIOD {quote_identifier(valid.name or '')}"
    element = valid.period.element
    precision = "DAY" if element == DATE else element.modifier if element.modifier >= 0 else ""
    return f"VALID {valid.kind.name} {precision}".rstrip()


def time_rules(table: Table) -> Iterator[Rule]:
    """A table's axes, periods and period columns. They are listed as its rules, because psql's \\d shows those as they come."""
    declared: list[tuple[str, str]] = []
    valid = table.valid
    if valid is not None:
        declared.append(("valid_time", valid_time_text(valid)))
    if table.visibility is not Visibility.NONE:
        declared.append(
            ("system_time", "TRANSACTIONTIME" if table.visibility is Visibility.SEALED else "VISIBILITY")
        )
    for period in table.periods:
        bounds = _listed(_names(table, (period.begin, period.end)))
        declared.append((period.name, f"PERIOD FOR {quote_identifier(period.name)} {bounds}"))
    declared += [(c.name, c.type.display) for c in table.columns if c.type.listed != c.type]
    for number, (name, text) in enumerate(declared, 1):
        yield Rule(part_oid(table, number), name, f"CREATE RULE {quote_identifier(name)} AS {text}")


@function("pg_get_ruledef", (OID,), TEXT, **READS_SETTINGS)
@function("pg_get_ruledef", (OID, BOOL), TEXT, **READS_SETTINGS)
def _rule_definition(context: Context, oid: int, pretty: bool = False) -> str | None:
    for view in context.catalog.all(View):
        if part_oid(view, 0) == oid:
            title = names.relation_title(context, view)
            return f'CREATE RULE "_RETURN" AS ON SELECT TO {title} DO INSTEAD{view_text(context, view)}'
    return next(
        (rule.text for table in context.catalog.all(Table) for rule in time_rules(table) if rule.oid == oid),
        None,
    )

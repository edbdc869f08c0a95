"""information_schema on constraints."""

from __future__ import annotations

from collections.abc import Iterator

from whilom.engine.catalog.dependencies import period_columns
from whilom.engine.catalog.model import Constraint, ConstraintKind, Domain, Table
from whilom.engine.catalog.system.definitions import check_text, index_owner
from whilom.engine.catalog.system.information.fields import named, visible, yes_or_no
from whilom.engine.catalog.system.registration import Fields, per_reader, rows_of
from whilom.engine.catalog.system.relations import constrained_columns
from whilom.engine.context import Context
from whilom.engine.keywords import quote_identifier

_CHECKS = (ConstraintKind.CHECK, ConstraintKind.NOT_NULL)


def _table_constraints(context: Context) -> Iterator[tuple[Table, Constraint]]:
    """The standard knows no exclusion constraints."""
    for table in visible(context, Table):
        yield from ((table, c) for c in table.constraints if c.kind is not ConstraintKind.EXCLUSION)


def _identity(context: Context, holder: Table | Domain, constraint: Constraint) -> Fields:
    return {
        **named(context, "constraint", holder.schema, constraint.name),
        **named(context, "table" if isinstance(holder, Table) else "domain", holder.schema, holder.name),
        "is_deferrable": yes_or_no(constraint.deferrable),
        "initially_deferred": yes_or_no(constraint.initially_deferred),
    }


@rows_of("table_constraints", version=per_reader)
def _constraints(context: Context) -> Iterator[Fields]:
    for table, constraint in _table_constraints(context):
        unique = (
            table.index(constraint.index)
            if constraint.index and constraint.kind is ConstraintKind.UNIQUE
            else None
        )
        yield _identity(context, table, constraint) | {
            "constraint_type": "CHECK"
            if constraint.kind in _CHECKS
            else constraint.kind.name.replace("_", " "),
            "enforced": "YES",
            "nulls_distinct": unique and yes_or_no(unique.nulls_distinct),
        }


@rows_of("domain_constraints", version=per_reader)
def _domain_constraints(context: Context) -> Iterator[Fields]:
    return (_identity(context, domain, c) for domain in visible(context, Domain) for c in domain.constraints)


@rows_of("check_constraints", version=per_reader)
def _checks(context: Context) -> Iterator[Fields]:
    holders: list[Table | Domain] = [*visible(context, Table), *visible(context, Domain)]
    for holder in holders:
        for constraint in holder.constraints:
            if constraint.kind is ConstraintKind.CHECK:
                clause = check_text(context, holder, constraint)
            elif constraint.kind is ConstraintKind.NOT_NULL:
                subject = (
                    quote_identifier(holder.numbered(constraint.columns[0]).name)
                    if isinstance(holder, Table)
                    else "VALUE"
                )
                clause = f"{subject} IS NOT NULL"
            else:
                continue
            yield _identity(context, holder, constraint) | {"check_clause": clause}


@rows_of("key_column_usage", version=per_reader)
def _key_columns(context: Context) -> Iterator[Fields]:
    for table, constraint in _table_constraints(context):
        places: dict[int, int] = {}  # where each column's counterpart stands in the parent's key
        if key := constraint.references:
            order = [part.column for part in context.catalog.table(key.table).index(key.index).keys]
            places = {place: order.index(number) + 1 for place, number in enumerate(key.columns, 1)}
        for place, number in enumerate(
            () if constraint.kind in _CHECKS else constrained_columns(table, constraint), 1
        ):
            yield _identity(context, table, constraint) | {
                "column_name": table.numbered(number).name,
                "ordinal_position": place,
                "position_in_unique_constraint": key and places.get(place, place),
            }


def _used(context: Context) -> Iterator[tuple[Constraint, Fields, list[str]]]:
    """The table and columns that each constraint uses: for a foreign key, the parent's."""
    for table, constraint in _table_constraints(context):
        used, numbers = table, constrained_columns(table, constraint)
        if key := constraint.references:
            used = context.catalog.table(key.table)
            numbers = key.columns + period_columns(used, key.period)
        fields = _identity(context, table, constraint) | named(context, "table", used.schema, used.name)
        yield constraint, fields, [used.numbered(number).name for number in numbers]


@rows_of("constraint_column_usage", version=per_reader)
def _used_columns(context: Context) -> Iterator[Fields]:
    return (fields | {"column_name": name} for _, fields, names in _used(context) for name in names)


@rows_of("constraint_table_usage", version=per_reader)
def _used_tables(context: Context) -> Iterator[Fields]:
    return (fields for constraint, fields, _ in _used(context) if constraint.kind not in _CHECKS)


@rows_of("referential_constraints", version=per_reader)
def _references(context: Context) -> Iterator[Fields]:
    for table, constraint in _table_constraints(context):
        if key := constraint.references:
            parent = context.catalog.table(key.table)
            unique = index_owner(parent, parent.index(key.index))
            yield {
                **_identity(context, table, constraint),
                **(named(context, "unique_constraint", parent.schema, unique.name) if unique else {}),
                "match_option": "FULL" if key.match_full else "NONE",
                "update_rule": key.on_update.upper(),
                "delete_rule": key.on_delete.upper(),
            }

"""The steps that make everything but tables: schemas, types, sequences, functions, views and assertions."""

from __future__ import annotations

import re
from collections.abc import Iterator

from whilom.engine.bind import bind_definition
from whilom.engine.catalog import sequences
from whilom.engine.catalog.dependencies import dependencies_of, owned_oids, type_oids
from whilom.engine.catalog.model import (
    Assertion,
    Composite,
    Domain,
    Entry,
    Enumeration,
    Extension,
    FunctionParameter,
    MaterializedView,
    Privilege,
    Range,
    Schema,
    SchemaObject,
    Sequence,
    SqlFunction,
    Table,
    View,
    Visibility,
)
from whilom.engine.catalog.names import qualified
from whilom.engine.catalog.privileges import has_privilege, require_privilege
from whilom.engine.catalog.regtypes import type_title
from whilom.engine.catalog.system.definitions import quoted_option, time_option_text
from whilom.engine.catalog.system.dump.rights import as_role, setting_name
from whilom.engine.catalog.system.dump.steps import Phase, Step, computed, defining, listed, text_of, words
from whilom.engine.catalog.system.dump.tables import (
    column_text,
    default_steps,
    index_step,
    sequence_options,
    table_steps,
)
from whilom.engine.catalog.system.routines import sql_body
from whilom.engine.commands.definitions import time_in
from whilom.engine.context import Context
from whilom.engine.keywords import quote_identifier
from whilom.engine.types import BOOL
from whilom.engine.types.forms import quote_literal

# psql finds the end of a CREATE FUNCTION by pairing these words, which are also the names of a period's bounds.
_BLOCK_WORD = re.compile(r"\b(begin|end)\b", re.IGNORECASE)


def object_steps(context: Context, entry: SchemaObject) -> Iterator[Step]:
    name = qualified(context, entry)
    match entry:
        case MaterializedView():
            yield from _materialized_view(context, entry, name)
        case Table():
            yield from table_steps(context, entry)
        case View():
            yield _view(context, entry, name)
            yield from default_steps(context, entry, Phase.VIEWS)
        case Sequence():
            yield from _sequence(context, entry, name)
        case Domain():
            yield from _domain(context, entry, name)
        case SqlFunction():
            yield _function(context, entry, name)
        case Assertion():
            yield _assertion(context, entry, name)
        case Enumeration():
            labels = listed(quote_literal(label.name) for label in entry.labels)
            yield Step(Phase.TYPES, f"CREATE TYPE {name} AS ENUM {labels};", owned_oids(entry))
        case Composite():
            fields = listed(column_text(context, column) for column in entry.columns)
            needs = [column.type.oid for column in entry.columns]
            yield Step(Phase.TYPES, f"CREATE TYPE {name} AS {fields};", owned_oids(entry), needs)
        case Range():
            multirange = f"{_schema(context, entry)}.{quote_identifier(entry.multirange_name)}"
            options = f"subtype = {type_title(context, entry.subtype)}, multirange_type_name = {multirange}"
            script = f"CREATE TYPE {name} AS RANGE ({options});"
            yield Step(Phase.TYPES, script, owned_oids(entry), [entry.subtype.oid])
        case Extension():
            script = f"CREATE EXTENSION IF NOT EXISTS {quote_identifier(entry.name)} SCHEMA {_schema(context, entry)};"
            yield Step(Phase.TYPES, script)


def _schema(context: Context, entry: SchemaObject) -> str:
    return quote_identifier(context.catalog.schema_name(entry))


def _view(context: Context, view: View, name: str) -> Step:
    options = view.all_options
    script = words(
        f"CREATE VIEW {name}",
        listed(quote_identifier(column.name) for column in view.columns) if view.columns else "",
        f"WITH {listed(map(quoted_option, options))}" if options else "",
        f"AS\n{text_of(view.query)};",
    )
    return defining(context, Phase.VIEWS, script, [view.query], owned_oids(view))


def _materialized_view(context: Context, view: MaterializedView, name: str) -> Iterator[Step]:
    """Its rows are computed again. Among the steps, they go by its oid negated."""
    script = words(
        f"CREATE MATERIALIZED VIEW {name}",
        listed(quote_identifier(column.name) for column in view.columns) if view.columns else "",
        f"WITH {listed(map(quoted_option, view.options))}" if view.options else "",
        f"AS\n{text_of(view.query)} WITH NO DATA;",
    )
    yield defining(context, Phase.VIEWS, script, [view.query], [view.oid, *type_oids(view)])
    yield from (index_step(context, view, index) for index in view.indexes)
    if view.populated:
        needs = [-oid for oid in _needed_by(context, view)]
        yield Step(Phase.REFRESHES, f"REFRESH MATERIALIZED VIEW {name};", [-view.oid], needs)


def _needed_by(context: Context, entry: Entry) -> set[int]:
    found: set[int] = set()
    pending = [entry]
    while pending:
        targets = {dependency.target for dependency in dependencies_of(pending.pop())} - found
        found |= targets
        pending += filter(None, map(context.catalog.find, targets))
    return found


def _sequence(context: Context, sequence: Sequence, name: str) -> Iterator[Step]:
    if not sequence.identity:
        script = f"CREATE SEQUENCE {name} AS {sequence.type.display} {sequence_options(sequence)};"
        yield Step(Phase.TYPES, script, [sequence.oid])
    if sequence.owned_by is not None and not sequence.identity:
        table = context.catalog.table(sequence.owned_by[0])
        column = quote_identifier(table.numbered(sequence.owned_by[1]).name)
        yield Step(Phase.DEFAULTS, f"ALTER SEQUENCE {name} OWNED BY {qualified(context, table)}.{column};")
    require_privilege(context.catalog, context.session.role, sequence, Privilege.SELECT)
    value, called = sequences.position(context, sequence)
    if called or value != sequence.start:
        arguments = f"{quote_literal(name)}, {value}, {str(called).lower()}"
        yield Step(Phase.ROWS, f"SELECT FROM pg_catalog.setval({arguments});")


def _domain(context: Context, domain: Domain, name: str) -> Iterator[Step]:
    script = f"CREATE DOMAIN {name} AS {type_title(context, domain.underlying)};"
    yield Step(Phase.TYPES, script, type_oids(domain), [domain.underlying.oid])
    if domain.default is not None:
        script = f"ALTER DOMAIN {name} SET DEFAULT {text_of(domain.default)};"
        yield defining(context, Phase.DEFAULTS, script, [domain.default])
    # Old versions may predate a constraint. But none can be added once the domain is in a column's array.
    tables = [entry for entry in context.catalog.dependents(domain) if isinstance(entry, Table)]
    in_array = any(column.type.oid == type_oids(domain)[1] for table in tables for column in table.columns)
    has_past = not in_array and any(table.visibility is Visibility.SEALED for table in tables)
    for rule in domain.constraints:
        phase = Phase.RULES if has_past or not rule.validated else Phase.TYPES
        test = f"CHECK ({text_of(rule.check)})" if rule.check else "NOT NULL"
        action = words(
            "ADD CONSTRAINT", quote_identifier(rule.name), test, "NOT VALID" * (not rule.validated)
        )
        yield defining(context, phase, f"ALTER DOMAIN {name} {action};", [rule.check], needs=[domain.oid])


def _function(context: Context, function: SqlFunction, name: str) -> Step:
    def written(parameter: FunctionParameter) -> str:
        return words(
            "" if parameter.mode in ("in", "table") else parameter.mode.upper(),
            parameter.name and '"' + parameter.name.replace('"', '""') + '"',
            type_title(context, parameter.type),
            f"DEFAULT {text_of(parameter.default)}" if parameter.default else None,
        )

    parameters = function.parameters
    columns = [written(parameter) for parameter in parameters if parameter.mode == "table"]
    result = "SETOF " * function.returns_set + type_title(context, function.result)
    head = words(
        f"CREATE FUNCTION {name}{listed(written(each) for each in parameters if each.mode != 'table')}",
        f"RETURNS {f'TABLE {listed(columns)}' if columns else result}",
        f"LANGUAGE sql {function.volatility.name}",
        "STRICT" * function.strict,
        "SECURITY DEFINER" * function.security_definer,
        *(
            f"SET {setting_name(setting)} TO {value if setting == 'search_path' else quote_literal(value)}"
            for setting, value in function.settings
        ),
    )
    body = sql_body(function)
    script = f"{head}\n{body or f'AS {_dollar_quoted(function.body.text)}'}"
    script = computed(_dollar_quoted(script)) if _BLOCK_WORD.search(head + (body or "")) else f"{script};"
    texts = [function.body, *(parameter.default for parameter in parameters)]
    types = [function.result.oid, *(parameter.type.oid for parameter in parameters)]
    return defining(context, Phase.FUNCTIONS, script, texts, [function.oid], types)


def _dollar_quoted(text: str) -> str:
    tag = "$_$"
    while tag[:-1] in text:
        tag = f"{tag[:-1]}_$"
    return f"{tag}{text}{tag}"


def _assertion(context: Context, assertion: Assertion, name: str) -> Step:
    catalog, time = context.catalog, time_in(assertion.scope)
    bound = bind_definition(assertion.check, context, target=BOOL, time=time)
    script = words(
        f"CREATE ASSERTION {name}",
        time_option_text(context, time.valid.period, assertion.scope),
        f"CHECK ({text_of(assertion.check)})",
        "DEFERRABLE" * assertion.deferrable,
        "INITIALLY DEFERRED" * assertion.initially_deferred,
    )
    # No statement gives an assertion away, so its owner makes it, if they still may.
    needed: list[tuple[Entry, Privilege]] = [
        (catalog.get(Schema, assertion.schema), privilege)
        for privilege in (Privilege.CREATE, Privilege.USAGE)
    ]
    for use in bound.usage.relations:
        needed += [
            (use.relation, Privilege.SELECT),
            (catalog.get(Schema, use.relation.schema), Privilege.USAGE),
        ]
        needed += [(use.relation, Privilege.REFERENCES)] * isinstance(use.relation, Table)
    script += ";"
    if all(has_privilege(catalog, assertion.owner, *need) for need in needed):
        script = as_role(context, assertion.owner, script)
    return defining(
        context,
        Phase.ASSERTIONS,
        script,
        [assertion.check],
        needs=[-oid for oid in _needed_by(context, assertion)],
    )

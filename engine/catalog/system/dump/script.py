"""whilom_dump(): the pieces of a psql script that makes this database again, in order.

Rows are not among them. Where they belong, a piece names the table and the COPY that reads it. The caller
sets an empty search path, so that every name is written with its schema, and UTC and ISO dates.
"""

from __future__ import annotations

from collections.abc import Iterator

from whilom.engine.catalog.model import (
    FIRST_USER_OID,
    PUBLIC_SCHEMA,
    IndexRelation,
    Schema,
    SchemaObject,
    is_temporary,
)
from whilom.engine.catalog.system.dump.objects import object_steps
from whilom.engine.catalog.system.dump.rights import attribute_steps, database_steps, role_steps
from whilom.engine.catalog.system.dump.steps import Phase, Step, in_order
from whilom.engine.context import Context
from whilom.engine.keywords import quote_identifier
from whilom.engine.types.core import Row

_COMMITS = "pg_catalog.whilom_commits"


def script_pieces(context: Context) -> list[Row]:
    return [(step.script, step.table, step.source) for step in in_order(_steps(context))]


def _steps(context: Context) -> Iterator[Step]:
    catalog = context.catalog
    yield Step(Phase.ROLES, "BEGIN READ WRITE;")
    yield Step(Phase.COMMIT, "COMMIT;")
    yield from role_steps(context)
    yield from database_steps(context)
    public = catalog.find(PUBLIC_SCHEMA)
    if public is None or public.name != "public":
        yield Step(Phase.SCHEMAS, "DROP SCHEMA IF EXISTS public;")
    for schema in catalog.all(Schema):
        if (schema.oid >= FIRST_USER_OID or schema is public) and not schema.temporary:
            if schema is not public or schema.name != "public":
                yield Step(Phase.SCHEMAS, f"CREATE SCHEMA {quote_identifier(schema.name)};")
            yield from attribute_steps(context, schema)
    for entry in catalog.all(SchemaObject):
        if not (entry.is_builtin or is_temporary(entry) or isinstance(entry, IndexRelation)):
            yield from object_steps(context, entry)
            yield from attribute_steps(context, entry)
    yield Step(Phase.ROWS, f"COPY {_COMMITS} FROM stdin;", source=f"COPY {_COMMITS} TO STDOUT")

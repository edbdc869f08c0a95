"""CREATE ASSERTION."""

from __future__ import annotations

from whilom.engine import writes
from whilom.engine.bind.scope import CHECK
from whilom.engine.bind.sql_functions import hides_tables
from whilom.engine.catalog.dependencies import Namespace
from whilom.engine.catalog.model import Assertion
from whilom.engine.commands import naming
from whilom.engine.commands.definitions import constrain_reads, define_expression, time_of, time_scope
from whilom.engine.commands.editor import Editor
from whilom.engine.errors import unsupported
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL


def create_assertion(editor: Editor, statement: tree.CreateAssertion) -> None:
    context, name = editor.context, statement.name.name
    schema = naming.creation_schema(editor, statement.name)
    naming.is_new(editor, Namespace.ASSERTION, schema.oid, name)
    time = time_of(statement.time_option)
    check, bound = define_expression(statement.condition, context, clause=CHECK, target=BOOL, time=time)
    constrain_reads(editor, bound.usage.relations, schema.temporary)
    for function in bound.usage.functions:
        if hides_tables(function, context):
            hint = "Use a subquery or a view, so that the tables are known."
            raise unsupported(
                f'reading tables through function "{function.name}" in an assertion', None, hint
            )
    assertion = Assertion(
        editor.cluster.new_oids(),
        name,
        schema.oid,
        editor.role,
        check,
        time_scope(statement.time_option, time.valid.period, context),
        statement.deferrable,
        statement.initially_deferred,
    )
    writes.validate_assertion(editor.put(assertion), context)

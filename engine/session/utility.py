"""Statements about the session: transactions, settings, prepared statements, LISTEN and DISCARD."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine import commands
from whilom.engine.bind import bind_constant, bind_type
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.execute import compile_function
from whilom.engine.plan.relations import ResultColumn
from whilom.engine.session.handlers import describes, handles
from whilom.engine.session.notifications import Listen
from whilom.engine.session.results import Result, Shape
from whilom.engine.session.running import execute, run_command
from whilom.engine.session.statements import Prepared
from whilom.engine.session.transactions import outside_block
from whilom.engine.settings import SETTINGS, setting_named
from whilom.engine.settings.definitions import text_of
from whilom.engine.settings.kinds import Boolean
from whilom.engine.syntax import tree
from whilom.engine.types import TEXT
from whilom.engine.writes import set_constraints


def _warn_outside_block(command: str, context: Context) -> None:
    if not context.session.in_block and not context.session.in_script:
        context.notice(outside_block(command), "WARNING")


@handles(tree.Begin)
def _begin(statement: tree.Begin, context: Context) -> str:
    session = context.session
    if session.in_block:
        warning = SqlError(SqlState.ACTIVE_SQL_TRANSACTION, "there is already a transaction in progress")
        context.notice(warning, "WARNING")
    session.set_modes(statement.modes)
    session.in_block = True
    return "START TRANSACTION" if statement.start else "BEGIN"


@handles(tree.Commit)
@handles(tree.Rollback)
def _end(statement: tree.Commit | tree.Rollback, context: Context) -> str:
    session = context.session
    command = "COMMIT" if isinstance(statement, tree.Commit) else "ROLLBACK"
    if statement.chain:
        session.require_block(f"{command} AND CHAIN")
    elif not session.in_block:
        warning = SqlError(SqlState.NO_ACTIVE_SQL_TRANSACTION, "there is no transaction in progress")
        context.notice(warning, "WARNING")
    modes = session.isolation, session.read_only, session.deferrable
    if command == "COMMIT" and not session.failed:
        session.commit()
    else:
        command = "ROLLBACK"
        session.rollback()
    if statement.chain:
        session.begin()
        session.set_isolation(modes[0])
        _, session.read_only, session.deferrable = modes
        session.in_block = True
    return command


@handles(tree.Savepoint)
def _savepoint(statement: tree.Savepoint, context: Context) -> str:
    context.session.savepoint(statement.name)
    return "SAVEPOINT"


@handles(tree.ReleaseSavepoint)
def _release(statement: tree.ReleaseSavepoint, context: Context) -> str:
    context.session.release(statement.name)
    return "RELEASE"


@handles(tree.RollbackToSavepoint)
def _rollback_to(statement: tree.RollbackToSavepoint, context: Context) -> str:
    context.session.rollback_to(statement.name)
    return "ROLLBACK"


@handles(tree.SetTransaction)
def _set_transaction(statement: tree.SetTransaction, context: Context) -> str:
    modes = statement.modes
    if not statement.session:
        _warn_outside_block("SET TRANSACTION", context)
        context.session.set_modes(modes)
        return "SET"
    if modes.isolation is not None:
        context.settings.set("default_transaction_isolation", modes.isolation.value, context)
    for name, value in (("read_only", modes.read_only), ("deferrable", modes.deferrable)):
        if value is not None:
            context.settings.set(f"default_transaction_{name}", Boolean.entry(value).text, context)
    return "SET"


@handles(tree.SetConstraints)
def _set_constraints(statement: tree.SetConstraints, context: Context) -> str:
    _warn_outside_block("SET CONSTRAINTS", context)
    names = [(name.name,) if name.schema is None else (name.schema, name.name) for name in statement.names]
    context.session.has_written = True
    set_constraints(context, names, statement.deferred)
    return "SET CONSTRAINTS"


@handles(tree.Set)
def _set(statement: tree.Set, context: Context) -> str:
    if statement.local:
        _warn_outside_block("SET LOCAL", context)
    text = text_of(statement.name, statement.values) if statement.values else None
    if statement.from_current:
        text = context.settings.show(statement.name, context.session)
    context.settings.set(statement.name, text, context, local=statement.local)
    return "SET"


@handles(tree.Reset)
def _reset(statement: tree.Reset, context: Context) -> str:
    if statement.name is None:
        context.settings.reset_all()
    else:
        context.settings.set(statement.name, None, context)
    return "RESET"


@describes(tree.Show)
def _describe_show(statement: tree.Show, context: Context) -> Shape:
    if statement.name is None:
        return Shape(ResultColumn(name, TEXT) for name in ("name", "setting", "description"))
    setting = setting_named(statement.name)
    return Shape([ResultColumn(statement.name if setting is None else setting.name, TEXT)])


@handles(tree.Show)
def _show(statement: tree.Show, context: Context) -> Result:
    settings, session = context.settings, context.session
    rows: list[tuple[str, ...]]
    if statement.name is None:
        listed = (SETTINGS[key] for key in sorted(SETTINGS))
        rows = [
            (setting.name, settings.show(setting.name, session), setting.description) for setting in listed
        ]
    else:
        rows = [(settings.show(statement.name, session),)]
    return Result("SHOW", context, _describe_show(statement, context), [rows])


@handles(tree.Prepare)
def _prepare(statement: tree.Prepare, context: Context) -> str:
    session = context.session
    session.statements.require_unused(statement.name)
    prepared = Prepared(session.query)
    prepared.statement = statement.statement
    prepared.oids = tuple(bind_type(name, context).oid for name in statement.parameter_types)
    prepared.from_sql = True
    session.statements.add(statement.name, prepared, context)
    return "PREPARE"


def supply_arguments(statement: tree.Execute, context: Context) -> Prepared:
    """Find what EXECUTE names, and make its arguments the context's parameters."""
    statements = context.session.statements
    prepared = statements.named(statement.name)
    compiled = statements.compiled(prepared, context)
    types = compiled.parameter_types
    if compiled.statement is None or isinstance(compiled.statement, tree.Execute):
        raise SqlError(
            SqlState.WRONG_OBJECT_TYPE, f'prepared statement "{statement.name}" cannot be executed'
        )
    if len(statement.arguments) != len(types):
        raise SqlError(
            SqlState.SYNTAX_ERROR,
            f'wrong number of parameters for prepared statement "{statement.name}"',
            detail=f"Expected {len(types)} parameters but got {len(statement.arguments)}.",
        )
    pairs = zip(statement.arguments, types, strict=True)
    context.parameters = compile_function(
        (), [bind_constant(value, context, type_) for value, type_ in pairs]
    )(context)
    context.parameter_types = types
    return prepared


@describes(tree.Execute)
def _describe_execute(statement: tree.Execute, context: Context) -> Shape | None:
    prepared = context.session.statements.prepared.get(statement.name)
    return None if prepared is None or prepared.compiled is None else prepared.compiled.shape


@handles(tree.Execute)
def _execute(statement: tree.Execute, context: Context) -> Result:
    return execute(supply_arguments(statement, context), context)


@handles(tree.CreateTableAs)
def _create_table_as(statement: tree.CreateTableAs, context: Context) -> str:
    if isinstance(statement.source, tree.Execute):
        query = supply_arguments(statement.source, context).syntax()
        if not isinstance(query, tree.Query):
            raise SqlError(SqlState.WRONG_OBJECT_TYPE, "prepared statement is not a SELECT")
        statement = replace(statement, source=query)
    return run_command(statement, context)


@handles(tree.Deallocate)
def _deallocate(statement: tree.Deallocate, context: Context) -> str:
    statements = context.session.statements
    if statement.name is None:
        statements.discard_named()
        return "DEALLOCATE ALL"
    statements.named(statement.name)
    statements.discard(statement.name)
    return "DEALLOCATE"


@handles(tree.Listen)
@handles(tree.Unlisten)
def _listen(statement: tree.Listen | tree.Unlisten, context: Context) -> str:
    wanted = isinstance(statement, tree.Listen)
    context.session.notifications.requests.append(Listen(statement.channel, wanted))
    return "LISTEN" if wanted else "UNLISTEN"


@handles(tree.Notify)
def _notify(statement: tree.Notify, context: Context) -> str:
    context.session.notifications.notify(statement.channel, statement.payload)
    return "NOTIFY"


@handles(tree.Discard)
def _discard(statement: tree.Discard, context: Context) -> str:
    """DISCARD PLANS has nothing to do, since a plan is never used after it has gone stale."""
    session = context.session
    everything = statement.target is tree.DiscardTarget.ALL
    if everything:
        session.forbid_in_block("DISCARD ALL")
        session.portals.close_since(0)
        session.settings.set("session_authorization", None, context)
        session.settings.reset_all()
        session.statements.discard_named()
        session.notifications.requests.append(Listen(None, False))
        session.lock_owner.unlock_all()
    if everything or statement.target is tree.DiscardTarget.SEQUENCES:
        session.sequence_values.clear()
        session.last_sequence = None
    has_temporary_objects = commands.has_temporary_objects(context.catalog, session.pid)
    if has_temporary_objects and (everything or statement.target is tree.DiscardTarget.TEMP):
        commands.drop_temporary_objects(context)
        session.catalog = context.catalog
    return f"DISCARD {statement.target.upper()}"

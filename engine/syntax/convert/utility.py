"""Transactions, settings, cursors, COPY, EXPLAIN and upkeep."""

from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert.options import options
from whilom.engine.syntax.convert.reader import (
    STATEMENTS,
    Reader,
    converts,
    require_query,
    strings,
    syntax_error,
    unwrap,
    words,
)
from whilom.engine.syntax.convert.type_names import type_name
from whilom.engine.syntax.grammar import Raw

_FETCH_ALL = 2**63 - 1
_BINARY, _SCROLL, _NO_SCROLL, _HOLD = 1, 2, 4, 32  # the bits of a cursor's options


def _setting_value(reader: Reader, raw: Raw) -> str:
    value = reader.expression(raw)
    if isinstance(value, tree.Cast) and isinstance(value.operand, tree.Literal):
        text, qualifier = str(value.operand.value), value.type.qualifier
        hours = qualifier is not None and qualifier.last is tree.DatetimeField.HOUR and ":" not in text
        return f"INTERVAL '{text} hours'" if hours else f"INTERVAL '{text}'"
    if not isinstance(value, tree.Literal):
        raise syntax_error("a setting's value must be a constant", value.position)
    return str(value.value)


def _modes(reader: Reader, raws: list[Raw]) -> tree.TransactionModes:
    given = {mode["defname"]: _setting_value(reader, mode["arg"]) for mode in unwrap(raws)}
    flags = {name: value == "1" for name, value in given.items()}
    isolation = given.get("transaction_isolation")
    return tree.TransactionModes(
        tree.Isolation(isolation) if isolation else None,
        flags.get("transaction_read_only"),
        flags.get("transaction_deferrable"),
    )


@converts(STATEMENTS, "TransactionStmt")
def _transaction(reader: Reader, fields: Raw) -> tree.Statement:
    match kind := words(fields["kind"], "TRANS_STMT_"):
        case "begin" | "start":
            return tree.Begin(_modes(reader, fields.get("options", [])), kind == "start")
        case "commit":
            return tree.Commit("chain" in fields)
        case "rollback":
            return tree.Rollback("chain" in fields)
        case "savepoint":
            return tree.Savepoint(fields["savepoint_name"])
        case "release":
            return tree.ReleaseSavepoint(fields["savepoint_name"])
        case "rollback to":
            return tree.RollbackToSavepoint(fields["savepoint_name"])
    raise unsupported("two-phase commit")


@converts(STATEMENTS, "VariableSetStmt")
def _set(reader: Reader, fields: Raw) -> tree.Statement:
    if fields["kind"] == "VAR_SET_MULTI" and fields["name"] != "TRANSACTION SNAPSHOT":
        return tree.SetTransaction(_modes(reader, fields["args"]), session=fields["name"] != "TRANSACTION")
    return setting_change(reader, fields)


def setting_change(reader: Reader, fields: Raw) -> tree.Set | tree.Reset:
    kind = fields["kind"]
    if kind == "VAR_SET_MULTI":
        raise unsupported(f"SET {fields['name']} here")
    if kind.startswith("VAR_RESET"):
        return tree.Reset(fields.get("name"))
    values = tuple(_setting_value(reader, raw) for raw in fields.get("args", ()))
    return tree.Set(fields["name"], values, "is_local" in fields, kind == "VAR_SET_CURRENT")


@converts(STATEMENTS, "VariableShowStmt")
def _show(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.Show(None if fields["name"] == "all" else fields["name"])


@converts(STATEMENTS, "ConstraintsSetStmt")
def _set_constraints(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.SetConstraints(
        tuple(map(reader.relation, unwrap(fields.get("constraints", ())))), "deferred" in fields
    )


@converts(STATEMENTS, "DiscardStmt")
def _discard(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.Discard(tree.DiscardTarget(words(fields["target"], "DISCARD_")))


@converts(STATEMENTS, "PrepareStmt")
def _prepare(reader: Reader, fields: Raw) -> tree.Statement:
    types = tuple(type_name(reader, each) for each in unwrap(fields.get("argtypes", ())))
    return tree.Prepare(fields["name"], types, reader.statement(fields["query"]))


@converts(STATEMENTS, "ExecuteStmt")
def _execute(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.Execute(fields["name"], reader.expressions(fields.get("params", ())))


@converts(STATEMENTS, "DeallocateStmt")
def _deallocate(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.Deallocate(fields.get("name"))


@converts(STATEMENTS, "DeclareCursorStmt")
def _declare_cursor(reader: Reader, fields: Raw) -> tree.Statement:
    flags = fields.get("options", 0)
    if flags & _SCROLL and flags & _NO_SCROLL:
        raise SqlError(SqlState.INVALID_CURSOR_DEFINITION, "cannot specify both SCROLL and NO SCROLL")
    scroll = bool(flags & _SCROLL) if flags & (_SCROLL | _NO_SCROLL) else None
    query = reader.query(fields["query"])
    return tree.DeclareCursor(fields["portalname"], query, scroll, bool(flags & _HOLD), bool(flags & _BINARY))


@converts(STATEMENTS, "FetchStmt")
def _fetch(reader: Reader, fields: Raw) -> tree.Statement:
    direction, count = tree.FetchDirection(words(fields["direction"], "FETCH_")), fields.get("howMany", 0)
    return tree.Fetch(
        fields["portalname"], direction, None if count == _FETCH_ALL else count, "ismove" in fields
    )


@converts(STATEMENTS, "ClosePortalStmt")
def _close(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.CloseCursor(fields.get("portalname"))


@converts(STATEMENTS, "ListenStmt")
def _listen(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.Listen(fields["conditionname"])


@converts(STATEMENTS, "UnlistenStmt")
def _unlisten(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.Unlisten(fields.get("conditionname"))


@converts(STATEMENTS, "NotifyStmt")
def _notify(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.Notify(fields["conditionname"], fields.get("payload", ""))


@converts(STATEMENTS, "LockStmt")
def _lock(reader: Reader, fields: Raw) -> tree.Statement:
    tables = tuple(map(reader.relation, unwrap(fields["relations"])))
    return tree.LockTables(tables, list(tree.TableLockMode)[fields["mode"] - 1], "nowait" in fields)


@converts(STATEMENTS, "CopyStmt")
def _copy(reader: Reader, fields: Raw) -> tree.Statement:
    if "filename" in fields or reader.precedes_string("from", "to", "program"):
        feature = "COPY with a PROGRAM" if "is_program" in fields else "COPY with a file on the server"
        raise unsupported(feature, hint="Use STDIN or STDOUT, or psql's \\copy.")
    columns, given = strings(fields.get("attlist", ())), options(reader, fields.get("options", []))
    if "is_from" in fields:
        where = reader.optional(fields.get("whereClause"))
        return tree.CopyFrom(reader.relation(fields["relation"]), columns, given, where)
    if "relation" in fields:
        return tree.CopyTo(reader.relation(fields["relation"]), columns, given)
    source = reader.statement(fields["query"])
    if isinstance(source, tree.CreateTableAs):
        raise unsupported("COPY (SELECT INTO)")
    is_change = isinstance(source, tree.Insert | tree.Update | tree.Delete | tree.Merge)
    return tree.CopyTo(source if is_change else require_query(source), columns, given)


@converts(STATEMENTS, "ExplainStmt")
def _explain(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.Explain(reader.statement(fields["query"]), options(reader, fields.get("options", [])))


@converts(STATEMENTS, "VacuumStmt")
def _vacuum(reader: Reader, fields: Raw) -> tree.Statement:
    targets = tuple(
        tree.VacuumTarget(reader.relation(target["relation"]), strings(target.get("va_cols", ())))
        for target in unwrap(fields.get("rels", ()))
    )
    return tree.Vacuum(targets, options(reader, fields.get("options", [])), "is_vacuumcmd" not in fields)


@converts(STATEMENTS, "ReindexStmt")
def _reindex(reader: Reader, fields: Raw) -> tree.Statement:
    name = tree.QualifiedName(fields["name"]) if "name" in fields else None
    if "relation" in fields:
        name = reader.relation(fields["relation"])
    return tree.Reindex(
        words(fields["kind"], "REINDEX_OBJECT_"), name, options(reader, fields.get("params", []))
    )


@converts(STATEMENTS, "CheckPointStmt")
def _checkpoint(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.Checkpoint()

"""Pass over a whole statement, and read those that only the temporal dialects have."""

from dataclasses import replace

from whilom.engine.syntax import tree
from whilom.engine.syntax.convert import written
from whilom.engine.syntax.convert.reader import syntax_error
from whilom.engine.syntax.lowering import (
    changes,
    definitions,
    expressions,
    lookahead,
    queries,
    tables,
    time_options,
    type_names,
)
from whilom.engine.syntax.lowering.cursor import CLOSERS, Cursor

_DATA_WORDS = (*lookahead.QUERY_WORDS, *lookahead.CHANGE_WORDS, "(")
_CREATE_MODIFIERS = (
    "or",
    "replace",
    "global",
    "local",
    "temp",
    "temporary",
    "unlogged",
    "recursive",
    "materialized",
    "unique",
)
_PARAMETER_MODES = ("in", "out", "inout", "variadic")


def statement(cursor: Cursor) -> None:
    first = cursor.index
    if whole := _temporal_statement(cursor):
        if cursor.key not in CLOSERS:
            raise cursor.error()
        cursor.carry_statement(first, whole)
    elif cursor.key in _DATA_WORDS or lookahead.starts_time_option(cursor.tokens, first):
        _data_statement(cursor)
    else:
        _plain_statement(cursor)
    if cursor.single_row_targets:
        raise syntax_error("SELECT ... INTO is not allowed here", cursor.single_row_targets[0].position)


def _temporal_statement(cursor: Cursor) -> tree.Statement | None:
    if cursor.at("delete", "history"):
        return changes.delete_history(cursor)
    if cursor.key == "erase":
        return changes.erase(cursor)
    if cursor.accept("create", "assertion"):
        return _create_assertion(cursor)
    if cursor.accept("drop", "assertion"):
        return _drop_assertion(cursor)
    if cursor.key == "fetch" and cursor.keys[cursor.tokens.find(cursor.index, "into")] == "into":
        return _fetch_into(cursor)
    return None


def _data_statement(cursor: Cursor) -> None:
    first = cursor.index
    queries.data_statement(cursor)
    if (targets := cursor.single_row_targets) and _is_outermost(cursor, first, targets[0]):
        cursor.single_row_targets = ()
        query = cursor.take_statement(first, tree.Query)
        cursor.carry_statement(first, tree.SingleRowSelect(query, targets, position=query.position))


def _is_outermost(cursor: Cursor, first: int, target: tree.Identifier) -> bool:
    """Whether the INTO before `target` is outside all parentheses."""
    tokens = cursor.tokens
    return 0 < tokens.index_at(target.position) - tokens.find(first, "into") <= 2


def _plain_statement(cursor: Cursor) -> None:
    first, verb = cursor.index, cursor.key
    cursor.skip()
    match verb:
        case "create":
            _create(cursor, first)
        case "alter" if cursor.accept_any("table", "view"):
            tables.alter_table(cursor)
        case "alter" if cursor.accept("domain"):
            cursor.skip_name()
            if cursor.accept_any("set", "add"):
                definitions.clauses(cursor)
        case "alter" | "drop" | "comment" | "grant" | "revoke":
            _function_signatures(cursor)
        case "explain":
            _explain(cursor)
        case "prepare":
            cursor.skip_name()
            if cursor.key == "(":
                _parameters(cursor)
            if cursor.accept("as"):
                statement(cursor)
        case "execute":
            cursor.skip_name()
            if cursor.key == "(":
                expressions.bracketed(cursor)
        case "declare":
            cursor.skip_to("for")
            if cursor.accept("for"):
                queries.data_statement(cursor)
        case "copy" if cursor.key == "(":
            with cursor.brackets():
                queries.data_statement(cursor)
        case "copy":
            _where(cursor)


def _where(cursor: Cursor) -> None:
    cursor.skip_to("where")
    if cursor.accept("where"):
        expressions.expression(cursor)


def _explain(cursor: Cursor) -> None:
    tokens = cursor.tokens
    if cursor.key == "(" and not lookahead.opens_query(tokens, cursor.index):
        cursor.skip()
    cursor.accept_any("analyze", "analyse")
    cursor.accept("verbose")
    if cursor.key != "explain":
        statement(cursor)


def _create(cursor: Cursor, first: int) -> None:
    while cursor.accept_any(*_CREATE_MODIFIERS):
        pass
    match cursor.accept_any("table", "view", "index", "domain", "type", "function", "procedure", "schema"):
        case "schema":
            _schema_elements(cursor)
        case "table":
            tables.create_table(cursor, first)
        case "view":
            cursor.skip_to("as")
            if cursor.accept("as"):
                queries.data_statement(cursor)
        case "index":
            cursor.skip_to("(")
            if cursor.key == "(":
                expressions.index_keys(cursor)
            _where(cursor)
        case "domain":
            cursor.skip_name()
            cursor.accept("as")
            type_names.type_name(cursor)
            definitions.clauses(cursor)
        case "type":
            cursor.skip_name()
            if cursor.accept("as") and cursor.key == "(":
                definitions.table_elements(cursor)
        case "function" | "procedure":
            _create_function(cursor)


def _schema_elements(cursor: Cursor) -> None:
    tokens = cursor.tokens
    cursor.index = tokens.schema_element_end(cursor.index)
    while cursor.key not in CLOSERS:
        stop = tokens.schema_element_end(cursor.index + 1)
        # No semicolon parts the elements, so one is lent while each is passed.
        key, cursor.keys[stop] = cursor.keys[stop], ";"
        _plain_statement(cursor)
        cursor.index, cursor.keys[stop] = stop, key


def _create_function(cursor: Cursor) -> None:
    cursor.skip_name()
    if cursor.key == "(":
        _parameters(cursor)
    if cursor.accept("returns"):
        if cursor.accept("table") and cursor.key == "(":
            definitions.table_elements(cursor)
        else:
            type_names.type_name(cursor)
    while cursor.key not in CLOSERS:
        if cursor.accept("return"):
            expressions.expression(cursor)
        elif cursor.accept("begin", "atomic"):
            _atomic_body(cursor)
        else:
            cursor.skip()


def _atomic_body(cursor: Cursor) -> None:
    end = cursor.tokens.atomic_end(cursor.index)
    while cursor.index < end:
        if cursor.accept("return"):
            expressions.expression(cursor)
        elif cursor.key != ";":
            statement(cursor)
        cursor.skip_to()
        cursor.skip()


def _function_signatures(cursor: Cursor) -> None:
    """Pass the parameter lists after FUNCTION in DROP, ALTER, COMMENT, GRANT or REVOKE."""
    cursor.skip_to("function", "routine")
    while cursor.key not in CLOSERS:
        if cursor.key == "(":
            _parameters(cursor)
        else:
            cursor.skip()


def _parameters(cursor: Cursor) -> None:
    """A list of `[mode] [name] type [DEFAULT value]`."""
    with cursor.brackets():
        while cursor.key not in CLOSERS:
            while cursor.key not in (",", "default", "=", *CLOSERS):
                # Whichever of the words is the type, trying each of them finds it.
                if not cursor.accept_any(*_PARAMETER_MODES):
                    start = cursor.index
                    type_names.type_name(cursor)
                    if cursor.index == start:
                        cursor.skip()
            if cursor.accept_any("default", "="):
                expressions.expression(cursor)
            cursor.skip_to(",")
            cursor.accept(",")


def _create_assertion(cursor: Cursor) -> tree.CreateAssertion:
    tokens, name = cursor.tokens, cursor.qualified_name()
    option = (
        time_options.cut_time_option(cursor) if lookahead.starts_time_option(tokens, cursor.index) else None
    )
    cursor.expect("check")
    first = cursor.index
    condition = expressions.take_expression(cursor)
    enclosed = cursor.keys[first] == "(" and tokens.after(first) == cursor.index
    margin = int(enclosed and not isinstance(condition, tree.ScalarQuery | tree.RowConstructor))
    text = written.between(tokens, condition, first + margin, cursor.index - margin)
    deferrable = _deferrable(cursor)
    deferred = cursor.accept("initially", "deferred")
    if not deferred:
        cursor.accept("initially", "immediate")
    if deferrable is None:
        deferrable = _deferrable(cursor)
    if deferred and deferrable is False:
        raise syntax_error("an assertion declared INITIALLY DEFERRED must be DEFERRABLE", name.position)
    return tree.CreateAssertion(name, text, option, bool(deferrable) or deferred, deferred)


def _deferrable(cursor: Cursor) -> bool | None:
    return False if cursor.accept("not", "deferrable") else cursor.accept("deferrable") or None


def _drop_assertion(cursor: Cursor) -> tree.Drop:
    if_exists = cursor.accept("if", "exists")
    objects: list[tree.ObjectName] = []
    while not objects or cursor.accept(","):
        objects.append(tree.ObjectName(tree.ObjectKind.ASSERTION, cursor.qualified_name()))
    cascade = cursor.accept_any("cascade", "restrict") == "cascade"
    return tree.Drop(tree.ObjectKind.ASSERTION, tuple(objects), if_exists, cascade)


def _fetch_into(cursor: Cursor) -> tree.Fetch:
    first = cursor.index
    cursor.skip_to("into")
    fetch = cursor.parse_statement(first, cursor.index)
    assert isinstance(fetch, tree.Fetch)
    if not _starts_valid_targets(cursor):
        cursor.expect("into")
        fetch = replace(fetch, targets=cursor.identifiers(host_variables=True))
    if _starts_valid_targets(cursor):
        cursor.index += 2
        period = cursor.peek() not in (",", *CLOSERS) and cursor.accept("period")
        targets = cursor.identifiers(host_variables=True)
        if len(targets) > (1 if period else 2):
            raise syntax_error("too many targets after INTO VALID", targets[-1].position)
        fetch = replace(fetch, valid_targets=targets, valid_period=period)
    return fetch


def _starts_valid_targets(cursor: Cursor) -> bool:
    return cursor.at("into", "valid") and cursor.peek(2) not in (",", "into", *CLOSERS)

"""Pass over a query, or over a change that may stand where a query does."""

from dataclasses import replace

from whilom.engine.errors import unsupported
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert.reader import syntax_error
from whilom.engine.syntax.lowering import (
    changes,
    expressions,
    from_items,
    lookahead,
    time_options,
    visibility,
)
from whilom.engine.syntax.lowering.cursor import Cursor
from whilom.engine.syntax.source import BlockClauses
from whilom.engine.syntax.tokens import NAME, is_word

_SET_OPERATORS = ("union", "intersect", "except")
_SPAN_OPERATORS = {"combine": "UNION", "cross": "INTERSECT", "reject": "EXCEPT"}
_INTO_WORDS = ("local", "global", "temp", "temporary", "unlogged", "table")


def data_statement(cursor: Cursor) -> None:
    """`[time option] [WITH …]`, then a query, INSERT, UPDATE, DELETE or MERGE."""
    outer_first = cursor.index
    option = (
        time_options.cut_time_option(cursor)
        if lookahead.starts_time_option(cursor.tokens, outer_first)
        else None
    )
    first = cursor.index
    _with_clause(cursor)
    if cursor.key in (*lookahead.CHANGE_WORDS, "truncate"):
        changes.change(cursor, first)
    else:
        query_body(cursor)
    if option:
        cursor.carry_statement(outer_first, _with_option(cursor.parse_statement(first, cursor.index), option))


def _with_option(statement: tree.Statement, option: tree.TimeOption) -> tree.Statement:
    match statement:
        case tree.Merge() | tree.Truncate():
            raise unsupported(f"a time option on {type(statement).__name__.upper()}", option.position)
        case tree.Insert(on_conflict=tree.OnConflict()):
            raise unsupported("a time option with ON CONFLICT", option.position)
        case tree.CreateTableAs(source=tree.Query(time_option=None) as query):
            return replace(statement, source=replace(query, time_option=option))
        case tree.Query() | tree.Insert() | tree.Update() | tree.Delete() if statement.time_option is None:
            return replace(statement, time_option=option)
    raise syntax_error("a time option is not allowed here", option.position)


def _with_clause(cursor: Cursor) -> None:
    if not cursor.accept("with"):
        return
    while True:
        cursor.skip_to("as")
        cursor.accept("as")
        cursor.accept("not")
        cursor.accept("materialized")
        if cursor.key != "(":
            return
        with cursor.brackets():
            data_statement(cursor)
        for clause, last_word in (("search", "set"), ("cycle", "using")):
            if cursor.key == clause:
                cursor.skip_to(last_word)
                cursor.accept(last_word)
                cursor.skip_name()
        if not cursor.accept(","):
            return


def query_body(cursor: Cursor, *, until_set_operator: bool = False) -> None:
    _with_clause(cursor)
    _term(cursor)
    while (cursor.key in _SET_OPERATORS and not until_set_operator) or starts_span_operator(cursor):
        _set_operator(cursor)
        _term(cursor)
    _final_clauses(cursor)


def starts_span_operator(cursor: Cursor) -> bool:
    return (
        cursor.in_span
        and cursor.key in _SPAN_OPERATORS
        and lookahead.follows_set_operator(cursor.tokens, cursor.index + 1)
    )


def _set_operator(cursor: Cursor) -> None:
    first, operator = cursor.index, _SPAN_OPERATORS.get(cursor.key, cursor.key)
    cursor.index += 1
    if cursor.keys[first] in _SPAN_OPERATORS:
        cursor.rewrite(first, operator)
    if cursor.accept_any("all", "distinct") == "all" and cursor.key == "expanding":
        raise syntax_error("EXPANDING cannot be used with ALL", cursor.position)
    first, position = cursor.index, cursor.position
    if cursor.accept("expanding", "("):
        cursor.source.expanding[position] = cursor.identifiers()
        cursor.expect(")")
        cursor.rewrite(first, f"(SELECT NULL) {operator}")


def _term(cursor: Cursor) -> None:
    if cursor.key == "select":
        _block(cursor)
    elif cursor.key == "values":
        _values(cursor)
    elif cursor.key == "(":
        with cursor.brackets():
            data_statement(cursor)
    elif cursor.accept("table"):
        cursor.accept("only")
        cursor.skip_name()
        cursor.accept("*")


def _final_clauses(cursor: Cursor) -> None:
    while True:
        if cursor.accept("order", "by"):
            _sort_keys(cursor)
        elif cursor.accept_any("limit", "offset"):
            if not cursor.accept("all"):
                expressions.expression(cursor)
            cursor.accept_any("row", "rows")
        elif cursor.accept("fetch"):
            cursor.accept_any("first", "next")
            if cursor.key not in ("row", "rows"):
                expressions.expression(cursor)
            cursor.accept_any("row", "rows")
            cursor.accept("only")
            cursor.accept("with", "ties")
        elif cursor.accept("for"):
            _row_lock(cursor)
        else:
            return


def _sort_keys(cursor: Cursor) -> None:
    while True:
        expressions.expression(cursor)
        if cursor.accept_any("asc", "desc", "using") == "using":
            cursor.accept("operator")
            cursor.skip()
        if cursor.accept("nulls"):
            cursor.accept_any("first", "last")
        if not cursor.accept(","):
            return


def _row_lock(cursor: Cursor) -> None:
    while cursor.accept_any("no", "key", "update", "share", "read", "only"):
        pass
    while cursor.accept_any("of", ","):
        cursor.skip_name()
    cursor.accept("nowait")
    cursor.accept("skip", "locked")


def _values(cursor: Cursor) -> None:
    first = cursor.index
    cursor.index += 1
    stamps: list[tree.Expression | None] = []
    while cursor.key == "(":
        with cursor.brackets():
            expressions.expression_list(cursor)
        stamps.append(cut_valid(cursor) if cursor.key == "valid" else None)
        if not cursor.accept(","):
            break
    if any(stamps):
        query = cursor.parse_query(first, cursor.index)
        assert isinstance(query.body, tree.Values)
        cursor.carry_statement(first, replace(query, body=replace(query.body, stamps=tuple(stamps))))


def cut_valid(cursor: Cursor) -> tree.Expression:
    """Read `VALID v`, and remove it from the text."""
    first = cursor.index
    cursor.index += 1
    value = expressions.take_expression(cursor)
    cursor.rewrite(first, "")
    return value


def _block(cursor: Cursor) -> None:
    cursor.index += 1
    if cursor.accept_any("all", "distinct") and cursor.at("on", "("):
        cursor.index += 1
        expressions.bracketed(cursor)
    snapshot = cursor.key == "snapshot" and lookahead.starts_snapshot_list(cursor.tokens, cursor.index + 1)
    if snapshot:
        cursor.index += 1
        cursor.rewrite(cursor.index - 1, "")
    first_item = cursor.index
    select_list(cursor)
    has_items = cursor.index > first_item
    _into(cursor)
    valid = _valid_clause(cursor)
    if snapshot and valid:
        raise syntax_error("SNAPSHOT cannot be used with a VALID clause", valid.position)
    _into(cursor)
    _table_clauses(cursor)
    normalize_on = _normalize_clause(cursor)
    if snapshot or valid or normalize_on:
        if not has_items:
            raise cursor.tokens.syntax_error(first_item)
        cursor.source.blocks[cursor.tokens.starts[first_item]] = BlockClauses(snapshot, valid, normalize_on)


def select_list(cursor: Cursor) -> None:
    while True:
        if not cursor.accept("*"):
            expressions.expression(cursor, may_have_alias=True)
        if cursor.key == "as":
            cursor.index += 1
            cursor.skip_name()
        elif _is_label(cursor):
            cursor.index += 1
        if not cursor.accept(","):
            return


def _is_label(cursor: Cursor) -> bool:
    if cursor.tokens.is_name(cursor.index):
        return not starts_temporal_clause(cursor)
    # Most reserved words may be a label too, which shows in what follows them.
    return (
        (cursor.key == NAME or is_word(cursor.key))
        and cursor.peek() in (",", "from")
        and cursor.key != "from"
    )


def starts_temporal_clause(cursor: Cursor) -> bool:
    """Whether the word here, which could be an alias, begins a clause instead."""
    return (
        lookahead.starts_clause(cursor.tokens, cursor.index)
        or _starts_normalize(cursor)
        or starts_span_operator(cursor)
    )


def _starts_normalize(cursor: Cursor) -> bool:
    if not cursor.at("normalize", "on") or cursor.open_joins:
        return False
    return not (cursor.peek(2) == "conflict" and cursor.peek(3) in ("(", "on", "do"))


def _into(cursor: Cursor) -> None:
    first = cursor.index
    if not cursor.accept("into"):
        return
    if cursor.key == ":" or cursor.peek() == ",":
        cursor.single_row_targets = cursor.identifiers(host_variables=True)
        cursor.rewrite(first, "")
        return
    while cursor.key in _INTO_WORDS and (cursor.tokens.is_name(cursor.index + 1) or cursor.peek() == "table"):
        cursor.index += 1
    cursor.skip_name()


def _valid_clause(cursor: Cursor) -> tree.ValidClause | None:
    first, position = cursor.index, cursor.position
    if not cursor.accept("valid"):
        return None
    # INTERSECT(a, b), with two arguments, is the function.
    intersect = not lookahead.starts_operand(cursor.tokens, cursor.index) and cursor.accept("intersect")
    value = expressions.take_expression(cursor)
    cursor.rewrite(first, "")
    return tree.ValidClause(value, intersect, position=position)


def _table_clauses(cursor: Cursor) -> None:
    if cursor.accept("from"):
        from_items.from_list(cursor)
    visibility.where_clause(cursor)
    if cursor.accept("group", "by"):
        cursor.accept_any("all", "distinct")
        while True:
            cursor.accept("grouping", "sets")
            expressions.expression(cursor)
            if not cursor.accept(","):
                break
    if cursor.accept("having"):
        expressions.expression(cursor)
    while cursor.key in ("window", ",") and cursor.peek(2) == "as" and cursor.peek(3) == "(":
        cursor.index += 3
        expressions.bracketed(cursor)


def _normalize_clause(cursor: Cursor) -> tuple[tree.QualifiedName, ...]:
    first = cursor.index
    if not _starts_normalize(cursor):
        return ()
    cursor.index += 2
    columns = [cursor.qualified_name()]
    while cursor.accept(","):
        columns.append(cursor.qualified_name())
    cursor.rewrite(first, "")
    return tuple(columns)

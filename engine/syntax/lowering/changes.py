"""Pass over INSERT, UPDATE, DELETE and MERGE, and read the statements that remove history."""

from dataclasses import dataclass, replace

from whilom.engine.syntax import tree
from whilom.engine.syntax.lowering import expressions, from_items, lookahead, queries, visibility
from whilom.engine.syntax.lowering.cursor import CLOSERS, Cursor


@dataclass(slots=True)
class _Clauses:
    """The temporal clauses cut out of a change."""

    portion: tree.Portion | None = None
    valid: tree.Expression | None = None
    span: tree.Span | None = None


def change(cursor: Cursor, first: int) -> None:
    """Pass the change that starts here. `first` is the index of its WITH, or else of its verb."""
    if cursor.accept("insert", "into"):
        _insert(cursor, first)
    elif cursor.accept("update"):
        _update(cursor, first)
    elif cursor.accept("delete", "from"):
        _delete(cursor, first)
    elif cursor.accept("merge", "into"):
        _merge(cursor)
    cursor.skip_to()


def _insert(cursor: Cursor, first: int) -> None:
    tokens = cursor.tokens
    cursor.skip_name()
    if cursor.accept("as"):
        cursor.skip_name()
    inside = cursor.index + 1
    timed = lookahead.starts_time_option(tokens, inside) and lookahead.holds_query(tokens, inside)
    if cursor.key == "(" and not timed and not lookahead.opens_query(tokens, cursor.index):
        expressions.bracketed(cursor)
    if cursor.accept("overriding"):
        cursor.accept_any("system", "user")
        cursor.accept("value")
    if not cursor.accept("default", "values"):
        queries.data_statement(cursor)
    span = _cut_span(cursor) if cursor.key == "period" else None
    if cursor.accept("on", "conflict"):
        _on_conflict(cursor)
    if span is None and cursor.key == "period":
        span = _cut_span(cursor)
    _returning(cursor)
    if span:
        cursor.carry_statement(first, replace(cursor.take_statement(first, tree.Insert), visibility=span))


def _on_conflict(cursor: Cursor) -> None:
    if cursor.key == "(":
        expressions.index_keys(cursor)
        visibility.where_clause(cursor)
    cursor.skip_to("do")
    cursor.accept("do", "nothing")
    if cursor.accept("do", "update", "set"):
        _assignments(cursor)
        visibility.where_clause(cursor)


def _cut_span(cursor: Cursor, replacement: str = "") -> tree.Span:
    first = cursor.index
    cursor.index += 1
    span = visibility.span(cursor)
    cursor.rewrite(first, replacement)
    return span


def _assignments(cursor: Cursor) -> None:
    while True:
        cursor.skip_to("=", "[")
        while cursor.key == "[":
            expressions.bracketed(cursor)
            cursor.skip_to("=", "[")
        cursor.accept("=")
        expressions.expression(cursor)
        if not cursor.accept(","):
            return


def _returning(cursor: Cursor) -> None:
    if cursor.accept("returning"):
        if cursor.accept("with"):
            cursor.skip()
        queries.select_list(cursor)


def _target(cursor: Cursor) -> tree.Portion | None:
    """Pass the table and its alias, and cut out a FOR PORTION OF before or after the alias."""
    cursor.accept("only")
    cursor.skip_name()
    cursor.accept("*")
    portion = _cut_portion(cursor)
    if cursor.accept("as") or (
        cursor.tokens.is_name(cursor.index)
        and cursor.key != "set"
        and not lookahead.starts_clause(cursor.tokens, cursor.index)
    ):
        cursor.skip_name()
    return portion or _cut_portion(cursor)


def _cut_portion(cursor: Cursor) -> tree.Portion | None:
    first, position = cursor.index, cursor.position
    if not cursor.accept("for", "portion"):
        return None
    cursor.expect("of")
    period = cursor.identifier().name
    cursor.expect("from")
    start = expressions.take_expression(cursor)
    cursor.expect("to")
    end = expressions.take_expression(cursor)
    cursor.rewrite(first, "")
    return tree.Portion(period, start, end, position=position)


def _last_clauses(cursor: Cursor, clauses: _Clauses, tables_word: str) -> None:
    """FROM or USING, and WHERE, with VALID and PERIOD before or after either."""
    while True:
        if cursor.accept(tables_word):
            from_items.from_list(cursor)
        elif visibility.where_clause(cursor):
            continue
        elif cursor.key == "valid" and clauses.valid is None:
            clauses.valid = queries.cut_valid(cursor)
        elif cursor.key == "period" and clauses.span is None and tables_word == "from":
            clauses.span = _cut_span(cursor)
        else:
            _returning(cursor)
            return


def _update(cursor: Cursor, first: int) -> None:
    clauses = _Clauses(_target(cursor))
    assigns = cursor.accept("set")
    if assigns:
        _assignments(cursor)
    elif cursor.key == "period":
        clauses.span = _cut_span(cursor, "SET c = DEFAULT")
    _last_clauses(cursor, clauses, "from")
    if clauses != _Clauses():
        update = cursor.take_statement(first, tree.Update)
        update = replace(update, portion=clauses.portion, valid=clauses.valid, visibility=clauses.span)
        cursor.carry_statement(first, update if assigns else replace(update, assignments=()))


def _delete(cursor: Cursor, first: int) -> None:
    clauses = _Clauses(_target(cursor))
    _last_clauses(cursor, clauses, "using")
    if clauses != _Clauses():
        delete = cursor.take_statement(first, tree.Delete)
        cursor.carry_statement(first, replace(delete, portion=clauses.portion, valid=clauses.valid))


def _merge(cursor: Cursor) -> None:
    cursor.skip_to("using")
    cursor.accept("using")
    cursor.open_joins += 1
    from_items.from_item(cursor)
    cursor.open_joins -= 1
    while cursor.key not in (*CLOSERS, "returning"):
        if cursor.accept_any("on", "and"):
            expressions.expression(cursor)
        elif cursor.accept("update", "set"):
            _assignments(cursor)
        elif cursor.key == "(":
            expressions.bracketed(cursor)
        else:
            cursor.skip()
    _returning(cursor)


def _table(cursor: Cursor, *, aliased: bool) -> tree.TableRef:
    name, alias = cursor.qualified_name(), None
    if aliased and (cursor.accept("as") or cursor.tokens.is_name(cursor.index)):
        alias = tree.Alias(cursor.identifier().name)
    return tree.TableRef(name, alias, position=name.position)


def delete_history(cursor: Cursor) -> tree.DeleteHistory:
    cursor.expect("delete", "history", "from")
    table, before = _table(cursor, aliased=False), None
    if cursor.accept("before"):
        cursor.expect("system_time")
        before = expressions.take_expression(cursor)
    return tree.DeleteHistory(table, before, position=table.position)


def erase(cursor: Cursor) -> tree.Erase:
    cursor.expect("erase", "from")
    table = _table(cursor, aliased=True)
    where = expressions.take_expression(cursor) if cursor.accept("where") else None
    return tree.Erase(table, where, position=table.position)

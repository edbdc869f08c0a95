"""Pass over the items of FROM: FOR clauses, FOLD, INTERLEAVE, TEMPORAL JOIN and restructuring."""

from dataclasses import replace

from whilom.engine.syntax import tree
from whilom.engine.syntax.convert.reader import syntax_error
from whilom.engine.syntax.limits import MAX_DEPTH, too_deep
from whilom.engine.syntax.lowering import definitions, expressions, lookahead, queries
from whilom.engine.syntax.lowering.cursor import Cursor
from whilom.engine.syntax.source import JoinMark

_JOIN_WORDS = ("natural", "cross", "inner", "left", "right", "full", "outer")
_STAMP_UNITS = {
    "period": tree.StampKind.STATE,
    "instant": tree.StampKind.EVENT,
    "event": tree.StampKind.EVENT,
}
_ALIASED = (tree.TableRef, tree.QueryRef, tree.FunctionRef, tree.Restructuring, tree.Join, tree.TemporalJoin)


def from_list(cursor: Cursor) -> None:
    from_item(cursor)
    while cursor.accept(","):
        from_item(cursor)


def from_item(cursor: Cursor) -> None:
    """A table with all the joins that follow it."""
    outer_joins = cursor.open_joins
    _primary(cursor)
    while True:
        if cursor.open_joins > outer_joins and cursor.key in ("on", "using"):
            cursor.open_joins -= 1
            _join_condition(cursor)
        elif _starts_temporal_join(cursor):
            _temporal_join(cursor)
            _primary(cursor)
        elif _join(cursor):
            _primary(cursor)
        else:
            cursor.open_joins = outer_joins
            return


def _join(cursor: Cursor) -> bool:
    first = cursor.index
    while cursor.accept_any(*_JOIN_WORDS):
        pass
    if not cursor.accept("join"):
        cursor.index = first
        return False
    if cursor.keys[first] not in ("natural", "cross"):
        cursor.open_joins += 1
    return True


def _join_condition(cursor: Cursor) -> None:
    if cursor.accept("on"):
        expressions.expression(cursor)
        return
    cursor.index += 1
    cursor.skip()
    if cursor.accept("as"):
        cursor.skip_name()


def _starts_temporal_join(cursor: Cursor) -> bool:
    return cursor.at("temporal", "join") or (cursor.at("temporal", "as") and cursor.peek(3) == "join")


def _temporal_join(cursor: Cursor) -> None:
    first, position = cursor.index, cursor.position
    cursor.index += 1
    alias = tree.Alias(cursor.identifier().name, position=position) if cursor.accept("as") else None
    cursor.expect("join")
    cursor.rewrite(first, "CROSS JOIN m CROSS JOIN")
    cursor.source.joins[position] = JoinMark(alias)


def _primary(cursor: Cursor) -> None:
    """A table, function, subquery or parenthesised join, with its alias and the temporal forms after it."""
    first = cursor.index
    _source(cursor)
    stop = cursor.index
    item: tree.FromItem | None = None
    if cursor.key == "(" and cursor.peek() in _STAMP_UNITS and cursor.peek(2) == ")":
        item = _restructuring(cursor, cursor.parse_from_item(first, stop))
    elif _starts_time_clause(cursor):
        item = _with_time_clauses(cursor, cursor.parse_from_item(first, stop))
    explicit_alias = cursor.key == "as"
    if item is None:
        _skip_alias(cursor)
    else:
        assert isinstance(item, _ALIASED)
        item = replace(item, alias=_alias(cursor))
    if explicit_alias and _starts_alias(cursor):
        _more_aliases(cursor, first, item or cursor.parse_from_item(first, cursor.index))
        return
    for _ in range(MAX_DEPTH):
        if not _starts_history_form(cursor):
            break
        item = _history_form(cursor, item or cursor.parse_from_item(first, cursor.index))
    else:
        raise too_deep()
    if item:
        cursor.carry(first, "t", item)


def _source(cursor: Cursor) -> None:
    cursor.accept("lateral")
    if cursor.accept("only") and cursor.key == "(":
        cursor.skip()
    elif cursor.key == "(":
        _parenthesised(cursor)
    else:
        if cursor.accept("table"):
            if cursor.key == "(":
                cursor.rewrite(cursor.index - 1, "pg_catalog.unnest")
        elif not cursor.accept("rows", "from"):
            cursor.skip_name()
        if cursor.key == "(":
            expressions.bracketed(cursor)
        cursor.accept("*")
        cursor.accept("with", "ordinality")


def _parenthesised(cursor: Cursor) -> None:
    tokens, inside = cursor.tokens, cursor.index + 1
    is_query = lookahead.opens_query(tokens, cursor.index) or (
        lookahead.starts_time_option(tokens, inside)
        and (lookahead.holds_query(tokens, inside) or cursor.keys[tokens.find(inside, "join")] != "join")
    )
    with cursor.brackets():
        if is_query:
            queries.data_statement(cursor)
        else:
            from_item(cursor)


def _starts_history_form(cursor: Cursor) -> bool:
    return (cursor.key == "fold" and cursor.peek() != "(") or cursor.at("interleave", "with", "(")


def _history_form(cursor: Cursor, source: tree.FromItem) -> tree.FromItem:
    position = cursor.position
    if cursor.accept("fold"):
        return tree.Fold(source, _alias(cursor), position=position)
    cursor.index += 2
    first = cursor.index
    expressions.bracketed(cursor)
    return tree.Interleave(source, cursor.parse_query(first, cursor.index), _alias(cursor), position=position)


def _restructuring(cursor: Cursor, call: tree.FromItem) -> tree.Restructuring:
    restructuring = call.as_restructuring() if isinstance(call, tree.FunctionRef) else None
    if restructuring is None:
        raise cursor.error()
    columns = restructuring.columns
    if restructuring.unit:
        # With a unit after it, the `event` of `t(event)(PERIOD)` is a column.
        columns = (tree.Identifier(cursor.peek(-2), position=cursor.tokens.starts[cursor.index - 2]),)
    unit = _STAMP_UNITS[cursor.peek()]
    cursor.skip()
    return replace(restructuring, columns=columns, unit=unit)


def _starts_time_clause(cursor: Cursor) -> bool:
    return (
        cursor.key == "for"
        and cursor.tokens.is_name(cursor.index + 1)
        and cursor.peek(2) in ("as", "from", "between", "all")
    )


def _with_time_clauses(cursor: Cursor, table: tree.FromItem) -> tree.TableRef:
    if not isinstance(table, tree.TableRef):
        raise syntax_error("a FOR clause can only follow the name of a table or view", cursor.position)
    clauses: list[tree.TimeClause] = []
    while _starts_time_clause(cursor):
        clause = _time_clause(cursor)
        if any(earlier.axis == clause.axis for earlier in clauses):
            raise syntax_error(f'more than one FOR clause for "{clause.axis}"', clause.position)
        clauses.append(clause)
    return replace(table, time_clauses=tuple(clauses))


def _time_clause(cursor: Cursor) -> tree.TimeClause:
    position = cursor.position
    cursor.index += 1
    axis = cursor.identifier().name
    if cursor.accept("all"):
        return tree.TimeClause(axis, tree.TimeClauseKind.ALL, position=position)
    if cursor.accept("as"):
        cursor.expect("of")
        return tree.TimeClause(
            axis, tree.TimeClauseKind.AS_OF, expressions.take_expression(cursor), position=position
        )
    kind = tree.TimeClauseKind(cursor.key)
    cursor.index += 1
    start = expressions.take_expression(cursor, stop_at_and=True)
    cursor.expect("and" if kind is tree.TimeClauseKind.BETWEEN else "to")
    return tree.TimeClause(axis, kind, start, expressions.take_expression(cursor), position=position)


def _starts_alias(cursor: Cursor) -> bool:
    """Whether the token here is an alias without AS."""
    tokens, index = cursor.tokens, cursor.index
    if not tokens.is_name(index) or _starts_history_form(cursor) or _starts_temporal_join(cursor):
        return False
    if cursor.peek() == "(" and all(
        tokens.is_name(item)
        and cursor.keys[item + 1] not in ("(", ".")
        and not lookahead.starts_query(tokens, item)
        for item in tokens.items(index + 1)
    ):
        return True  # with its list of columns
    return not queries.starts_temporal_clause(cursor)


def _skip_alias(cursor: Cursor) -> None:
    if not cursor.accept("as") and not _starts_alias(cursor):
        return
    cursor.skip_name()
    if cursor.key == "(":
        definitions.table_elements(cursor)


def _alias(cursor: Cursor) -> tree.Alias | None:
    if not cursor.accept("as") and not _starts_alias(cursor):
        return None
    name = cursor.identifier()
    if not cursor.accept("("):
        return tree.Alias(name.name, position=name.position)
    columns = tuple(column.name for column in cursor.identifiers())
    cursor.expect(")")
    return tree.Alias(name.name, columns, position=name.position)


def _more_aliases(cursor: Cursor, first: int, item: tree.FromItem) -> None:
    """`emp AS a b` is `emp AS a, emp AS b`."""
    if not isinstance(item, tree.TableRef | tree.FunctionRef | tree.Restructuring):
        raise cursor.error()
    cursor.carry(first, "t", item)
    while _starts_alias(cursor):
        first = cursor.index
        cursor.carry(first, ", t", replace(item, alias=_alias(cursor)))

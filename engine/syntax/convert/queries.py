"""Queries and the items of FROM."""

from dataclasses import replace

from whilom.engine.syntax import tree
from whilom.engine.syntax.convert.expressions import sort_keys, window
from whilom.engine.syntax.convert.options import table_options
from whilom.engine.syntax.convert.reader import (
    FROM_ITEMS,
    STATEMENTS,
    Reader,
    converts,
    items,
    qualified,
    refuse_tablespace,
    require_query,
    strings,
    syntax_error,
    unwrap,
    words,
)
from whilom.engine.syntax.convert.type_names import typed_names
from whilom.engine.syntax.grammar import Raw
from whilom.engine.syntax.source import BlockClauses

_NO_CLAUSES = BlockClauses()
_AROUND_BODY = frozenset({"withClause", "sortClause", "limitCount", "limitOffset", "lockingClause"})
_LOCK_STRENGTHS = {
    "LCS_FORKEYSHARE": tree.LockStrength.KEY_SHARE,
    "LCS_FORSHARE": tree.LockStrength.SHARE,
    "LCS_FORNOKEYUPDATE": tree.LockStrength.NO_KEY_UPDATE,
    "LCS_FORUPDATE": tree.LockStrength.UPDATE,
}
_LOCK_WAITS = {
    "LockWaitBlock": tree.LockWait.WAIT,
    "LockWaitSkip": tree.LockWait.SKIP_LOCKED,
    "LockWaitError": tree.LockWait.NOWAIT,
}
_GROUPING_KINDS = {
    "GROUPING_SET_EMPTY": tree.GroupingKind.EMPTY,
    "GROUPING_SET_ROLLUP": tree.GroupingKind.ROLLUP,
    "GROUPING_SET_CUBE": tree.GroupingKind.CUBE,
    "GROUPING_SET_SETS": tree.GroupingKind.SETS,
}
_MATERIALIZED = {"CTEMaterializeAlways": True, "CTEMaterializeNever": False}


@converts(STATEMENTS, "SelectStmt")
def _select_statement(reader: Reader, fields: Raw) -> tree.Statement:
    leftmost = fields
    while "larg" in leftmost:
        leftmost = leftmost["larg"]
    into = leftmost.pop("intoClause", None)
    statement = _query(reader, fields)
    return statement if into is None else create_table_as(reader, into, require_query(statement))


def create_table_as(reader: Reader, into: Raw, source: tree.Query | tree.Execute) -> tree.CreateTableAs:
    refuse_tablespace(into, "tableSpaceName")
    persistence, on_commit, options = table_options(reader, into["rel"], into, into["onCommit"])
    return tree.CreateTableAs(
        reader.relation(into["rel"]),
        source,
        strings(into.get("colNames", ())),
        with_data="skipData" not in into,
        persistence=persistence,
        on_commit=on_commit,
        storage_options=options,
    )


def _first_item_position(reader: Reader, fields: Raw) -> int:
    return reader.position(fields["targetList"][0]["ResTarget"]) if "targetList" in fields else -1


def _query(reader: Reader, fields: Raw) -> tree.Statement:
    """A query, or whatever statement it is the placeholder of."""
    position = _first_item_position(reader, fields)
    body: tree.Select | tree.Values | tree.SetOperation
    if carried := reader.carried(position, tree.Statement):
        if _AROUND_BODY.isdisjoint(fields):
            return carried
        inner = require_query(carried)
        if inner != tree.Query(inner.body):
            raise syntax_error("a time option must stand before the whole query", position)
        body = inner.body
    elif "larg" in fields:
        body = _set_operation(reader, fields)
    elif "valuesLists" in fields:
        rows = tuple([reader.expressions(row["List"]["items"]) for row in fields["valuesLists"]])
        body = tree.Values(rows, position=rows[0][0].position)
    else:
        body = _block(reader, fields, position)
    if _AROUND_BODY.isdisjoint(fields):
        return tree.Query(body, position=body.position)
    return tree.Query(
        body,
        with_clause(reader, fields),
        sort_keys(reader, fields.get("sortClause", [])),
        reader.optional(fields.get("limitCount")),
        reader.optional(fields.get("limitOffset")),
        fields["limitOption"] == "LIMIT_OPTION_WITH_TIES",
        tuple(_row_lock(reader, lock) for lock in unwrap(fields.get("lockingClause", ()))),
        position=body.position,
    )


def _set_operation(reader: Reader, fields: Raw) -> tree.SetOperation:
    left_fields = fields["larg"]
    expanding = reader.source.expanding.get(_first_item_position(reader, left_fields.get("rarg", {})), ())
    left = reader.nested(_set_operand, left_fields["larg"] if expanding else left_fields)
    right = reader.nested(_set_operand, fields["rarg"])
    operator = tree.SetOperator(words(fields["op"], "SETOP_"))
    return tree.SetOperation(operator, left, right, "all" in fields, expanding, position=left.position)


def _set_operand(reader: Reader, fields: Raw) -> tree.Query:
    if into := fields.get("intoClause"):
        message = "INTO is only allowed on first SELECT of UNION/INTERSECT/EXCEPT"
        raise syntax_error(message, reader.position(into["rel"]))
    operand = require_query(_query(reader, fields))
    if operand.time_option:
        raise syntax_error("a time option must stand before the whole query", operand.time_option.position)
    return operand


def _block(reader: Reader, fields: Raw, position: int) -> tree.Select:
    clauses = reader.source.blocks.get(position, _NO_CLAUSES)
    distinct = fields.get("distinctClause", ())
    distinct_rows = bool(distinct) and not distinct[0]
    windows = [
        tree.NamedWindow(named["name"], window(reader, named), position=reader.position(named))
        for named in unwrap(fields.get("windowClause", ()))
    ]
    return tree.Select(
        select_items(reader, fields.get("targetList", [])),
        reader.from_items(fields.get("fromClause", ())),
        reader.optional(fields.get("whereClause")),
        _group_items(reader, fields.get("groupClause", [])),
        "groupDistinct" in fields,
        reader.optional(fields.get("havingClause")),
        tuple(windows),
        distinct_rows,
        () if distinct_rows else reader.expressions(distinct),
        clauses.snapshot,
        clauses.valid,
        clauses.normalize_on,
        position=position,
    )


def select_items(reader: Reader, raws: list[Raw]) -> tuple[tree.SelectItem, ...]:
    converted = [
        tree.SelectItem(reader.expression(item["val"]), item.get("name"), position=reader.position(item))
        for item in unwrap(raws)
    ]
    return tuple(converted)


def _group_items(reader: Reader, raws: list[Raw]) -> tuple[tree.Expression | tree.GroupingSet, ...]:
    converted = [
        reader.nested(_grouping_set, raw["GroupingSet"]) if "GroupingSet" in raw else reader.expression(raw)
        for raw in raws
    ]
    return tuple(converted)


def _grouping_set(reader: Reader, fields: Raw) -> tree.GroupingSet:
    members = _group_items(reader, fields.get("content", []))
    return tree.GroupingSet(_GROUPING_KINDS[fields["kind"]], members, position=reader.position(fields))


def _row_lock(reader: Reader, fields: Raw) -> tree.RowLock:
    tables = tuple(reader.relation(table) for table in unwrap(fields.get("lockedRels", ())))
    return tree.RowLock(_LOCK_STRENGTHS[fields["strength"]], tables, _LOCK_WAITS[fields["waitPolicy"]])


def with_clause(reader: Reader, statement: Raw) -> tree.With | None:
    fields = statement.get("withClause")
    if fields is None:
        return None
    queries = [_with_query(reader, query) for query in unwrap(fields["ctes"])]
    return tree.With(tuple(queries), "recursive" in fields, position=reader.position(fields))


def _with_query(reader: Reader, fields: Raw) -> tree.WithQuery:
    statement = reader.statement(fields["ctequery"])
    if not isinstance(statement, tree.Insert | tree.Update | tree.Delete | tree.Merge):
        statement = require_query(statement)
    search = cycle = None
    if clause := fields.get("search_clause"):
        search = tree.SearchClause(
            "search_breadth_first" in clause,
            strings(clause["search_col_list"]),
            clause["search_seq_column"],
            position=reader.position(clause),
        )
    if clause := fields.get("cycle_clause"):
        cycle = tree.CycleClause(
            strings(clause["cycle_col_list"]),
            clause["cycle_mark_column"],
            reader.expression(clause["cycle_mark_value"]),
            reader.expression(clause["cycle_mark_default"]),
            clause["cycle_path_column"],
            position=reader.position(clause),
        )
    return tree.WithQuery(
        fields["ctename"],
        statement,
        strings(fields.get("aliascolnames", ())),
        _MATERIALIZED.get(fields["ctematerialized"]),
        search,
        cycle,
        position=reader.position(fields),
    )


def _alias(owner: Raw) -> tree.Alias | None:
    fields = owner.get("alias")
    return None if fields is None else tree.Alias(fields["aliasname"], strings(fields.get("colnames", ())))


def table_ref(reader: Reader, fields: Raw) -> tree.TableRef:
    name = reader.relation(fields)
    return tree.TableRef(name, _alias(fields), position=name.position)


@converts(FROM_ITEMS, "RangeVar")
def _table(reader: Reader, fields: Raw) -> tree.FromItem:
    table = table_ref(reader, fields)
    carried = reader.carried(table.position, tree.FromItem)
    if carried and table.alias:
        raise syntax_error(f'syntax error at or near "{table.alias.name}"', table.position)
    return carried or table


@converts(FROM_ITEMS, "RangeTableSample")
def _sample(reader: Reader, fields: Raw) -> tree.FromItem:
    return tree.Sample(
        reader.from_item(fields["relation"]),
        qualified(strings(fields["method"])),
        reader.expressions(fields["args"]),
        reader.optional(fields.get("repeatable")),
        position=reader.position(fields),
    )


@converts(FROM_ITEMS, "RangeSubselect")
def _subquery(reader: Reader, fields: Raw) -> tree.FromItem:
    query = reader.query(fields["subquery"])
    return tree.QueryRef(query, _alias(fields), "lateral" in fields, position=query.position)


@converts(FROM_ITEMS, "RangeFunction")
def _functions(reader: Reader, fields: Raw) -> tree.FromItem:
    functions = []
    for call, columns in map(items, fields["functions"]):
        expression = reader.expression(call)
        definitions = typed_names(reader, items(columns))
        functions.append(tree.TableFunction(expression, definitions, position=expression.position))
    if shared := typed_names(reader, fields.get("coldeflist", [])):
        if len(functions) > 1:
            message = "ROWS FROM() with multiple functions cannot have a column definition list"
            raise syntax_error(message, shared[0].position)
        if functions[0].columns:
            message = "multiple column definition lists are not allowed for the same function"
            raise syntax_error(message, shared[0].position)
        functions[0] = replace(functions[0], columns=shared)
    return tree.FunctionRef(
        tuple(functions),
        _alias(fields),
        "ordinality" in fields,
        "lateral" in fields,
        "is_rowsfrom" in fields,
        position=functions[0].position,
    )


@converts(FROM_ITEMS, "JoinExpr")
def _join(reader: Reader, fields: Raw) -> tree.FromItem:
    inner = fields["larg"].get("JoinExpr", {})
    marker = inner.get("rarg", {}).get("RangeVar")
    if marker and (mark := reader.source.joins.get(position := reader.position(marker))):
        left, right = reader.from_item(inner["larg"]), reader.from_item(fields["rarg"])
        return tree.TemporalJoin(left, right, _alias(fields) or mark.alias, position=position)
    left, right = reader.from_item(fields["larg"]), reader.from_item(fields["rarg"])
    return tree.Join(
        tree.JoinKind(words(fields["jointype"], "JOIN_")),
        left,
        right,
        reader.optional(fields.get("quals")),
        strings(fields.get("usingClause", ())),
        "isNatural" in fields,
        fields.get("join_using_alias", {}).get("aliasname"),
        _alias(fields),
        position=left.position,
    )

"""INSERT, UPDATE, DELETE, MERGE and TRUNCATE."""

from whilom.engine.errors import unsupported
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert import written
from whilom.engine.syntax.convert.expressions import index, nulls_first
from whilom.engine.syntax.convert.queries import select_items, table_ref, with_clause
from whilom.engine.syntax.convert.reader import (
    STATEMENTS,
    Reader,
    cascades,
    converts,
    optional_name,
    refuse,
    syntax_error,
    unwrap,
    words,
)
from whilom.engine.syntax.grammar import Raw

_OVERRIDING = {
    "OVERRIDING_SYSTEM_VALUE": tree.Overriding.SYSTEM_VALUE,
    "OVERRIDING_USER_VALUE": tree.Overriding.USER_VALUE,
}


def _target(reader: Reader, fields: Raw) -> tree.Target:
    position = reader.position(fields)
    path: list[tree.Index | str] = []
    for step in fields.get("indirection", ()):
        if "A_Star" in step:
            raise unsupported('row expansion via "*" in an assignment', position)
        path.append(index(reader, step["A_Indices"]) if "A_Indices" in step else step["String"]["sval"])
    return tree.Target(fields["name"], tuple(path), position=position)


def _targets(reader: Reader, raws: list[Raw]) -> tuple[tree.Target, ...]:
    return tuple([_target(reader, fields) for fields in unwrap(raws)])


def _assignments(reader: Reader, raws: list[Raw]) -> tuple[tree.Assignment | tree.RowAssignment, ...]:
    assignments: list[tree.Assignment | tree.RowAssignment] = []
    for number, fields in enumerate(unwrap(raws)):
        position = reader.position(fields)
        row = fields["val"].get("MultiAssignRef")
        if row is None:
            value = reader.expression(fields["val"])
            assignments.append(tree.Assignment(_target(reader, fields), value, position=position))
        elif row["colno"] == 1:
            targets = _targets(reader, raws[number : number + row["ncolumns"]])
            assignments.append(
                tree.RowAssignment(targets, reader.expression(row["source"]), position=position)
            )
    return tuple(assignments)


def _returning(reader: Reader, statement: Raw) -> tree.Returning | None:
    fields = statement.get("returningClause")
    if fields is None:
        return None
    aliases: dict[str, str] = {}
    for option in unwrap(fields.get("options", ())):
        side = option["option"].removeprefix("RETURNING_OPTION_")
        if side in aliases:
            raise syntax_error(f"{side} cannot be specified multiple times", reader.position(option))
        aliases[side] = option["value"]
    return tree.Returning(select_items(reader, fields["exprs"]), aliases.get("OLD"), aliases.get("NEW"))


def index_keys(reader: Reader, keys: list[Raw], before: int) -> tuple[tree.IndexKey, ...]:
    """The keys in the first parentheses from the position `before` on."""
    converted = []
    for number, fields in enumerate(keys):
        refuse(fields, opclassopts="an operator class with parameters")
        expression = _key_text(reader, fields["expr"], before, number) if "expr" in fields else None
        converted.append(
            tree.IndexKey(
                fields.get("name"),
                expression,
                fields["ordering"] == "SORTBY_DESC",
                nulls_first(fields["nulls_ordering"]),
                optional_name(fields.get("collation")),
                optional_name(fields.get("opclass")),
                position=expression.position if expression else -1,
            )
        )
    return tuple(converted)


def _key_text(reader: Reader, raw: Raw, before: int, number: int) -> tree.Written[tree.Expression]:
    expression, tokens = reader.expression(raw), reader.source.tokens
    first = tokens.items(tokens.find(tokens.index_at(before), "("))[number]
    if tokens.keys[first] == "(":
        return written.between(tokens, expression, first + 1, tokens.partners[first])
    if isinstance(expression, tree.ContextValue) and expression.precision is None:
        return written.between(tokens, expression, first, first + 1)
    return written.between(tokens, expression, first, tokens.after(tokens.find(first, "(")))


def _on_conflict(reader: Reader, fields: Raw) -> tree.OnConflict:
    position, inference = reader.position(fields), fields.get("infer", {})
    if "targetList" in fields and not inference:
        message = "ON CONFLICT DO UPDATE requires inference specification or constraint name"
        raise syntax_error(message, position)
    return tree.OnConflict(
        index_keys(reader, unwrap(inference.get("indexElems", ())), position),
        reader.optional(inference.get("whereClause")),
        inference.get("conname"),
        _assignments(reader, fields.get("targetList", [])),
        reader.optional(fields.get("whereClause")),
        position=position,
    )


@converts(STATEMENTS, "InsertStmt")
def _insert(reader: Reader, fields: Raw) -> tree.Statement:
    table = table_ref(reader, fields["relation"])
    return tree.Insert(
        table,
        _targets(reader, fields.get("cols", [])),
        reader.query(fields["selectStmt"]) if "selectStmt" in fields else None,
        _OVERRIDING.get(fields["override"]),
        _on_conflict(reader, fields["onConflictClause"]) if "onConflictClause" in fields else None,
        _returning(reader, fields),
        with_clause(reader, fields),
        position=table.position,
    )


@converts(STATEMENTS, "UpdateStmt")
def _update(reader: Reader, fields: Raw) -> tree.Statement:
    table = table_ref(reader, fields["relation"])
    return tree.Update(
        table,
        _assignments(reader, fields["targetList"]),
        reader.from_items(fields.get("fromClause", ())),
        reader.optional(fields.get("whereClause")),
        _returning(reader, fields),
        with_clause(reader, fields),
        position=table.position,
    )


@converts(STATEMENTS, "DeleteStmt")
def _delete(reader: Reader, fields: Raw) -> tree.Statement:
    table = table_ref(reader, fields["relation"])
    return tree.Delete(
        table,
        reader.from_items(fields.get("usingClause", ())),
        reader.optional(fields.get("whereClause")),
        _returning(reader, fields),
        with_clause(reader, fields),
        position=table.position,
    )


@converts(STATEMENTS, "MergeStmt")
def _merge(reader: Reader, fields: Raw) -> tree.Statement:
    table = table_ref(reader, fields["relation"])
    return tree.Merge(
        table,
        reader.from_item(fields["sourceRelation"]),
        reader.expression(fields["joinCondition"]),
        tuple(_merge_clause(reader, clause) for clause in unwrap(fields["mergeWhenClauses"])),
        _returning(reader, fields),
        with_clause(reader, fields),
        position=table.position,
    )


def _merge_clause(reader: Reader, fields: Raw) -> tree.MergeClause:
    action = tree.MergeAction(words(fields["commandType"], "CMD_"))
    targets = fields.get("targetList", [])
    return tree.MergeClause(
        tree.MergeMatch(words(fields["matchKind"], "MERGE_WHEN_")),
        action,
        reader.optional(fields.get("condition")),
        _assignments(reader, targets) if action is tree.MergeAction.UPDATE else (),
        _targets(reader, targets) if action is tree.MergeAction.INSERT else (),
        reader.expressions(fields.get("values", ())),
        _OVERRIDING.get(fields["override"]),
    )


@converts(STATEMENTS, "TruncateStmt")
def _truncate(reader: Reader, fields: Raw) -> tree.Statement:
    tables = tuple(map(reader.relation, unwrap(fields["relations"])))
    return tree.Truncate(tables, "restart_seqs" in fields, cascades(fields))

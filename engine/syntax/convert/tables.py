"""CREATE TABLE, with its columns and constraints."""

from dataclasses import replace

from whilom.engine.errors import unsupported
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert import written
from whilom.engine.syntax.convert.changes import index_keys
from whilom.engine.syntax.convert.options import options, sequence_options, table_options
from whilom.engine.syntax.convert.queries import create_table_as
from whilom.engine.syntax.convert.reader import (
    STATEMENTS,
    Reader,
    converts,
    items,
    refuse,
    refuse_tablespace,
    require_query,
    strings,
    syntax_error,
    unwrap,
    words,
)
from whilom.engine.syntax.convert.type_names import collation, column_type
from whilom.engine.syntax.grammar import Raw

_ACTIONS = {
    "a": tree.ReferentialAction.NO_ACTION,
    "r": tree.ReferentialAction.RESTRICT,
    "c": tree.ReferentialAction.CASCADE,
    "n": tree.ReferentialAction.SET_NULL,
    "d": tree.ReferentialAction.SET_DEFAULT,
}
# The bits of LIKE's options. The others are for storage and statistics, which are hints.
_LIKE_PARTS = {1: "comments", 4: "constraints", 8: "defaults", 16: "generated", 32: "identity", 64: "indexes"}


@converts(STATEMENTS, "CreateStmt")
def _create_table(reader: Reader, fields: Raw) -> tree.Statement:
    if carried := reader.carried(reader.position(fields["relation"]), tree.CreateTable):
        return carried
    refuse(
        fields,
        partbound="partitioning",
        partspec="partitioning",
        inhRelations="inheritance",
        ofTypename="CREATE TABLE OF a type",
    )
    refuse_tablespace(fields, "tablespacename")
    persistence, on_commit, storage = table_options(reader, fields["relation"], fields, fields["oncommit"])
    return tree.CreateTable(
        reader.relation(fields["relation"]),
        tuple(_element(reader, raw) for raw in fields.get("tableElts", ())),
        persistence=persistence,
        if_not_exists="if_not_exists" in fields,
        on_commit=on_commit,
        storage_options=storage,
    )


@converts(STATEMENTS, "CreateTableAsStmt")
def _create_table_as(reader: Reader, fields: Raw) -> tree.Statement:
    source = reader.statement(fields["query"])
    created = create_table_as(
        reader, fields["into"], source if isinstance(source, tree.Execute) else require_query(source)
    )
    created = replace(created, if_not_exists="if_not_exists" in fields)
    return created if fields["objtype"] == "OBJECT_TABLE" else _materialized_view(reader, created)


def _materialized_view(reader: Reader, table: tree.CreateTableAs) -> tree.Statement:
    if table.persistence is not tree.Persistence.PERMANENT:
        raise unsupported("an unlogged materialized view")
    tokens = reader.source.tokens
    first = tokens.find(tokens.index_at(table.name.position), "as") + 1
    stop = tokens.schema_element_end(first)
    for ending in (("with", "data"), ("with", "no", "data")):
        if tuple(tokens.keys[stop - len(ending) : stop]) == ending:
            stop -= len(ending)
    query = tree.Written(
        require_query(table.source), tokens.source(first, stop), position=tokens.starts[first]
    )
    return tree.CreateMaterializedView(table, query)


@converts(STATEMENTS, "RefreshMatViewStmt")
def _refresh(reader: Reader, fields: Raw) -> tree.Statement:
    name = reader.relation(fields["relation"])
    return tree.RefreshMaterializedView(name, "concurrent" in fields, "skipData" not in fields)


def _element(
    reader: Reader, raw: Raw
) -> tree.ColumnDefinition | tree.Constraint | tree.PeriodDefinition | tree.LikeTable:
    ((kind, fields),) = raw.items()
    if kind == "ColumnDef":
        return column_definition(reader, fields)
    if kind == "Constraint":
        return reader.carried(reader.position(fields), tree.PeriodDefinition) or constraint(reader, fields)
    including = frozenset(part for bit, part in _LIKE_PARTS.items() if fields.get("options", 0) & bit)
    table = reader.relation(fields["relation"])
    return tree.LikeTable(table, including, position=table.position)


def column_definition(reader: Reader, fields: Raw) -> tree.ColumnDefinition:
    """A column, or a domain, which has the same clauses and no column name."""
    refuse(fields, fdwoptions="OPTIONS on a column")
    name = fields.get("colname", "")
    column = tree.ColumnDefinition(
        name, column_type(reader, fields), collation=collation(fields), position=reader.position(fields)
    )
    clauses = unwrap(fields.get("constraints", ()))
    constraints: list[tree.Constraint] = []
    nullable = deferrable_before = False
    for clause in clauses:
        kind, position = clause["contype"], reader.position(clause)
        if kind.startswith("CONSTR_ATTR_"):
            attribute = words(kind, "CONSTR_ATTR_")
            if "enforced" in attribute:
                _require_enforced(attribute == "enforced", position)
            elif deferrable_before:
                constraints[-1] = _with_timing(constraints[-1], attribute)
            else:
                raise syntax_error(f"misplaced {attribute.upper()} clause", position)
            continue
        deferrable_before = kind in ("CONSTR_PRIMARY", "CONSTR_UNIQUE", "CONSTR_FOREIGN")
        if stamp := reader.source.row_stamps.get(position):
            column = replace(_without_value(column, position), row_stamp=stamp)
        elif kind == "CONSTR_NULL":
            nullable = True
        elif kind == "CONSTR_DEFAULT":
            default = written.trailing(reader, clause["raw_expr"], _next_clause(reader, fields, position))
            column = replace(_without_value(column, position), default=default)
        elif kind == "CONSTR_IDENTITY":
            column = replace(_without_value(column, position), identity=identity(reader, clause))
        elif kind == "CONSTR_GENERATED":
            generated = tree.Generated(
                written.enclosed(reader, clause["raw_expr"]), clause["generated_kind"] == "s"
            )
            column = replace(_without_value(column, position), generated=generated)
        else:
            constraints.append(constraint(reader, clause, name))
    if nullable and (column.identity or any(isinstance(each.rule, tree.NotNull) for each in constraints)):
        subject = f'declarations for column "{name}"' if name else "constraints"
        raise syntax_error(f"conflicting NULL/NOT NULL {subject}", column.position)
    return replace(column, constraints=tuple(constraints))


def _without_value(column: tree.ColumnDefinition, position: int) -> tree.ColumnDefinition:
    """The column, which must not yet have any source of values."""
    if column.default or column.identity or column.generated or column.row_stamp:
        subject = f'column "{column.name}"' if column.name else "a domain"
        raise syntax_error(
            f"multiple default, identity or generation clauses specified for {subject}", position
        )
    return column


def _next_clause(reader: Reader, column: Raw, position: int) -> int | None:
    """Where the column's next clause begins, with its time option."""
    clauses = unwrap(column["constraints"]) + ([column["collClause"]] if "collClause" in column else [])
    starts = [start for start in map(reader.position, clauses) if start > position]
    if not starts:
        return None
    start = min(starts)
    option = reader.source.constraint_options.get(start)
    return min(start, option.position) if option else start


def _with_timing(timed: tree.Constraint, attribute: str) -> tree.Constraint:
    if attribute == "deferred":
        return replace(timed, deferrable=True, initially_deferred=True)
    if attribute == "not deferrable" and timed.initially_deferred:
        raise syntax_error("constraint declared INITIALLY DEFERRED must be DEFERRABLE", timed.position)
    return replace(timed, deferrable=True) if attribute == "deferrable" else timed


def _require_enforced(enforced: bool, position: int) -> None:
    if not enforced:
        raise unsupported("NOT ENFORCED", position)


def identity(reader: Reader, fields: Raw) -> tree.Identity:
    return tree.Identity(fields["generated_when"] == "a", sequence_options(reader, fields.get("options", [])))


def constraint(reader: Reader, fields: Raw, column: str = "") -> tree.Constraint:
    position = reader.position(fields)
    refuse_tablespace(fields, "indexspace")
    return tree.Constraint(
        _rule(reader, fields, column, position),
        fields.get("conname"),
        reader.source.constraint_options.get(position),
        "deferrable" in fields,
        "initdeferred" in fields,
        "skip_validation" in fields,
        position=position,
    )


def _rule(
    reader: Reader, fields: Raw, column: str, position: int
) -> tree.NotNull | tree.Check | tree.Key | tree.ForeignKey | tree.Exclusion:
    own = (column,) if column else ()
    match fields["contype"]:
        case "CONSTR_NOTNULL":
            return tree.NotNull(strings(fields["keys"])[0] if "keys" in fields else column)
        case "CONSTR_CHECK":
            _require_enforced("is_enforced" in fields or "skip_validation" not in fields, position)
            return tree.Check(written.enclosed(reader, fields["raw_expr"]))
        case "CONSTR_FOREIGN":
            _require_enforced("is_enforced" in fields, position)
            return tree.ForeignKey(
                strings(fields.get("fk_attrs", ())) or own,
                reader.relation(fields["pktable"]),
                strings(fields.get("pk_attrs", ())),
                "fk_with_period" in fields,
                "pk_with_period" in fields,
                fields["fk_matchtype"] == "f",
                _ACTIONS[fields["fk_upd_action"]],
                _ACTIONS[fields["fk_del_action"]],
                strings(fields.get("fk_del_set_cols", ())),
            )
        case "CONSTR_EXCLUSION":
            pairs = [items(pair) for pair in fields["exclusions"]]
            return tree.Exclusion(
                fields["access_method"],
                index_keys(reader, [key["IndexElem"] for key, _ in pairs], position),
                tuple(strings(items(operator))[-1] for _, operator in pairs),
                written.enclosed(reader, fields["where_clause"]) if "where_clause" in fields else None,
                strings(fields.get("including", ())),
            )
    return tree.Key(
        fields["contype"] == "CONSTR_PRIMARY",
        strings(fields.get("keys", ())) or own,
        "without_overlaps" in fields,
        "nulls_not_distinct" not in fields,
        strings(fields.get("including", ())),
        fields.get("indexname"),
        options(reader, fields.get("options", [])),
    )

"""Databases, schemas, views, indexes, sequences and types."""

from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.keywords import quote_identifier
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert import written
from whilom.engine.syntax.convert.changes import index_keys
from whilom.engine.syntax.convert.objects import optional_role
from whilom.engine.syntax.convert.options import (
    PERSISTENCE,
    distinct_options,
    option_text,
    options,
    sequence_options,
)
from whilom.engine.syntax.convert.reader import (
    STATEMENTS,
    Reader,
    converts,
    qualified,
    refuse_tablespace,
    strings,
    syntax_error,
    unwrap,
    words,
)
from whilom.engine.syntax.convert.tables import column_definition
from whilom.engine.syntax.convert.type_names import type_name, typed_names
from whilom.engine.syntax.grammar import Raw

_CHECK_OPTIONS = {
    "LOCAL_CHECK_OPTION": tree.CheckOption.LOCAL,
    "CASCADED_CHECK_OPTION": tree.CheckOption.CASCADED,
}


@converts(STATEMENTS, "CreatedbStmt")
def _create_database(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.CreateDatabase(fields["dbname"], options(reader, fields.get("options", [])))


@converts(STATEMENTS, "AlterDatabaseStmt")
def _alter_database(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.AlterDatabase(fields["dbname"], options(reader, fields.get("options", [])))


@converts(STATEMENTS, "DropdbStmt")
def _drop_database(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.DropDatabase(fields["dbname"], "missing_ok" in fields, force="options" in fields)


@converts(STATEMENTS, "CreateSchemaStmt")
def _create_schema(reader: Reader, fields: Raw) -> tree.Statement:
    elements = tuple(map(reader.statement, fields.get("schemaElts", ())))
    owner = optional_role(reader, fields.get("authrole"))
    return tree.CreateSchema(fields.get("schemaname"), owner, "if_not_exists" in fields, elements)


@converts(STATEMENTS, "CreateExtensionStmt")
def _create_extension(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.CreateExtension(
        fields["extname"], "if_not_exists" in fields, options(reader, fields.get("options", []))
    )


@converts(STATEMENTS, "ViewStmt")
def _create_view(reader: Reader, fields: Raw) -> tree.Statement:
    name, columns = reader.relation(fields["view"]), strings(fields.get("aliases", ()))
    if fields["view"]["relpersistence"] == "u":
        raise syntax_error("views cannot be unlogged because they do not have storage", name.position)
    query, tokens = reader.query(fields["query"]), reader.source.tokens
    check_option = _CHECK_OPTIONS.get(fields["withCheckOption"])
    name_index = tokens.index_at(name.position)
    first = tokens.find(name_index, "as") + 1
    stop = tokens.schema_element_end(first)
    if check_option:
        stop -= 3 if tokens.keys[stop - 3] == "with" else 4
    text = tokens.source(first, stop)
    if tokens.keys[name_index - 2] == "recursive":
        view, listed = quote_identifier(name.name), ", ".join(map(quote_identifier, columns))
        text = f"WITH RECURSIVE {view} ({listed}) AS ({text}) SELECT {listed} FROM {view}"
    return tree.CreateView(
        name,
        tree.Written(query, text, position=tokens.starts[first]),
        columns,
        "replace" in fields,
        fields["view"]["relpersistence"] == "t",
        check_option,
        options(reader, fields.get("options", [])),
    )


@converts(STATEMENTS, "IndexStmt")
def _create_index(reader: Reader, fields: Raw) -> tree.Statement:
    refuse_tablespace(fields, "tableSpace")
    table = reader.relation(fields["relation"])
    included = unwrap(fields.get("indexIncludingParams", ()))
    if any("expr" in key for key in included):
        raise unsupported("an expression among the included columns")
    return tree.CreateIndex(
        fields.get("idxname"),
        table,
        index_keys(reader, unwrap(fields["indexParams"]), table.position),
        "unique" in fields,
        "nulls_not_distinct" not in fields,
        fields["accessMethod"],
        tuple(key["name"] for key in included),
        written.trailing(reader, fields["whereClause"]) if "whereClause" in fields else None,
        "if_not_exists" in fields,
        "concurrent" in fields,
        options(reader, fields.get("options", [])),
    )


@converts(STATEMENTS, "CreateSeqStmt")
def _create_sequence(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.CreateSequence(
        reader.relation(fields["sequence"]),
        sequence_options(reader, fields.get("options", [])),
        PERSISTENCE[fields["sequence"]["relpersistence"]],
        "if_not_exists" in fields,
    )


@converts(STATEMENTS, "AlterSeqStmt")
def _alter_sequence(reader: Reader, fields: Raw) -> tree.Statement:
    given = sequence_options(reader, fields["options"])
    return tree.AlterSequence(reader.relation(fields["sequence"]), given, "missing_ok" in fields)


@converts(STATEMENTS, "CreateEnumStmt")
def _create_enum(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.CreateEnum(qualified(strings(fields["typeName"])), strings(fields.get("vals", ())))


@converts(STATEMENTS, "AlterEnumStmt")
def _alter_enum(reader: Reader, fields: Raw) -> tree.Statement:
    name, label = qualified(strings(fields["typeName"])), fields.get("newVal", "")
    # An empty label is left out of the JSON, so the words tell the forms apart.
    if reader.precedes_string("to"):
        return tree.RenameEnumLabel(name, fields.get("oldVal", ""), label)
    neighbour = fields.get("newValNeighbor", "") if reader.precedes_string("before", "after") else None
    before, after = (None, neighbour) if "newValIsAfter" in fields else (neighbour, None)
    return tree.AddEnumLabel(name, label, before, after, "skipIfNewValExists" in fields)


@converts(STATEMENTS, "CompositeTypeStmt")
def _create_composite(reader: Reader, fields: Raw) -> tree.Statement:
    return tree.CreateCompositeType(
        reader.relation(fields["typevar"]), typed_names(reader, fields.get("coldeflist", []))
    )


@converts(STATEMENTS, "CreateRangeStmt")
def _create_range(reader: Reader, fields: Raw) -> tree.Statement:
    given: dict[str, tree.TypeName] = {}
    for name, argument, position in distinct_options(reader, fields["params"]):
        if name in ("canonical", "subtype_opclass"):
            raise unsupported(f"a range type with {name}", position)
        if name not in ("subtype", "multirange_type_name", "collation", "subtype_diff"):
            raise syntax_error(f'type attribute "{name}" not recognized', position)
        if not argument:
            raise syntax_error(f"{name} requires a parameter", position)
        if "TypeName" in argument:
            given[name] = type_name(reader, argument["TypeName"])
        else:
            given[name] = tree.TypeName(tree.QualifiedName(option_text(argument)), position=position)
    if "subtype" not in given:
        raise syntax_error('type attribute "subtype" is required')
    names = {option: value.name for option, value in given.items()}
    return tree.CreateRangeType(
        qualified(strings(fields["typeName"])),
        given["subtype"],
        names.get("multirange_type_name"),
        names.get("collation"),
        names.get("subtype_diff"),
    )


@converts(STATEMENTS, "CreateDomainStmt")
def _create_domain(reader: Reader, fields: Raw) -> tree.Statement:
    domain = column_definition(reader, fields)
    if domain.identity or domain.generated or domain.row_stamp:
        raise unsupported("GENERATED on a domain")
    for each in domain.constraints:
        if each.time_option or not isinstance(each.rule, tree.NotNull | tree.Check):
            message = "only plain NOT NULL and CHECK constraints are possible for domains"
            raise SqlError(SqlState.SYNTAX_ERROR, message, position=each.position)
    name = qualified(strings(fields["domainname"]))
    return tree.CreateDomain(name, domain.type, domain.default, domain.constraints, domain.collation)


@converts(STATEMENTS, "DefineStmt")
def _define(reader: Reader, fields: Raw) -> tree.Statement:
    kind = words(fields["kind"], "OBJECT_")
    if kind.startswith("ts"):
        raise unsupported("full-text search")
    raise unsupported("CREATE TYPE of a base type" if kind == "type" else f"CREATE {kind.upper()}")

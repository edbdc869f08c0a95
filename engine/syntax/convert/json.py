"""JSON_OBJECT, JSON_ARRAY, their aggregates and IS JSON, as calls of the routines in `types.json.keywords`."""

from dataclasses import replace

from whilom.engine.errors import unsupported
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert.expressions import over_clause, sort_keys
from whilom.engine.syntax.convert.reader import EXPRESSIONS, Reader, converts, unwrap
from whilom.engine.syntax.convert.type_names import type_name
from whilom.engine.syntax.grammar import Raw

_NULL = tree.Literal(tree.LiteralKind.NULL, None)


def _call(name: str, position: int, *arguments: tree.Expression) -> tree.FunctionCall:
    qualified = tree.QualifiedName(name, "pg_catalog", position=position)
    return tree.FunctionCall(qualified, arguments, keyword_syntax=True, position=position)


def _flag(fields: Raw, name: str) -> tree.Literal:
    return tree.Literal(tree.LiteralKind.BOOLEAN, name in fields)


def _is_formatted(fields: Raw) -> bool:
    if fields["format"]["encoding"] != "JS_ENC_DEFAULT":
        raise unsupported("FORMAT JSON ENCODING")
    return bool(fields["format"]["format_type"] == "JS_FORMAT_JSON")


def _value(reader: Reader, fields: Raw) -> tree.Expression:
    value = reader.expression(fields["raw_expr"])
    return _call("format json", value.position, value) if _is_formatted(fields) else value


def _pair(reader: Reader, fields: Raw) -> list[tree.Expression]:
    return [reader.expression(fields["key"]), _value(reader, fields["value"])]


def _built(reader: Reader, name: str, members: list[tree.Expression], fields: Raw) -> tree.Expression:
    clauses = fields.get("constructor", fields)
    position = reader.position(clauses)
    row = tree.RowConstructor(tuple(members), True, position=position)
    call = replace(
        _call(name, position, row, _flag(fields, "absent_on_null"), _flag(fields, "unique")),
        order_by=sort_keys(reader, clauses.get("agg_order", [])),
        filter=reader.optional(clauses.get("agg_filter")),
        over=over_clause(reader, clauses.get("over")),
    )
    if "output" not in clauses:
        return call
    _is_formatted(clauses["output"]["returning"])
    returned = type_name(reader, clauses["output"]["typeName"])
    if (
        returned.name.name not in ("json", "jsonb", "text", "varchar")
        or returned.modifiers
        or returned.array_dimensions
    ):
        raise unsupported("RETURNING a type other than json, jsonb or text", returned.position)
    call = replace(call, arguments=(*call.arguments, tree.Cast(_NULL, returned)))
    return tree.Cast(call, returned, position=position)


@converts(EXPRESSIONS, "JsonObjectConstructor")
def _object(reader: Reader, fields: Raw) -> tree.Expression:
    members = [member for pair in unwrap(fields.get("exprs", ())) for member in _pair(reader, pair)]
    return _built(reader, "json_object", members, fields)


@converts(EXPRESSIONS, "JsonArrayConstructor")
def _array(reader: Reader, fields: Raw) -> tree.Expression:
    return _built(
        reader, "json_array", [_value(reader, raw) for raw in unwrap(fields.get("exprs", ()))], fields
    )


@converts(EXPRESSIONS, "JsonObjectAgg")
def _object_aggregate(reader: Reader, fields: Raw) -> tree.Expression:
    return _built(reader, "json_objectagg", _pair(reader, fields["arg"]), fields)


@converts(EXPRESSIONS, "JsonArrayAgg")
def _array_aggregate(reader: Reader, fields: Raw) -> tree.Expression:
    return _built(reader, "json_arrayagg", [_value(reader, fields["arg"])], fields)


@converts(EXPRESSIONS, "JsonIsPredicate")
def _is_json(reader: Reader, fields: Raw) -> tree.Expression:
    position = reader.position(fields)
    shape = tree.Literal(tree.LiteralKind.STRING, fields["item_type"].removeprefix("JS_TYPE_").lower())
    call = _call("is json", position, reader.expression(fields["expr"]), shape, _flag(fields, "unique_keys"))
    return tree.And((call,), position=position)  # so that the call does not name the result's column

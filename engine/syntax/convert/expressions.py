"""Expressions."""

from dataclasses import replace

from whilom.engine.errors import unsupported
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert.reader import (
    EXPRESSIONS,
    Reader,
    converts,
    items,
    qualified,
    strings,
    syntax_error,
    unwrap,
)
from whilom.engine.syntax.convert.type_names import type_name
from whilom.engine.syntax.grammar import Raw
from whilom.engine.syntax.source import WordOperator

_BIGINT_RANGE = range(-(2**63), 2**63)
_LONGEST_BIGINT = 80  # characters, in binary with a sign and underscores
_PERIOD = tree.QualifiedName("period")

# The bits of a window's frameOptions.
_FRAME_WRITTEN = 1
_FRAME_UNITS = {1 << 1: tree.FrameUnit.RANGE, 1 << 2: tree.FrameUnit.ROWS, 1 << 3: tree.FrameUnit.GROUPS}
_FRAME_STARTS = {  # the bit for the frame's end is the next higher one
    1 << 5: tree.FrameBoundKind.UNBOUNDED_PRECEDING,
    1 << 7: tree.FrameBoundKind.UNBOUNDED_FOLLOWING,
    1 << 9: tree.FrameBoundKind.CURRENT_ROW,
    1 << 11: tree.FrameBoundKind.PRECEDING,
    1 << 13: tree.FrameBoundKind.FOLLOWING,
}
_FRAME_EXCLUSIONS = {
    1 << 15: tree.FrameExclusion.CURRENT_ROW,
    1 << 16: tree.FrameExclusion.GROUP,
    1 << 17: tree.FrameExclusion.TIES,
}


@converts(EXPRESSIONS, "A_Const")
def _constant(reader: Reader, fields: Raw) -> tree.Expression:
    position = reader.position(fields)
    if "ival" in fields:
        return tree.Literal(tree.LiteralKind.INTEGER, fields["ival"].get("ival", 0), position=position)
    if "sval" in fields:
        return tree.Literal(tree.LiteralKind.STRING, fields["sval"].get("sval", ""), position=position)
    if "fval" in fields:
        return _large_number(fields["fval"]["fval"], position)
    if "boolval" in fields:
        return tree.Literal(
            tree.LiteralKind.BOOLEAN, fields["boolval"].get("boolval", False), position=position
        )
    if "bsval" in fields:
        return tree.Literal(tree.LiteralKind.BITS, fields["bsval"]["bsval"], position=position)
    return reader.carried(position, tree.Expression) or tree.Literal(
        tree.LiteralKind.NULL, None, position=position
    )


def _large_number(written: str, position: int) -> tree.Literal:
    """Any number but an integer of 32 bits."""
    text = written.replace("_", "")
    prefixed = text.lstrip("-")[1:2].lower() in ("x", "o", "b")
    if prefixed and len(text) > _LONGEST_BIGINT * 10:
        raise unsupported("a hexadecimal, octal or binary number of this length", position)
    if prefixed or (text.lstrip("-").isdigit() and len(text) <= _LONGEST_BIGINT):
        value = int(text, 0 if prefixed else 10)
        if value in _BIGINT_RANGE:
            return tree.Literal(tree.LiteralKind.INTEGER, value, position=position)
        text = str(value)
    return tree.Literal(tree.LiteralKind.DECIMAL, text, position=position)


@converts(EXPRESSIONS, "ParamRef")
def _parameter(reader: Reader, fields: Raw) -> tree.Expression:
    return tree.Parameter(fields.get("number", 0), position=reader.position(fields))


@converts(EXPRESSIONS, "ColumnRef")
def _column(reader: Reader, fields: Raw) -> tree.Expression:
    position, parts = reader.position(fields), fields["fields"]
    if "A_Star" in parts[-1]:
        return tree.Star(strings(parts[:-1]), position=position)
    return tree.ColumnRef(strings(parts), reader.source.text.startswith("@", position), position=position)


def index(reader: Reader, fields: Raw) -> tree.Index:
    return tree.Index(
        reader.optional(fields.get("lidx")), reader.optional(fields.get("uidx")), "is_slice" in fields
    )


@converts(EXPRESSIONS, "A_Indirection")
def _indirection(reader: Reader, fields: Raw) -> tree.Expression:
    result = reader.expression(fields["arg"])
    position = result.position
    reader.check_depth(len(fields["indirection"]))
    after_brackets = False
    for step in fields["indirection"]:
        if "A_Indices" not in step:
            name = step["String"]["sval"] if "String" in step else None
            result = tree.FieldAccess(result, name, position=position)
        elif after_brackets and isinstance(result, tree.Subscript):
            result = replace(result, indexes=(*result.indexes, index(reader, step["A_Indices"])))
        else:
            result = tree.Subscript(result, (index(reader, step["A_Indices"]),), position=position)
        after_brackets = "A_Indices" in step
    return result


@converts(EXPRESSIONS, "TypeCast")
def _cast(reader: Reader, fields: Raw) -> tree.Expression:
    operand, target = reader.expression(fields["arg"]), type_name(reader, fields["typeName"])
    position = reader.position(fields)
    if position >= 0:
        return tree.Cast(operand, target, position=position)
    if isinstance(operand, tree.Literal) and target.name == _PERIOD and target.element is None:
        return tree.PeriodLiteral(operand, position=target.position)
    return tree.Cast(operand, target, position=target.position)


@converts(EXPRESSIONS, "CollateClause")
def _collate(reader: Reader, fields: Raw) -> tree.Expression:
    position = reader.position(fields)
    name = qualified(strings(fields["collname"]), position)
    return tree.Collate(reader.expression(fields["arg"]), name, position=position)


@converts(EXPRESSIONS, "A_Expr")
def _operator(reader: Reader, fields: Raw) -> tree.Expression:
    kind, position = fields["kind"], reader.position(fields)
    name = strings(fields["name"])
    symbol, schema = name[-1], name[-2] if len(name) > 1 else None
    left = reader.optional(fields.get("lexpr"))
    if carried := reader.source.operators.get(position):
        return _word_operator(reader, carried, left, reader.expression(fields["rexpr"]), position)
    if left is None or kind in ("AEXPR_OP", "AEXPR_LIKE", "AEXPR_ILIKE", "AEXPR_SIMILAR"):
        return tree.OperatorCall(symbol, left, reader.expression(fields["rexpr"]), schema, position=position)
    if kind == "AEXPR_IN":
        return tree.InList(
            left, reader.expressions(items(fields["rexpr"])), symbol == "<>", position=position
        )
    if "BETWEEN" in kind:
        low, high = reader.expressions(items(fields["rexpr"]))
        return tree.Between(left, low, high, "NOT" in kind, kind.endswith("SYM"), position=position)
    right = reader.expression(fields["rexpr"])
    if kind == "AEXPR_NULLIF":
        return tree.NullIf(left, right, position=position)
    if kind.endswith("DISTINCT"):
        return tree.IsDistinct(left, right, "NOT" in kind, position=position)
    quantifier = tree.Quantifier.ANY if kind == "AEXPR_OP_ANY" else tree.Quantifier.ALL
    return tree.QuantifiedArray(symbol, quantifier, left, right, schema, position=position)


def _word_operator(
    reader: Reader, carried: WordOperator, left: tree.Expression | None, right: tree.Expression, position: int
) -> tree.Expression:
    if left is None:
        if carried.words == "current":
            return tree.IsCurrent(right, position=position)
        return tree.GranuleStep(right, carried.words == "next", position=position)
    if carried.words == "at":
        return tree.InForceAt(left, right, position=position)
    operator = tree.PeriodOperator(carried.words)
    # The three set operators ride on one level of the grammar, so P_INTERSECT claims its left operand here.
    if (
        operator is tree.PeriodOperator.P_INTERSECT
        and isinstance(left, tree.PeriodOperation)
        and left.operator in (tree.PeriodOperator.P_UNION, tree.PeriodOperator.P_EXCEPT)
        and reader.source.operators[left.position].chain == carried.chain
    ):
        return replace(left, right=tree.PeriodOperation(operator, left.right, right, position=position))
    return tree.PeriodOperation(operator, left, right, position=position)


@converts(EXPRESSIONS, "BoolExpr")
def _logic(reader: Reader, fields: Raw) -> tree.Expression:
    operands, position = reader.expressions(fields["args"]), reader.position(fields)
    if fields["boolop"] == "NOT_EXPR":
        return tree.Not(operands[0], position=position)
    return (tree.And if fields["boolop"] == "AND_EXPR" else tree.Or)(operands, position=position)


@converts(EXPRESSIONS, "NullTest")
def _null_test(reader: Reader, fields: Raw) -> tree.Expression:
    negated = fields["nulltesttype"] == "IS_NOT_NULL"
    return tree.IsNull(reader.expression(fields["arg"]), negated, position=reader.position(fields))


@converts(EXPRESSIONS, "BooleanTest")
def _truth_test(reader: Reader, fields: Raw) -> tree.Expression:
    test = fields["booltesttype"]
    value = None if test.endswith("UNKNOWN") else test.endswith("TRUE")
    return tree.IsTruth(
        reader.expression(fields["arg"]), value, "_NOT_" in test, position=reader.position(fields)
    )


@converts(EXPRESSIONS, "SubLink")
def _subquery(reader: Reader, fields: Raw) -> tree.Expression:
    query, position = reader.query(fields["subselect"]), reader.position(fields)
    if query.time_option:
        message = "a time option is not allowed on a subquery inside an expression"
        raise syntax_error(message, query.time_option.position)
    match fields["subLinkType"]:
        case "EXISTS_SUBLINK":
            return tree.Exists(query, position=position)
        case "EXPR_SUBLINK":
            return tree.ScalarQuery(query, position=position)
        case "ARRAY_SUBLINK":
            return tree.ArrayQuery(query, position=position)
    quantifier = tree.Quantifier.ANY if fields["subLinkType"] == "ANY_SUBLINK" else tree.Quantifier.ALL
    *schema, symbol = strings(fields.get("operName", ())) or ("=",)
    left = reader.expression(fields["testexpr"])
    return tree.QuantifiedQuery(
        symbol, quantifier, left, query, schema[-1] if schema else None, position=position
    )


@converts(EXPRESSIONS, "A_ArrayExpr")
def _array(reader: Reader, fields: Raw) -> tree.Expression:
    return tree.ArrayConstructor(
        reader.expressions(fields.get("elements", ())), position=reader.position(fields)
    )


@converts(EXPRESSIONS, "RowExpr")
def _row(reader: Reader, fields: Raw) -> tree.Expression:
    explicit = fields["row_format"] == "COERCE_EXPLICIT_CALL"
    return tree.RowConstructor(
        reader.expressions(fields.get("args", ())), explicit, position=reader.position(fields)
    )


@converts(EXPRESSIONS, "CaseExpr")
def _case(reader: Reader, fields: Raw) -> tree.Expression:
    branches = [
        tree.When(
            reader.expression(when["expr"]), reader.expression(when["result"]), position=reader.position(when)
        )
        for when in unwrap(fields["args"])
    ]
    operand, otherwise = reader.optional(fields.get("arg")), reader.optional(fields.get("defresult"))
    return tree.Case(operand, tuple(branches), otherwise, position=reader.position(fields))


@converts(EXPRESSIONS, "CoalesceExpr")
def _coalesce(reader: Reader, fields: Raw) -> tree.Expression:
    return tree.Coalesce(reader.expressions(fields["args"]), position=reader.position(fields))


@converts(EXPRESSIONS, "MinMaxExpr")
def _extremum(reader: Reader, fields: Raw) -> tree.Expression:
    greatest = fields["op"] == "IS_GREATEST"
    return tree.Extremum(greatest, reader.expressions(fields["args"]), position=reader.position(fields))


@converts(EXPRESSIONS, "GroupingFunc")
def _grouping(reader: Reader, fields: Raw) -> tree.Expression:
    return tree.Grouping(reader.expressions(fields["args"]), position=reader.position(fields))


@converts(EXPRESSIONS, "SQLValueFunction")
def _context_value(reader: Reader, fields: Raw) -> tree.Expression:
    name = fields["op"].removeprefix("SVFOP_").lower()
    precision = fields.get("typmod", 0) if name.endswith("_n") else None
    return tree.ContextValue(name.removesuffix("_n"), precision, position=reader.position(fields))


@converts(EXPRESSIONS, "SetToDefault")
def _default(reader: Reader, fields: Raw) -> tree.Expression:
    return tree.Default(position=reader.position(fields))


@converts(EXPRESSIONS, "MergeSupportFunc")
def _merge_action(reader: Reader, fields: Raw) -> tree.Expression:
    return tree.MergeActionName(position=reader.position(fields))


@converts(EXPRESSIONS, "CurrentOfExpr")
def _current_of(reader: Reader, fields: Raw) -> tree.Expression:
    return tree.CurrentOf(fields["cursor_name"])


@converts(EXPRESSIONS, "NamedArgExpr")
def _named_argument(reader: Reader, fields: Raw) -> tree.Expression:
    return tree.NamedArgument(
        fields["name"], reader.expression(fields["arg"]), position=reader.position(fields)
    )


@converts(EXPRESSIONS, "FuncCall")
def _call(reader: Reader, fields: Raw) -> tree.Expression:
    position = reader.position(fields)
    return tree.FunctionCall(
        qualified(strings(fields["funcname"]), position),
        reader.expressions(fields.get("args", ())),
        star="agg_star" in fields,
        distinct="agg_distinct" in fields,
        variadic="func_variadic" in fields,
        order_by=sort_keys(reader, fields.get("agg_order", [])),
        within_group="agg_within_group" in fields,
        filter=reader.optional(fields.get("agg_filter")),
        over=over_clause(reader, fields.get("over")),
        keyword_syntax=fields["funcformat"] == "COERCE_SQL_SYNTAX",
        position=position,
    )


def over_clause(reader: Reader, written: Raw | None) -> tree.Window | tree.WindowName | None:
    if written is None:
        return None
    if "name" in written:
        return tree.WindowName(written["name"], position=reader.position(written))
    return window(reader, written)


def nulls_first(ordering: str) -> bool | None:
    return None if ordering == "SORTBY_NULLS_DEFAULT" else ordering == "SORTBY_NULLS_FIRST"


def sort_keys(reader: Reader, raws: list[Raw]) -> tuple[tree.SortKey, ...]:
    keys = []
    for key in unwrap(raws):
        expression = reader.expression(key["node"])
        descending, nulls = key["sortby_dir"] == "SORTBY_DESC", nulls_first(key["sortby_nulls"])
        operator = strings(key["useOp"])[-1] if "useOp" in key else None
        keys.append(tree.SortKey(expression, descending, nulls, operator, position=expression.position))
    return tuple(keys)


def window(reader: Reader, fields: Raw) -> tree.Window:
    return tree.Window(
        fields.get("refname"),
        reader.expressions(fields.get("partitionClause", ())),
        sort_keys(reader, fields.get("orderClause", [])),
        _frame(reader, fields) if fields["frameOptions"] & _FRAME_WRITTEN else None,
        position=reader.position(fields),
    )


def _frame(reader: Reader, fields: Raw) -> tree.Frame:
    options = fields["frameOptions"]
    start = next(kind for bit, kind in _FRAME_STARTS.items() if options & bit)
    end = next(kind for bit, kind in _FRAME_STARTS.items() if options & bit << 1)
    return tree.Frame(
        next(unit for bit, unit in _FRAME_UNITS.items() if options & bit),
        tree.FrameBound(start, reader.optional(fields.get("startOffset"))),
        tree.FrameBound(end, reader.optional(fields.get("endOffset"))),
        next(
            (kind for bit, kind in _FRAME_EXCLUSIONS.items() if options & bit), tree.FrameExclusion.NO_OTHERS
        ),
    )

"""Writing a stored expression as PostgreSQL would: `(price > (0)::numeric)`, or if pretty `price > 0::numeric`.

Clients compare these texts with what they expect, so the everyday forms are written from the bound tree.
Any other expression is shown in its author's words.
"""

from __future__ import annotations

from collections.abc import Iterable

from whilom.engine import bind
from whilom.engine.bind.arrays import ARRAY
from whilom.engine.catalog.model import Definition, SqlFunction, Table
from whilom.engine.catalog.regtypes import type_title
from whilom.engine.catalog.system.texts import current_text
from whilom.engine.context import Context
from whilom.engine.keywords import quote_identifier
from whilom.engine.plan.expressions import (
    And,
    Call,
    Compare,
    Const,
    Expr,
    FirstNonNull,
    InList,
    IsNull,
    Not,
    Or,
    Relabel,
    Var,
)
from whilom.engine.syntax import parse_expression, tree
from whilom.engine.syntax.tokens import Tokens
from whilom.engine.types import BOOL, INT4, NUMERIC, registry, without_domain
from whilom.engine.types.core import Type
from whilom.engine.types.forms import quote_literal
from whilom.engine.types.periods.type import GranularType

# How tightly each form binds.
_ANY, _OR, _AND, _NOT, _COMPARISON, _OPERATOR, _SUM, _PRODUCT, _ATOM = range(9)
_LEVELS = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "%": _PRODUCT}
_KEYWORD_CALLS = (
    "current_date",
    "current_time",
    "current_timestamp",
    "localtime",
    "localtimestamp",
    "current_user",
    "session_user",
)


class _Unusual(Exception):
    """The expression has a form that this module does not write."""


def expression_text(
    context: Context,
    definition: Definition,
    table: Table | None = None,
    *,
    pretty: bool = False,
    target: Type | None = None,
    domain_value: Type | None = None,
) -> str:
    node = parse_expression(definition.text)
    if target is not None and isinstance(node, tree.Literal) and definition.text.isdigit():
        return definition.text  # the cast to the column's type is implied
    # A user's function may be expanded in place when it is bound, and a subquery may need a time option.
    calls_user_code = any(isinstance(context.catalog.find(oid), SqlFunction) for oid in definition.objects)
    if not calls_user_code and not any(reference.is_scanned for reference in definition.references):
        bound = bind.bind_definition(
            definition, context, table, target=target and without_domain(target), domain_value=domain_value
        )
        names = {
            variable: quote_identifier(table.numbered(n).name)
            for n, variable in bound.columns.items()
            if table
        }
        value = bound.expression
        while target is not None and (operand := _cast_operand(value)) and not isinstance(node, tree.Cast):
            value = operand
        try:
            return _Writer(context, names | ({bound.value: "VALUE"} if bound.value else {}), pretty).write(
                value
            )
        except _Unusual:
            pass
    text = current_text(context, definition, node)
    tokens = Tokens(text)
    is_enclosed = text.startswith("(") and tokens.partners[0] == tokens.count - 1
    is_simple = isinstance(node, tree.FunctionCall | tree.Literal | tree.Cast)
    return text if pretty or is_enclosed or is_simple else f"({text})"


def _cast_operand(value: Expr) -> Expr | None:
    if isinstance(value, Relabel):
        return value.operand
    if isinstance(value, Call) and len(value.arguments) == 1 and value.function.name == value.type.name:
        return value.arguments[0]
    return None


class _Writer:
    def __init__(self, context: Context, names: dict[Var, str], pretty: bool) -> None:
        self.context, self.names, self.pretty = context, names, pretty

    def write(self, value: Expr, least: int = _ANY) -> str:
        """`least` is the loosest form that may stand here without parentheses."""
        if isinstance(value.type, GranularType):
            raise _Unusual
        text, level = self._form(value)
        return f"({text})" if level < (least if self.pretty else _ATOM) else text

    def _list(self, values: Iterable[Expr]) -> str:
        return ", ".join(map(self.write, values))

    def _form(self, value: Expr) -> tuple[str, int]:
        if operand := _cast_operand(value):
            return self._cast(operand, value.type), _ATOM
        match value:
            case Var() if value in self.names:
                return self.names[value], _ATOM
            case Const():
                return self._constant(value), _ATOM
            case And() | Or():
                word, level = (" AND ", _AND) if isinstance(value, And) else (" OR ", _OR)
                return word.join(self.write(operand, level) for operand in value.operands), level
            case Not(operand=IsNull(operand=operand)):
                return f"{self.write(operand, _ATOM)} IS NOT NULL", _NOT
            case IsNull():
                return f"{self.write(value.operand, _ATOM)} IS NULL", _NOT
            case Not(operand=InList() as test):
                return f"{self.write(test.operand, _ATOM)} <> ALL (ARRAY[{self._list(test.items)}])", _ANY
            case InList():
                return f"{self.write(value.operand, _ATOM)} = ANY (ARRAY[{self._list(value.items)}])", _ANY
            case Not():
                return f"NOT {self.write(value.operand, _COMPARISON)}", _NOT
            case Compare():
                return (
                    f"{self.write(value.left, _ATOM)} {value.operator} {self.write(value.right, _ATOM)}",
                    _COMPARISON,
                )
            case FirstNonNull():
                return f"COALESCE({self._list(value.operands)})", _ATOM
            case Call():
                return self._call(value)
        raise _Unusual

    def _cast(self, operand: Expr, target: Type) -> str:
        inner = _cast_operand(operand)
        if inner is not None and target.modifier >= 0 and operand.type == target.base:
            operand = inner  # a conversion and then the fitting of its result are one cast
        text = self.write(operand, _ATOM)
        return f"{text if self.pretty else f'({text})'}::{type_title(self.context, target)}"

    def _constant(self, constant: Const) -> str:
        found = constant.type
        title = "bpchar" if found.name == "bpchar" else type_title(self.context, found.base)
        if constant.value is None:
            return f"NULL::{title}"
        if found == BOOL:
            return "true" if constant.value else "false"
        text = found.format(constant.value, self.context)
        if found.name == "bpchar" and found.modifier >= 0:
            text = text.rstrip(" ")
        if text[:1].isdigit() and (found == INT4 or (found.base == NUMERIC and "." in text)):
            return text
        if (
            found.category == "N"
            and text.isdigit()
            and not found.name.startswith("reg")
            and int(text) <= INT4.highest
        ):
            return f"{text if self.pretty else f'({text})'}::{title}"
        return f"{quote_literal(text)}::{title}"

    def _call(self, call: Call) -> tuple[str, int]:
        name, arguments = call.function.name, call.arguments
        if call.function is ARRAY and arguments:
            return f"ARRAY[{self._list(arguments)}]", _ATOM
        if name in _KEYWORD_CALLS:
            return name.upper(), _ATOM
        if registry.functions_named(name):
            return f"{quote_identifier(name)}({self._list(arguments)})", _ATOM
        if not registry.operators_named(name):
            raise _Unusual
        if len(arguments) == 1:
            return f"{name} {self.write(arguments[0], _ATOM)}", _OPERATOR
        level = _LEVELS.get(name)
        left, right = (_ATOM, _ATOM) if level is None else (level, level + 1)
        text = f"{self.write(arguments[0], left)} {name} {self.write(arguments[1], right)}"
        return text, level or (_COMPARISON if call.type == BOOL else _OPERATOR)

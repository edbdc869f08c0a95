"""Expressions as text that reads like SQL."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from whilom.engine.keywords import quote_identifier
from whilom.engine.plan import expressions as e
from whilom.engine.plan.physical import IndexScan, LiteralArray
from whilom.engine.plan.relations import AggregateCall, Plan, Scan, SortKey, WindowCall
from whilom.engine.plan.walk import walk
from whilom.engine.types.core import Type, Value
from whilom.engine.types.forms import quote_literal

if TYPE_CHECKING:
    from whilom.engine.context import Context

_MOST_ITEMS = 20


class Printer:
    """Columns are shown with their table's alias if the plan reads several tables."""

    def __init__(self, root: Plan, context: Context) -> None:
        self._context = context
        self._aliases: dict[e.Var, str] = {}
        self.subplans: dict[Plan, int] = {}  # the number of each subquery that has been mentioned
        scans = [node for node in walk(root) if isinstance(node, Scan | IndexScan)]
        for scan in scans if len(scans) > 1 else ():
            self._aliases.update(dict.fromkeys(scan.output, f"{quote_identifier(scan.alias)}."))

    def all(self, nodes: Iterable[e.Node], separator: str = ", ") -> str:
        return separator.join([self.text(node) for node in nodes])

    def _items(self, items: Sequence[e.Expr]) -> str:
        more = f", … {len(items) - _MOST_ITEMS} more" if len(items) > _MOST_ITEMS else ""
        return self.all(items[:_MOST_ITEMS]) + more

    def _constant(self, value: Value, value_type: Type) -> str:
        if value is None or isinstance(value, bool):
            return "NULL" if value is None else str(value).lower()
        text = value_type.format(value, self._context)
        return text if value_type.category == "N" else quote_literal(text)

    def _call(self, name: str, arguments: tuple[e.Expr, ...]) -> str:
        if not name or name[0].isalpha() or name[0] == "_" or not 1 <= len(arguments) <= 2:
            return f"{name}({self.all(arguments)})"
        return (
            f"({self.all(arguments, f' {name} ')})"
            if len(arguments) == 2
            else f"({name} {self.all(arguments)})"
        )

    def _aggregate(self, call: AggregateCall | WindowCall) -> str:
        function = call.aggregate if isinstance(call, AggregateCall) else call.function
        inside = self.all(call.arguments) or ("" if isinstance(function, str) else "*")
        if isinstance(call, AggregateCall):
            inside = (
                "DISTINCT " * call.distinct
                + inside
                + (f" ORDER BY {self.all(call.order)}" if call.order else "")
            )
        condition = "" if call.filter is None else f" FILTER (WHERE {self.text(call.filter)})"
        return f"{function if isinstance(function, str) else function.name}({inside}){condition}"

    def text(self, node: e.Node) -> str:
        match node:
            case e.Var(name):
                return self._aliases.get(node, "") + (
                    name if name.startswith("?") else quote_identifier(name)
                )
            case e.Const(value, value_type):
                return self._constant(value, value_type)
            case e.Parameter(index):
                return f"${index + 1}"
            case e.Call(function, arguments):
                return self._call(function.name, arguments)
            case e.Relabel(operand):
                return self.text(operand)
            case e.Compare(operator, left, right):
                return self._call(operator, (left, right))
            case e.NotDistinct(left, right):
                return f"({self.all((left, right), ' IS NOT DISTINCT FROM ')})"
            case e.InList(operand, items):
                return f"({self.text(operand)} IN ({self._items(items)}))"
            case LiteralArray(listed):
                return f"ARRAY[{self._items(listed)}]"
            case e.AnyElement(array, element, test):
                return f"({self.text(test)} FOR ANY {self.text(element)} IN {self.text(array)})"
            case e.Overlaps(a, b, c, d):
                return f"([{self.all((a, b))}) OVERLAPS [{self.all((c, d))}))"
            case e.And(operands) | e.Or(operands):
                return f"({self.all(operands, ' AND ' if isinstance(node, e.And) else ' OR ')})"
            case e.Not(e.IsNull(operand)):
                return f"({self.text(operand)} IS NOT NULL)"
            case e.Not(operand):
                return f"(NOT {self.text(operand)})"
            case e.IsNull(operand):
                return f"({self.text(operand)} IS NULL)"
            case e.Case(branches, otherwise):
                cases = "".join([f" WHEN {self.all(branch, ' THEN ')}" for branch in branches])
                return f"CASE{cases} ELSE {self.text(otherwise)} END"
            case e.FirstNonNull(operands):
                return self._call("COALESCE", operands)
            case e.Extreme(greatest, operands):
                return self._call("GREATEST" if greatest else "LEAST", operands)
            case e.Let(variable, bound, body):
                return f"({self.text(body)} WITH {self.all((variable, bound), ' AS ')})"
            case e.Subquery(kind, plan, result):
                name = f"SubPlan {self.subplans.setdefault(plan, len(self.subplans) + 1)}"
                word = "" if kind is e.SubqueryKind.SCALAR else kind.name
                return f"{word}({name})" if result is None else f"{word}({self.text(result)} FROM {name})"
            case SortKey(key, descending, nulls_first):
                nulls = "" if nulls_first == descending else f" NULLS {'FIRST' if nulls_first else 'LAST'}"
                return self.text(key) + " DESC" * descending + nulls
        assert isinstance(node, AggregateCall | WindowCall), f"no text for {type(node).__name__}"
        return self._aggregate(node)

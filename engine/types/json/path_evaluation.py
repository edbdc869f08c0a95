"""Follow a jsonpath through a document.

In lax mode an array stands for its elements where one value is wanted, a value stands for an array of
itself, and a missing member gives nothing. In strict mode each of those is an error.
"""

import decimal
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import product

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.boolean import read_boolean
from whilom.engine.types.json.documents import Document, dump, quote
from whilom.engine.types.json.path_syntax import LAST_LEVEL, PREDICATES, Node, like_regex
from whilom.engine.types.numbers import numeric
from whilom.engine.types.numbers.floats import FLOAT8
from whilom.engine.types.numbers.integers import INT4, INT8, IntegerType
from whilom.engine.types.numbers.numeric import EXACT, read_numeric, rescale, to_integer
from whilom.engine.types.registry import COMPARISONS
from whilom.storage import tasks

_INVALID_SUBSCRIPT = SqlState("22033")  # the code that the temporal standard gives to an invalid period
_TYPE_NAMES = {
    dict: "object",
    list: "array",
    str: "string",
    Decimal: "number",
    bool: "boolean",
    type(None): "null",
}
_ARITHMETIC: dict[str, Callable[[Decimal, Decimal], Decimal]] = {
    "+": EXACT.add,
    "-": EXACT.subtract,
    "*": numeric.multiply,
    "/": numeric.divide,
    "%": numeric.remainder,
}


class PathError(SqlError):
    """A fault of the document. It makes a predicate unknown, and a silent function ignores it."""


@dataclass(frozen=True)
class Walk:
    root: Document
    variables: dict[str, Document]
    lax: bool
    forgiving: bool  # a step that does not apply gives nothing: in lax mode, and after `.**`
    current: Document = None
    last: int = 0

    def items(self, node: Node) -> Iterator[Document]:
        kind, operands, value = node
        if kind == "chain":
            yield from self._follow(self.items(operands[0]), operands[1:])
        elif kind in PREDICATES:
            yield self._truth(node)
        elif kind in _ARITHMETIC:
            left, right = [list(self._unwrapped(self.items(operand))) for operand in operands]
            yield _arithmetic(kind, left, right)
        elif kind == "sign":
            for item in list(self._unwrapped(self.items(operands[0]))):
                if not isinstance(item, Decimal):
                    message = f"operand of unary jsonpath operator {value} is not a numeric value"
                    raise PathError(SqlState.SQL_JSON_NUMBER_NOT_FOUND, message)
                yield EXACT.minus(item) if value == "-" else item
        elif kind == "variable":
            if value not in self.variables:
                raise SqlError(SqlState.UNDEFINED_OBJECT, f'could not find jsonpath variable "{value}"')
            yield self.variables[value]
        else:
            yield {"$": self.root, "@": self.current, "last": Decimal(self.last), "constant": value}[kind]

    def exists(self, node: Node) -> bool:
        """Lax mode stops at the first item. Strict mode must see that no later one is an error."""
        items = self.items(node)
        return any(True for _ in (items if self.lax else list(items)))

    def _unwrapped(self, items: Iterable[Document]) -> Iterator[Document]:
        for item in items:
            yield from item if self.lax and isinstance(item, list) else (item,)

    def _follow(self, items: Iterable[Document], steps: tuple[Node, ...]) -> Iterator[Document]:
        if not steps:
            yield from items
            return
        step = steps[0]
        takes_arrays = step.kind in ("[*]", "subscripts", ".**") or (
            step.kind == "method" and step.value in ("type", "size")
        )
        after = replace(self, forgiving=True) if step.kind == ".**" else self
        for item in items if takes_arrays else self._unwrapped(items):
            tasks.pause()
            yield from after._follow(self._step(step, item), steps[1:])

    def _misfit(self, state: SqlState, message: str) -> tuple[()]:
        if not self.forgiving:
            raise PathError(state, message)
        return ()

    def _step(self, step: Node, item: Document) -> Iterable[Document]:
        kind, operands, value = step
        if kind == "filter":
            return (item,) if replace(self, current=item)._truth(operands[0]) else ()
        if kind == ".**":
            return _descendants(item, 0, *value)
        if kind == "key":
            if isinstance(item, dict) and value in item:
                return (item[value],)
            return self._misfit(
                SqlState.SQL_JSON_MEMBER_NOT_FOUND, f"JSON item does not contain key {quote(value)}"
            )
        if kind == ".*":
            if isinstance(item, dict):
                return item.values()
            message = "jsonpath wildcard member accessor can only be applied to an object"
            return self._misfit(SqlState.SQL_JSON_OBJECT_NOT_FOUND, message)
        if kind == "method" and value != "size":
            return (_apply_method(value, item),)
        if not (isinstance(item, list) or self.lax):
            return self._misfit(
                SqlState.SQL_JSON_ARRAY_NOT_FOUND, "this jsonpath accessor can only be applied to an array"
            )
        array = item if isinstance(item, list) else [item]
        if kind == "method":
            return (Decimal(len(array)),)
        return array if kind == "[*]" else replace(self, last=len(array) - 1)._elements(array, operands)

    def _elements(self, array: list[Document], spans: tuple[Node, ...]) -> Iterator[Document]:
        for span in spans:
            bounds = [self._subscript(bound) for bound in span.operands]
            if not 0 <= bounds[0] <= bounds[-1] < len(array):
                self._misfit(_INVALID_SUBSCRIPT, "jsonpath array subscript is out of bounds")
            yield from array[max(bounds[0], 0) : max(bounds[-1] + 1, 0)]

    def _subscript(self, node: Node) -> int:
        items = list(self.items(node))
        if len(items) != 1 or not isinstance(items[0], Decimal):
            raise PathError(_INVALID_SUBSCRIPT, "jsonpath array subscript is not a single numeric value")
        if not INT4.lowest <= int(items[0]) <= INT4.highest:
            raise PathError(_INVALID_SUBSCRIPT, "jsonpath array subscript is out of integer range")
        return int(items[0])

    def _truth(self, node: Node) -> bool | None:
        kind, operands, _ = node
        if kind in ("&&", "||"):
            decisive = kind == "||"
            left = self._truth(operands[0])
            right = left if left is decisive else self._truth(operands[1])
            return right if right is decisive or left is not None else None
        if kind in ("!", "is unknown"):
            truth = self._truth(operands[0])
            return truth is None if kind != "!" else None if truth is None else not truth
        try:
            return self.exists(operands[0]) if kind == "exists" else self._any_pair(node)
        except PathError:
            return None

    def _any_pair(self, node: Node) -> bool | None:
        """A comparison holds if it does for some pair of items. Strict mode lets no pair be unknown."""
        sides = [list(self.items(operand)) for operand in node.operands]
        unwrapped = [
            side if index and node.kind == "starts with" else self._unwrapped(side)
            for index, side in enumerate(sides)
        ]
        outcomes = set()
        for pair in product(*unwrapped):
            tasks.pause()
            outcomes.add(_test(node, *pair))
        return next(
            (truth for truth in ((True, None) if self.lax else (None, True)) if truth in outcomes), False
        )


def _test(node: Node, left: Document, right: Document = "") -> bool | None:
    if node.kind in ("like_regex", "starts with"):
        if not (isinstance(left, str) and isinstance(right, str)):
            return None
        return like_regex(*node.value).test(left) if node.kind == "like_regex" else left.startswith(right)
    if type(left) is not type(right):
        return node.kind == "!=" if left is None or right is None else None
    if isinstance(left, dict | list):
        return None
    compare = COMPARISONS[{"==": "=", "!=": "<>"}.get(node.kind, node.kind)]
    return compare(0, 0) if left is None else compare(left, right)


def _arithmetic(symbol: str, left: list[Document], right: list[Document]) -> Decimal:
    for side, items in (("left", left), ("right", right)):
        if len(items) != 1 or not isinstance(items[0], Decimal):
            raise PathError(
                SqlState.SINGLETON_SQL_JSON_ITEM_REQUIRED,
                f"{side} operand of jsonpath operator {symbol} is not a single numeric value",
            )
    try:
        return _ARITHMETIC[symbol](left[0], right[0])
    except SqlError as error:
        raise PathError(error.state, error.message) from None


def _descendants(item: Document, level: int, first: int, last: int) -> Iterator[Document]:
    """The levels `{last}` mean the leaves."""
    container = isinstance(item, dict | list)
    if level >= first or (level and first == last == LAST_LEVEL and not container):
        yield item
    if container and level < last:
        for child in item.values() if isinstance(item, dict) else item:
            yield from _descendants(child, level + 1, first, last)


def _double(item: Decimal | str) -> Decimal | None:
    number = FLOAT8.read(str(item))
    if not math.isfinite(number):
        return None
    return item if isinstance(item, Decimal) else read_numeric(f"{number:.{FLOAT8.digits}g}")


def _integer(type_: IntegerType) -> Callable[[Decimal | str], Decimal]:
    return lambda item: Decimal(type_.read(item) if isinstance(item, str) else to_integer(item, type_))


def _boolean(item: Document) -> bool:
    if isinstance(item, Decimal):
        return INT4.read(dump(item)) != 0
    return item if isinstance(item, bool) else read_boolean(item)


# Each method with the types of item that it takes. It refuses a value with None or an error.
_METHODS: dict[str, tuple[tuple[type, ...], Callable[[Document], Document]]] = {
    "type": ((object,), lambda item: _TYPE_NAMES[type(item)]),
    "abs": ((Decimal,), Decimal.copy_abs),
    "floor": ((Decimal,), lambda item: rescale(item, 0, decimal.ROUND_FLOOR)),
    "ceiling": ((Decimal,), lambda item: rescale(item, 0, decimal.ROUND_CEILING)),
    "double": ((Decimal, str), _double),
    "number": (
        (Decimal, str),
        lambda item: number if (number := read_numeric(str(item))).is_finite() else None,
    ),
    "integer": ((Decimal, str), _integer(INT4)),
    "bigint": ((Decimal, str), _integer(INT8)),
    "boolean": ((Decimal, str, bool), _boolean),
    "string": ((Decimal, str, bool), lambda item: item if isinstance(item, str) else dump(item)),
}


def _apply_method(name: str, item: Document) -> Document:
    types, convert = _METHODS[name]
    try:
        result = convert(item) if isinstance(item, types) else None
    except SqlError:
        result = None
    if result is None:
        message = f"jsonpath item method .{name}() cannot be applied to this {_TYPE_NAMES[type(item)]}"
        raise PathError(SqlState.NON_NUMERIC_SQL_JSON_ITEM, message)
    return result

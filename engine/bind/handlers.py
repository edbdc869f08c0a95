"""The registries through which the binder finds the code for a node, and through which dialects add theirs.

A fallback runs only where a name resolves to nothing, so a real column, function or table always wins.
Fallbacks and forms return None to decline.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from whilom.engine.bind.results import BoundChange, BoundQuery
from whilom.engine.bind.scope import Scope, Source
from whilom.engine.plan.expressions import Expr
from whilom.engine.syntax import tree

if TYPE_CHECKING:
    from whilom.engine.bind.binder import Binder
    from whilom.engine.bind.select import SelectBlock

_Node = TypeVar("_Node")
_Result = TypeVar("_Result")
Handler: TypeAlias = Callable[["Binder", _Node, Scope], _Result]

EXPRESSIONS: dict[type[tree.Expression], Handler[Any, Expr]] = {}
# The scope of a FROM item holds the entries to its left, for lateral references.
FROM_ITEMS: dict[type[tree.FromItem], Handler[Any, Source]] = {}

COLUMN_FALLBACKS: list[Handler[tree.ColumnRef, Expr | None]] = []
FUNCTION_FALLBACKS: list[Handler[tree.FunctionCall, Expr | None]] = []
TABLE_FALLBACKS: list[Handler[tree.TableRef, Source | None]] = []
TABLE_FUNCTION_FALLBACKS: list[Handler[tree.FunctionRef, Source | None]] = []

# Offered a query once its WITH is in scope. A form binds the body, ORDER BY and LIMIT.
QUERY_FORMS: list[Handler[tree.Query, BoundQuery | None]] = []
# Offered a finished result that is about to be ordered and limited.
ORDER_FORMS: list[Callable[[Binder, BoundQuery, tree.Query, Scope], BoundQuery | None]] = []
# Offered a query block once its FROM is bound. A form runs the other steps of the block.
BLOCK_FORMS: list[Callable[[SelectBlock], BoundQuery | None]] = []
# Offered a set operation once its operands are bound. ORDER BY and LIMIT are applied to what it gives.
SET_FORMS: list[Callable[[Binder, tree.SetOperation, Sequence[BoundQuery]], BoundQuery | None]] = []

_Expression = TypeVar("_Expression", bound=tree.Expression)
_FromItem = TypeVar("_FromItem", bound=tree.FromItem)


def expression(
    kind: type[_Expression],
) -> Callable[[Handler[_Expression, Expr]], Handler[_Expression, Expr]]:
    def register(handler: Handler[_Expression, Expr]) -> Handler[_Expression, Expr]:
        EXPRESSIONS[kind] = handler
        return handler

    return register


def from_item(kind: type[_FromItem]) -> Callable[[Handler[_FromItem, Source]], Handler[_FromItem, Source]]:
    def register(handler: Handler[_FromItem, Source]) -> Handler[_FromItem, Source]:
        FROM_ITEMS[kind] = handler
        return handler

    return register


def first_answer(
    candidates: Sequence[Handler[_Node, _Result | None]], binder: Binder, node: _Node, scope: Scope
) -> _Result | None:
    for candidate in candidates:
        answer = candidate(binder, node, scope)
        if answer is not None:
            return answer
    return None


def bind_change(binder: Binder, statement: tree.Statement, scope: Scope) -> BoundChange:
    """Hand a statement that is no query to `changes`, which is built on the rest of this package."""
    from whilom.engine.bind import changes

    return changes.bind_change(binder, statement, scope)

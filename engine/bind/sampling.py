"""TABLESAMPLE. Both methods choose each row on its own, by a hash of its id and the seed."""

from __future__ import annotations

from dataclasses import replace
from random import random

from whilom.engine.bind import handlers
from whilom.engine.bind.binder import Binder
from whilom.engine.bind.coercion import try_coerce
from whilom.engine.bind.scope import FROM_FUNCTION, Scope, Source
from whilom.engine.catalog.model import Table
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.plan.expressions import And, Call, Expr, Subquery, SubqueryKind
from whilom.engine.plan.relations import Filter, one_row
from whilom.engine.syntax import tree
from whilom.engine.types import BOOL, FLOAT8, INT8
from whilom.engine.types.core import Coercion, Function, Volatility

_METHODS = ("bernoulli", "system")
_ARGUMENT = replace(FROM_FUNCTION, sets=False)
_WORD = (1 << 64) - 1


def _is_valid(percent: float | None, seed: float | None) -> bool:
    if percent is None:
        raise SqlError(SqlState.INVALID_TABLESAMPLE_ARGUMENT, "TABLESAMPLE parameter cannot be null")
    if not 0 <= percent <= 100:
        raise SqlError(SqlState.INVALID_TABLESAMPLE_ARGUMENT, "sample percentage must be between 0 and 100")
    if seed is None:
        raise SqlError(SqlState.INVALID_TABLESAMPLE_REPEAT, "TABLESAMPLE REPEATABLE parameter cannot be null")
    return True


def _is_sampled(row_id: int, percent: float, seed: float) -> bool:
    """The mixing steps are those of SplitMix64."""
    _is_valid(percent, seed)
    bits = (row_id * 0x9E3779B97F4A7C15 + hash(seed)) & _WORD
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 & _WORD
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB & _WORD
    return (bits ^ bits >> 31) * 100 < percent * (_WORD + 1)


_IS_VALID = Function(
    "check_sample", (FLOAT8, FLOAT8), BOOL, _is_valid, strict=False, volatility=Volatility.STABLE
)
_IS_SAMPLED = Function("is_sampled", (INT8, FLOAT8, FLOAT8), BOOL, _is_sampled, strict=False)
_RANDOM = Function("random", (), FLOAT8, random, volatility=Volatility.VOLATILE)
# A subquery that reads nothing is evaluated once for the statement.
_ANY_SEED = Subquery(SubqueryKind.SCALAR, one_row(), Call(_RANDOM, (), FLOAT8), FLOAT8)


@handlers.from_item(tree.Sample)
def _sample(binder: Binder, node: tree.Sample, scope: Scope) -> Source:
    source = binder.from_item(node.table, scope)
    entry, method = source.entries[0], node.method
    if not isinstance(entry.relation, Table) or entry.row_id is None:
        message = "TABLESAMPLE clause can only be applied to tables and materialized views"
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message).at(node.table.position)
    if method.name not in _METHODS or method.schema not in (None, "pg_catalog"):
        message = f"tablesample method {method} does not exist"
        raise SqlError(SqlState.UNDEFINED_OBJECT, message).at(node.position)
    if len(node.arguments) != 1:
        message = f"tablesample method {method} requires 1 argument, not {len(node.arguments)}"
        raise SqlError(SqlState.INVALID_TABLESAMPLE_ARGUMENT, message).at(node.position)
    percent = _number(binder, node.arguments[0], scope)
    seed = _ANY_SEED if node.seed is None else _number(binder, node.seed, scope)
    binder.usage.volatile |= node.seed is None
    tests = (Call(_IS_VALID, (percent, seed), BOOL), Call(_IS_SAMPLED, (entry.row_id, percent, seed), BOOL))
    return replace(source, plan=Filter(source.plan, And(tests)))


def _number(binder: Binder, node: tree.Expression, scope: Scope) -> Expr:
    value = binder.expression(node, scope.within(_ARGUMENT))
    converted = try_coerce(binder, value, FLOAT8, Coercion.ASSIGNMENT)
    if converted is None:
        message = f"argument of TABLESAMPLE must be a number, not type {value.type.display}"
        raise SqlError(SqlState.DATATYPE_MISMATCH, message).at(node.position)
    return converted

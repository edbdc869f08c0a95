"""Comparisons and membership. What they give under a null means nothing."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from whilom.engine.execute.columns.functions.numbers import at_scale, fits
from whilom.engine.execute.columns.functions.text import on_dictionary
from whilom.engine.execute.columns.keys import ordered_bits
from whilom.engine.execute.columns.vectors import (
    INTEGER_KINDS,
    Constant,
    Decimals,
    as_decimals,
    either_null,
    spelled_out,
)
from whilom.engine.types.core import Type, Value
from whilom.storage.columns import Column, Kind, Mask

# Each has the same name in numpy and in Arrow.
_NAMES = {
    "=": "equal",
    "<>": "not_equal",
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def compare(symbol: str, left: Column, right: Column, left_type: Type, right_type: Type) -> Mask | None:
    if isinstance(left, Constant) and not isinstance(right, Constant):
        return compare(_MIRRORED.get(symbol, symbol), right, left, right_type, left_type)
    test: np.ufunc = getattr(np, _NAMES[symbol])
    kinds = {left.kind, right.kind}
    holds: Mask | None = None
    if kinds == {Kind.FLOAT64}:
        one, other = left.values, right.values
        has_nan = np.isnan(one).any() or np.isnan(other).any()
        holds = test(ordered_bits(one), ordered_bits(other)) if has_nan else test(one, other)
    elif left.scale is not None and right.scale is not None:
        scaled = [at_scale(side, max(left.scale, right.scale)) for side in (left, right)]
        holds = None if scaled[0] is None or scaled[1] is None else test(*scaled)
    elif isinstance(left, Decimals) or isinstance(right, Decimals):
        holds = _compare_decimals(test, *(as_decimals(spelled_out(side)) for side in (left, right)))
    elif left_type.key is not None or right_type.key is not None:
        return None
    elif kinds == {Kind.TEXT}:
        holds = _compare_text(_NAMES[symbol], left, right)
    elif kinds <= set(INTEGER_KINDS) or kinds == {Kind.BOOL}:
        holds = test(left.values, right.values.item(0) if isinstance(right, Constant) else right.values)
    return holds


def _compare_decimals(test: np.ufunc, left: Column, right: Column) -> Mask | None:
    if not isinstance(left, Decimals) or not isinstance(right, Decimals):
        return None
    whole, upper, lower = (
        np.sign(one - other) for one, other in zip(left.parts[:3], right.parts, strict=False)
    )
    holds: Mask = test(4 * whole + 2 * upper + lower, 0)
    return holds


def _compare_text(name: str, left: Column, right: Column) -> Mask:
    import pyarrow.compute as pc

    if isinstance(right, Constant):
        text = right.dictionary[right.values.item(0)]
        return on_dictionary(left, lambda strings: pc.call_function(name, [strings, text]))
    strings = [side.dictionary.take(np.ascontiguousarray(side.values)) for side in (left, right)]
    holds: Mask = pc.call_function(name, strings).to_numpy(zero_copy_only=False)
    return holds


def among(column: Column, type_: Type, members: Sequence[Value]) -> Column | None:
    """`column IN members`, in three-valued logic."""
    if type_.key is not None or not members:
        return None
    present = [member for member in members if member is not None]
    if column.kind in INTEGER_KINDS:
        dtype = column.values.dtype
        found = np.isin(column.values, np.array([each for each in present if fits(dtype, each)], dtype))
    elif column.kind is Kind.TEXT:
        import pyarrow as pa
        import pyarrow.compute as pc

        found = on_dictionary(column, lambda strings: pc.is_in(strings, pa.array(present, pa.large_string())))
    else:
        return None
    return Column(
        Kind.BOOL, found, either_null(column.nulls, ~found if len(present) < len(members) else None)
    )

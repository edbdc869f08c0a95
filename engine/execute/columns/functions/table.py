"""Which function has which kernel.

A kernel gets the call and its arguments, with no nulls in them, and gives its result. It gives None
unless that is exactly what the row function would give for every row.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product
from typing import TypeAlias, TypeVar

import numpy as np

from whilom.engine.execute.columns.vectors import (
    Constant,
    Tuples,
    constant,
    either_null,
    filled,
    tuple_layout,
    with_nulls,
)
from whilom.engine.plan.expressions import Call
from whilom.engine.types import PeriodType
from whilom.engine.types.core import Function, Type
from whilom.storage.columns import Column

Kernel: TypeAlias = Callable[..., Column | None]
K = TypeVar("K", bound=Kernel)

INTEGER = "int2 int4 int8"
_KERNELS: dict[tuple[str, ...], Kernel] = {}


def kernel(names: str, parameters: Sequence[str], result: str) -> Callable[[K], K]:
    """Each string lists choices, between spaces: of function names, with _ for a space, and of type names."""

    def register(function: K) -> K:
        for signature in product(*(choices.split() for choices in (names, *parameters, result))):
            _KERNELS[signature] = function
        return function

    return register


def _type_name(type_: Type) -> str:
    return "period" if isinstance(type_, PeriodType) and tuple_layout(type_) else type_.base.name


def find_kernel(function: Function) -> Kernel | None:
    # A user's function, which may have any name, always takes the context.
    if function.takes_context or not function.strict:
        return None
    types = (*function.parameters, function.result)
    return _KERNELS.get((function.name.replace(" ", "_"), *map(_type_name, types)))


def _without_nulls(column: Column) -> Column:
    """The column with one of its own values in place of each null."""
    nulls = column.nulls
    if nulls is None:
        return column
    present = int(np.argmin(nulls))
    if isinstance(column, Tuples):
        return type(column)(filled(part, nulls, part[present]) for part in column.parts)
    values = filled(column.values, nulls, column.values[present : present + 1])
    return Column(column.kind, values, scale=column.scale, dictionary=column.dictionary)


def apply_kernel(function: Kernel, call: Call, arguments: Sequence[Column]) -> Column | None:
    nulls = either_null(*(argument.nulls for argument in arguments))
    if nulls is not None and nulls.all():
        return constant(call.type, None, len(nulls))
    result = function(call, *map(_without_nulls, arguments))
    return None if result is None else with_nulls(result, nulls)


def fixed_text(column: Column) -> str | None:
    return str(column.item(0)) if isinstance(column, Constant) else None

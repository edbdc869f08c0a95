"""The pseudo-types' and boolean's entries, and the functions that take values of any type."""

import operator

from whilom.engine.types.boolean import BOOL
from whilom.engine.types.core import Accumulator, Coercion, Type
from whilom.engine.types.numbers.floats import FLOAT4, FLOAT8
from whilom.engine.types.numbers.integers import INT4, INT8, INTEGERS
from whilom.engine.types.pseudo import ANY, ANYARRAY, ANYELEMENT, PSEUDO_TYPES
from whilom.engine.types.registry import (
    Call,
    Types,
    add_aggregate,
    add_cast,
    add_comparisons,
    add_extremes,
    add_function,
    fold,
    identity,
    register_type,
)
from whilom.engine.types.rows import RECORD
from whilom.engine.types.strings.bytea import BYTEA
from whilom.engine.types.strings.text import BPCHAR, TEXT, VARCHAR


def _binary_form(arguments: Types, result: Type) -> Call:
    return lambda context, value: arguments[0].send(value, context)


for _type in PSEUDO_TYPES:
    register_type(_type)
register_type(RECORD)
add_comparisons(ANYARRAY, ANYARRAY)
add_extremes(ANYARRAY)

register_type(BOOL, extremes=False)
for _text in (TEXT, VARCHAR, BPCHAR):
    add_cast(BOOL, _text, Coercion.ASSIGNMENT, inline="'true' if {0} else 'false'", can_fail=False)
add_function("booleq", (BOOL, BOOL), BOOL, inline="{0} == {1}", can_fail=False)
add_function("boolne", (BOOL, BOOL), BOOL, inline="{0} != {1}", can_fail=False)
add_aggregate("bool_and every", (BOOL,), BOOL, fold(operator.and_))
add_aggregate("bool_or", (BOOL,), BOOL, fold(operator.or_))

for _sent in (BOOL, *INTEGERS, FLOAT4, FLOAT8, TEXT):
    add_function(f"{_sent.name}send", (_sent,), BYTEA, specialize=_binary_form, takes_context=True)

add_aggregate("count", (), INT8, Accumulator(int, lambda count: count + 1, identity, operator.add))
add_aggregate("count", (ANY,), INT8, Accumulator(int, lambda count, _: count + 1, identity, operator.add))
add_aggregate("any_value", (ANYELEMENT,), ANYELEMENT, fold(lambda first, _: first))

add_function("num_nulls", (ANY,), INT4, lambda *values: values.count(None), strict=False, variadic=True)
add_function(
    "num_nonnulls",
    (ANY,),
    INT4,
    lambda *values: len(values) - values.count(None),
    strict=False,
    variadic=True,
)

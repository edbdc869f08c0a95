"""The functions that CREATE TYPE … AS RANGE may name as its `subtype_diff`."""

from whilom.engine.types.datetimes import DATE, TIMESTAMP, TIMESTAMPTZ
from whilom.engine.types.datetimes.calendar import SECOND
from whilom.engine.types.numbers.floats import FLOAT4, FLOAT8
from whilom.engine.types.numbers.integers import INT4, INT8
from whilom.engine.types.numbers.numeric import NUMERIC
from whilom.engine.types.registry import add_function, operators_named

for _minus in operators_named("-"):
    if _minus.parameters in ((FLOAT4, FLOAT4), (FLOAT8, FLOAT8)):
        add_function(f"{_minus.result.name}mi", _minus.parameters, _minus.result, _minus.call)
for _stem, _type in (("int4", INT4), ("int8", INT8), ("num", NUMERIC), ("date", DATE)):
    add_function(
        f"{_stem}range_subdiff", (_type, _type), FLOAT8, lambda left, right: float(left) - float(right)
    )
for _stem, _moment in (("ts", TIMESTAMP), ("tstz", TIMESTAMPTZ)):
    add_function(
        f"{_stem}range_subdiff", (_moment, _moment), FLOAT8, lambda left, right: (left - right) / SECOND
    )

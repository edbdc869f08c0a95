"""SQL's types, with their functions, operators, aggregates and casts.

`core` says what these are, `registry` lists the built-in ones, and `resolve` chooses among them.
Every other module is one family, which registers itself when it is imported here.
"""

from whilom.engine.types import families
from whilom.engine.types.arrays.type import ArrayType, array_of
from whilom.engine.types.arrays.vectors import INT2VECTOR, OIDVECTOR
from whilom.engine.types.boolean import BOOL
from whilom.engine.types.core import (
    Accumulator,
    Aggregate,
    Cast,
    Coercion,
    Function,
    Row,
    Type,
    Value,
    Volatility,
)
from whilom.engine.types.datetimes import (
    DATE,
    INTERVAL,
    TIME,
    TIMESTAMP,
    TIMESTAMPTZ,
    TIMETZ,
    DatetimeType,
    IntervalType,
    with_qualifier,
)
from whilom.engine.types.domains import DomainType, without_domain
from whilom.engine.types.enums import EnumType
from whilom.engine.types.json.type import JSON, JSONB
from whilom.engine.types.networks import CIDR, INET
from whilom.engine.types.numbers.floats import FLOAT4, FLOAT8
from whilom.engine.types.numbers.integers import INT2, INT4, INT8, OID
from whilom.engine.types.numbers.numeric import NUMERIC
from whilom.engine.types.periods import (
    ElementType,
    GranularType,
    InstantSetType,
    PeriodType,
    element_of,
    instant_set_of,
    period_of,
)
from whilom.engine.types.pseudo import (
    ANY,
    ANYARRAY,
    ANYCOMPATIBLE,
    ANYCOMPATIBLEARRAY,
    ANYCOMPATIBLEMULTIRANGE,
    ANYCOMPATIBLENONARRAY,
    ANYCOMPATIBLERANGE,
    ANYELEMENT,
    ANYENUM,
    ANYMULTIRANGE,
    ANYNONARRAY,
    ANYRANGE,
    UNKNOWN,
    VOID,
)
from whilom.engine.types.ranges import MultirangeType, RangeType, range_constructors
from whilom.engine.types.ranges.type import (
    DATERANGE,
    INT4RANGE,
    INT8RANGE,
    NUMRANGE,
    TIMERANGE,
    TIMETZRANGE,
    TSRANGE,
    TSTZRANGE,
)
from whilom.engine.types.rows import RECORD, RowType, row_of
from whilom.engine.types.strings.bits import BIT, VARBIT
from whilom.engine.types.strings.bytea import BYTEA
from whilom.engine.types.strings.text import BPCHAR, CHAR, NAME, TEXT, VARCHAR
from whilom.engine.types.uuids import UUID

__all__ = [
    "ANY",
    "ANYARRAY",
    "ANYCOMPATIBLE",
    "ANYCOMPATIBLEARRAY",
    "ANYCOMPATIBLEMULTIRANGE",
    "ANYCOMPATIBLENONARRAY",
    "ANYCOMPATIBLERANGE",
    "ANYELEMENT",
    "ANYENUM",
    "ANYMULTIRANGE",
    "ANYNONARRAY",
    "ANYRANGE",
    "BIT",
    "BOOL",
    "BPCHAR",
    "BYTEA",
    "CHAR",
    "CIDR",
    "DATE",
    "DATERANGE",
    "FLOAT4",
    "FLOAT8",
    "INET",
    "INT2",
    "INT2VECTOR",
    "INT4",
    "INT4RANGE",
    "INT8",
    "INT8RANGE",
    "INTERVAL",
    "JSON",
    "JSONB",
    "NAME",
    "NUMERIC",
    "NUMRANGE",
    "OID",
    "OIDVECTOR",
    "RECORD",
    "TEXT",
    "TIME",
    "TIMERANGE",
    "TIMESTAMP",
    "TIMESTAMPTZ",
    "TIMETZ",
    "TIMETZRANGE",
    "TSRANGE",
    "TSTZRANGE",
    "UNKNOWN",
    "UUID",
    "VARBIT",
    "VARCHAR",
    "VOID",
    "Accumulator",
    "Aggregate",
    "ArrayType",
    "Cast",
    "Coercion",
    "DatetimeType",
    "DomainType",
    "ElementType",
    "EnumType",
    "Function",
    "GranularType",
    "InstantSetType",
    "IntervalType",
    "MultirangeType",
    "PeriodType",
    "RangeType",
    "Row",
    "RowType",
    "Type",
    "Value",
    "Volatility",
    "array_of",
    "element_of",
    "families",
    "instant_set_of",
    "period_of",
    "range_constructors",
    "row_of",
    "with_qualifier",
    "without_domain",
]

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
from whilom.engine.types.domains import DomainType, without_domain
from whilom.engine.types.enums import EnumType
from whilom.engine.types.json.type import JSON, JSONB
from whilom.engine.types.numbers.floats import FLOAT4, FLOAT8
from whilom.engine.types.numbers.integers import INT2, INT4, INT8, OID
from whilom.engine.types.numbers.numeric import NUMERIC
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
from whilom.engine.types.rows import RECORD, RowType, row_of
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
    "BOOL",
    "BPCHAR",
    "BYTEA",
    "CHAR",
    "FLOAT4",
    "FLOAT8",
    "INT2",
    "INT2VECTOR",
    "INT4",
    "INT8",
    "JSON",
    "JSONB",
    "NAME",
    "NUMERIC",
    "OID",
    "OIDVECTOR",
    "RECORD",
    "TEXT",
    "UNKNOWN",
    "UUID",
    "VARCHAR",
    "VOID",
    "Accumulator",
    "Aggregate",
    "ArrayType",
    "Cast",
    "Coercion",
    "DomainType",
    "EnumType",
    "Function",
    "Row",
    "RowType",
    "Type",
    "Value",
    "Volatility",
    "array_of",
    "families",
    "row_of",
    "without_domain",
]

"""What `whilom import`, `export` and `dump` ask the server. Few sessions do, so the code loads on first use."""

from __future__ import annotations

from collections.abc import Iterable

from whilom.engine.catalog.regtypes import REGCLASS
from whilom.engine.context import Context
from whilom.engine.types import BOOL, RECORD, TEXT, array_of
from whilom.engine.types.core import Row
from whilom.engine.types.registry import READS_SETTINGS, function

_SHAPE = (
    ("column_names", array_of(TEXT)),
    ("column_types", array_of(TEXT)),
    ("valid_kind", TEXT),
    ("valid_type", TEXT),
    ("valid_columns", array_of(TEXT)),
    ("has_visibility", BOOL),
)
_PIECE = (("script", TEXT), ("table_name", TEXT), ("source", TEXT))


@function("whilom_table", (REGCLASS,), RECORD, returns_set=True, columns=_SHAPE, **READS_SETTINGS)
def _table(context: Context, oid: int) -> Iterable[Row]:
    from whilom.engine.catalog.system.dump.shapes import table_shape

    return table_shape(context, oid)


@function("whilom_dump", (), RECORD, returns_set=True, columns=_PIECE, **READS_SETTINGS)
def _dump(context: Context) -> Iterable[Row]:
    from whilom.engine.catalog.system.dump.script import script_pieces

    return script_pieces(context)

"""Drawing from sequences, and the SQL functions that do so.

A sequence's last value is a counter of the store, outside all transactions. While no value has been drawn
there is no such counter, and the next value is the sequence's `first`, or what `setval(…, false)` left.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from whilom.engine.catalog import names
from whilom.engine.catalog.model import Column, Privilege, Sequence, SystemTable, is_temporary
from whilom.engine.catalog.privileges import has_privilege
from whilom.engine.catalog.regtypes import REGCLASS
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types import BOOL, INT8, TEXT
from whilom.engine.types.core import Row, Volatility
from whilom.engine.types.registry import Options, function

if TYPE_CHECKING:
    from whilom.engine.context import Context

COLUMNS = (Column(1, "last_value", INT8), Column(2, "log_cnt", INT8), Column(3, "is_called", BOOL))

_LAST, _NEXT = "last value", "next value"
_VOLATILE: Options = {"takes_context": True, "volatility": Volatility.VOLATILE}


def position(context: Context, sequence: Sequence) -> tuple[int, bool]:
    """PostgreSQL's `last_value` and `is_called`."""
    counters = context.session.instance.store.counters
    last = counters.get((_LAST, sequence.counter))
    if last is not None:
        return min(max(last, sequence.minimum), sequence.maximum), True
    following = counters.get((_NEXT, sequence.counter))
    return sequence.first if following is None else following, False


def as_system_table(sequence: Sequence) -> SystemTable:
    def rows(context: Context) -> list[Row]:
        value, called = position(context, sequence)
        return [(value, 0, called)]

    return SystemTable(
        sequence.oid, sequence.name, sequence.schema, sequence.owner, COLUMNS, rows, grants=sequence.grants
    )


def forget_retired(context: Context) -> None:
    instance = context.session.instance
    while instance.cluster.unused_counters:
        counter = instance.cluster.unused_counters.pop()
        for key in ((_LAST, counter), (_NEXT, counter)):
            if instance.store.counters.get(key) is not None:
                instance.store.counters.set(key, None)


def next_value(context: Context, oid: int) -> int:
    """Draw a value, with no check of privileges: an identity column needs none."""
    sequence, session = _sequence(context, oid), context.session
    _refuse_if_read_only(context, sequence, "nextval")
    counters, key = session.instance.store.counters, (_LAST, sequence.counter)
    last = counters.get(key)
    if last is None or sequence.minimum <= last + sequence.increment <= sequence.maximum:
        start = position(context, sequence)[0] if last is None else last
        value: int = counters.advance(key, sequence.increment, start)
    elif sequence.cycle:
        value = sequence.minimum if sequence.increment > 0 else sequence.maximum
        counters.set(key, value)
    else:
        word, limit = (
            ("maximum", sequence.maximum) if sequence.increment > 0 else ("minimum", sequence.minimum)
        )
        message = f'nextval: reached {word} value of sequence "{sequence.name}" ({limit})'
        raise SqlError(SqlState.SEQUENCE_GENERATOR_LIMIT_EXCEEDED, message)
    session.sequence_values[oid] = value
    session.last_sequence = oid
    return value


def _sequence(context: Context, oid: int) -> Sequence:
    found = context.catalog.find(oid)
    if isinstance(found, Sequence):
        return found
    if found is None:
        raise SqlError(SqlState.UNDEFINED_TABLE, f"could not open relation with OID {oid}")
    raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'"{found.name}" is not a sequence')


def _permitted(context: Context, oid: int, *any_of: Privilege) -> Sequence:
    sequence = _sequence(context, oid)
    if not any(
        has_privilege(context.catalog, context.session.role, sequence, privilege) for privilege in any_of
    ):
        raise SqlError(SqlState.INSUFFICIENT_PRIVILEGE, f"permission denied for sequence {sequence.name}")
    return sequence


def _refuse_if_read_only(context: Context, sequence: Sequence, name: str) -> None:
    if context.session.read_only and not is_temporary(sequence):
        raise SqlError(
            SqlState.READ_ONLY_SQL_TRANSACTION, f"cannot execute {name}() in a read-only transaction"
        )


@function("nextval", (REGCLASS,), INT8, **_VOLATILE)
def _nextval(context: Context, oid: int) -> int:
    _permitted(context, oid, Privilege.USAGE, Privilege.UPDATE)
    return next_value(context, oid)


@function("currval", (REGCLASS,), INT8, **_VOLATILE)
def _currval(context: Context, oid: int) -> int:
    sequence = _permitted(context, oid, Privilege.USAGE, Privilege.SELECT)
    if oid not in context.session.sequence_values:
        message = f'currval of sequence "{sequence.name}" is not yet defined in this session'
        raise SqlError(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, message)
    return context.session.sequence_values[oid]


@function("lastval", (), INT8, **_VOLATILE)
def _lastval(context: Context) -> int:
    oid = context.session.last_sequence
    if oid is None or context.catalog.find(oid) is None:
        raise SqlError(
            SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, "lastval is not yet defined in this session"
        )
    return _currval(context, oid)


@function("setval", (REGCLASS, INT8), INT8, **_VOLATILE)
@function("setval", (REGCLASS, INT8, BOOL), INT8, **_VOLATILE)
def _setval(context: Context, oid: int, value: int, called: bool = True) -> int:
    sequence = _permitted(context, oid, Privilege.UPDATE)
    _refuse_if_read_only(context, sequence, "setval")
    if not sequence.minimum <= value <= sequence.maximum:
        raise SqlError(
            SqlState.NUMERIC_VALUE_OUT_OF_RANGE,
            f'setval: value {value} is out of bounds for sequence "{sequence.name}" ({sequence.minimum}..{sequence.maximum})',
        )
    counters = context.session.instance.store.counters
    if called:
        context.session.sequence_values[oid] = value
    else:
        counters.set((_NEXT, sequence.counter), value)
    counters.set((_LAST, sequence.counter), value if called else None)
    return value


@function("pg_sequence_last_value", (REGCLASS,), INT8, **_VOLATILE)
def _last_value(context: Context, oid: int) -> int | None:
    value, called = position(context, _permitted(context, oid, Privilege.USAGE, Privilege.SELECT))
    return value if called else None


@function("pg_get_serial_sequence", (TEXT, TEXT), TEXT, takes_context=True, volatility=Volatility.STABLE)
def _serial_sequence(context: Context, table_name: str, column_name: str) -> str | None:
    table = names.require_relation(context, names.parse_name(table_name))
    column = table.column(column_name)
    if column is None:
        raise SqlError(
            SqlState.UNDEFINED_COLUMN, f'column "{column_name}" of relation "{table.name}" does not exist'
        )
    for entry in context.catalog.dependents(table):
        if isinstance(entry, Sequence) and entry.owned_by == (table.oid, column.number):
            return names.qualified(context, entry)
    return None

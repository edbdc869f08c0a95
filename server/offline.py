"""Check a data directory that no server has open: first its files, then the keys of its tables."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import cast

from whilom.engine.catalog.cluster import SHARED
from whilom.engine.catalog.model import Database, Table
from whilom.engine.catalog.names import qualified
from whilom.engine.context import Context
from whilom.engine.errors import SqlError
from whilom.engine.session import Instance
from whilom.engine.session.session import Client, Session
from whilom.engine.writes import validate_constraint, validate_index
from whilom.storage import Damaged, Store
from whilom.storage.check import check_store

_CACHE_MB = 256
_STORED_TABLE = re.compile(r"^table (\d+)(?=:)")


def find_faults(directory: Path) -> list[str]:
    """Raises CannotOpen if the directory is in use, or is not a data directory."""
    faults: list[str] = []
    try:
        with closing(Store.open(directory, cache_mb=_CACHE_MB, read_only=True)) as store:
            faults = check_store(store)
            tables = list(_tables(Instance(store)))
            # What damaged pages say about keys would only be noise.
            if not faults:
                return [fault for table, context in tables for fault in _key_faults(table, context)]
            titles = {str(table.storage_id): _title(table, context) for table, context in tables}
            return [_STORED_TABLE.sub(lambda found: titles.get(found[1], found[0]), line) for line in faults]
    except Damaged as error:
        return faults or [str(error)]


def _tables(instance: Instance) -> Iterator[tuple[Table, Context]]:
    for database in instance.cluster.catalog(SHARED).all(Database):
        # Reading rows sends nothing, so this session needs no client.
        context = Session(instance, cast(Client, None), 0, instance.superuser, database).context()
        yield from ((table, context) for table in context.catalog.all(Table))


def _title(table: Table, context: Context) -> str:
    return f'table {qualified(context, table)} in database "{context.catalog.database.name}"'


def _key_faults(table: Table, context: Context) -> Iterator[str]:
    keys = {key.index: key for key in table.constraints if key.references is None}
    for index in table.indexes:
        try:
            if index.oid in keys:
                validate_constraint(table, keys[index.oid], context)
            else:
                validate_index(table, index, context)
        except SqlError as error:
            yield f'{_title(table, context)}: key "{index.name}" does not hold: {error.detail or error.message}'

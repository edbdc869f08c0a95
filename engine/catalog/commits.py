"""whilom_commits: one row for each commit that changed a sealed table of the database.

A row is written before its commit has a stamp, so its time is left null and read from the row's own
stamp. Only a restored row holds a time of its own.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from whilom.engine.catalog.builtin import register_relation
from whilom.engine.catalog.model import BOOTSTRAP_ROLE, COMMITS_TABLE, PG_CATALOG, Column, Role, SystemTable
from whilom.engine.catalog.privileges import require_owner
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types import TEXT, TIMESTAMPTZ
from whilom.engine.types.core import Row
from whilom.storage import SYSTEM_BEGIN

if TYPE_CHECKING:
    from whilom.engine.context import Context


def record(context: Context) -> None:
    """Add the row for this transaction, if it needs one. It is about to commit.

    One that restores rows of this table is putting back a history, and adds nothing to it.
    """
    transaction, commits = context.transaction, context.catalog.database.commits_id
    if transaction.changed_sealed_tables() and not transaction.has_written(commits):
        user = context.catalog.find(context.session.user)
        application = context.settings.show("application_name", context.session)
        row = (
            None,
            user.name if isinstance(user, Role) else None,
            application,
            context.settings.commit_note or None,
        )
        transaction.insert(commits, row)


def restore(context: Context, rows: Iterable[Row]) -> int:
    """Load rows of all four columns, and count them."""
    database = context.catalog.database
    require_owner(context.catalog, context.session.role, database)
    loaded = list(rows)
    if any(row[0] is None for row in loaded):
        raise SqlError(
            SqlState.NOT_NULL_VIOLATION,
            'null value in column "committed_at" of relation "whilom_commits" violates not-null constraint',
        )
    return len(context.transaction.insert_many(database.commits_id, loaded))


def _rows(context: Context) -> Iterator[Row]:
    for rows in context.snapshot.scan(context.catalog.database.commits_id, (SYSTEM_BEGIN, 0, 1, 2, 3)):
        for stamp, restored, *rest in rows:
            yield stamp if restored is None else restored, *rest


_COLUMNS = (
    Column(1, "committed_at", TIMESTAMPTZ, not_null=True),
    Column(2, "username", TEXT),
    Column(3, "application_name", TEXT),
    Column(4, "note", TEXT),
)
register_relation(SystemTable(COMMITS_TABLE, "whilom_commits", PG_CATALOG, BOOTSTRAP_ROLE, _COLUMNS, _rows))

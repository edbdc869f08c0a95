"""TRUNCATE, VACUUM, ANALYZE, REINDEX and CHECKPOINT."""

from __future__ import annotations

from whilom.engine import writes
from whilom.engine.catalog import names
from whilom.engine.catalog.model import IndexRelation, MaterializedView, Privilege, Relation, Table
from whilom.engine.catalog.privileges import acts_as, has_privilege
from whilom.engine.commands import lookup, options
from whilom.engine.commands.editor import Editor, wrong_kind
from whilom.engine.commands.naming import require_column
from whilom.engine.commands.sequences import owned_sequences, restarted
from whilom.engine.commands.tables.draft import UNBUILT, Draft
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree
from whilom.engine.syntax.tree import TableLockMode

_ANALYZE_OPTIONS = ("verbose", "skip_locked", "buffer_usage_limit")
_VACUUM_OPTIONS = (
    *_ANALYZE_OPTIONS,
    *("analyze", "full", "freeze", "disable_page_skipping", "index_cleanup", "process_main", "process_toast"),
    *("truncate", "parallel", "skip_database_stats", "only_database_stats"),
)


def truncate(editor: Editor, statement: tree.Truncate) -> None:
    tables: dict[int, Table] = {}

    def include(relation: Relation) -> None:
        if not isinstance(relation, Table) or isinstance(relation, MaterializedView):
            raise wrong_kind(relation, "table")
        editor.require(relation, Privilege.TRUNCATE)
        editor.lock_rows(relation, TableLockMode.ACCESS_EXCLUSIVE)
        tables[relation.oid] = relation

    for name in statement.tables:
        include(names.require_relation(editor.context, name))
    pending = list(tables.values())
    for parent in pending:
        for child, _ in editor.catalog.foreign_keys_to(parent):
            if child.oid in tables:
                continue
            if not statement.cascade:
                raise SqlError(
                    SqlState.FEATURE_NOT_SUPPORTED,
                    "cannot truncate a table referenced in a foreign key constraint",
                    detail=f'Table "{child.name}" references "{parent.name}".',
                    hint=f'Truncate table "{child.name}" at the same time, or use TRUNCATE ... CASCADE.',
                )
            editor.notice(f'truncate cascades to table "{child.name}"')
            include(child)
            pending.append(child)
    for table in tables.values():
        writes.truncate_rows(table, editor.context)
        for sequence in owned_sequences(editor, table) if statement.restart_identity else ():
            editor.require_owner(sequence)
            editor.put(restarted(editor, sequence))


def _may_maintain(editor: Editor, table: Relation) -> bool:
    catalog = editor.catalog
    return has_privilege(catalog, editor.role, table, Privilege.MAINTAIN) or acts_as(
        catalog, editor.role, catalog.database.owner
    )


def vacuum(editor: Editor, statement: tree.Vacuum) -> None:
    """VACUUM merges each table into one sorted part. ANALYZE has the store take its samples now."""
    context, verb = editor.context, "analyze" if statement.analyze_only else "vacuum"
    for option in statement.options:
        if option.name not in (_ANALYZE_OPTIONS if statement.analyze_only else _VACUUM_OPTIONS):
            raise SqlError(SqlState.SYNTAX_ERROR, f'unrecognized {verb.upper()} option "{option.name}"').at(
                option.position
            )
    analyze = statement.analyze_only or any(
        o.name == "analyze" and options.boolean(o) for o in statement.options
    )
    if not statement.analyze_only:
        context.session.forbid_in_block("VACUUM")
    for relation in _vacuum_targets(editor, statement, analyze):
        if relation.is_builtin:
            continue
        if not isinstance(relation, Table) or not _may_maintain(editor, relation):
            reason = (
                f'permission denied to {verb} "{relation.name}", skipping it'
                if isinstance(relation, Table)
                else f'skipping "{relation.name}" --- cannot {verb} non-tables or special system tables'
            )
            context.notice(SqlError(SqlState.WARNING, reason), "WARNING")
            continue
        editor.lock_rows(relation, TableLockMode.SHARE_UPDATE_EXCLUSIVE)
        if not statement.analyze_only:
            editor.cluster.store.vacuum(relation.storage_id)
        for column in relation.columns if analyze else ():
            if column.stamp is None:
                editor.transaction.slot_statistics(relation.storage_id, column.slot)


def _vacuum_targets(editor: Editor, statement: tree.Vacuum, analyze: bool) -> list[Relation]:
    if not statement.targets:
        return [table for table in _own_tables(editor) if _may_maintain(editor, table)]
    relations = []
    for target in statement.targets:
        if target.columns and not analyze:
            message = "ANALYZE option must be specified when a column list is provided"
            raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message)
        relations.append(lookup.relation(editor, target.table))
        for name in target.columns:
            require_column(relations[-1], name)
    return relations


def _own_tables(editor: Editor) -> list[Table]:
    """All but the temporary tables of other sessions."""
    own = names.temporary_schema_oid(editor.context)
    return [table for table in editor.catalog.all(Table) if not table.temporary or table.schema == own]


def reindex(editor: Editor, statement: tree.Reindex) -> None:
    only = None
    if statement.scope in ("index", "table") and statement.name is not None:
        relation = lookup.relation(editor, statement.name, tree.ObjectKind(statement.scope))
        editor.require(
            editor.catalog.table(relation.table) if isinstance(relation, IndexRelation) else relation,
            Privilege.MAINTAIN,
        )
        only = relation.oid if isinstance(relation, IndexRelation) else None
        tables = [table for table in [editor.catalog.holder(relation.oid)] if isinstance(table, Table)]
    elif statement.scope == "schema" and statement.name is not None:
        schema = names.require_schema(editor.context, statement.name.name)
        editor.require_owner(schema)
        tables = [table for table in _own_tables(editor) if table.schema == schema.oid]
    else:
        editor.require_owner(editor.catalog.database)
        tables = _own_tables(editor) if statement.scope == "database" else []
    for table in tables:
        editor.lock(table)
        draft = Draft(editor, table)
        for index in table.indexes:
            if only in (None, index.oid):
                editor.transaction.drop_index(table.storage_id, index.storage_id)
                draft.change_index(index, storage_id=UNBUILT)
        draft.settle()


def checkpoint(editor: Editor, statement: tree.Checkpoint) -> None:
    if not editor.is_superuser:
        raise SqlError(SqlState.INSUFFICIENT_PRIVILEGE, "permission denied to execute CHECKPOINT command")
    editor.cluster.store.checkpoint(editor.transaction)

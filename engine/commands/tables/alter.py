"""ALTER TABLE, and the same actions on views, indexes, sequences and composite types."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.catalog.model import (
    Column,
    Composite,
    Constraint,
    ConstraintKind,
    IndexRelation,
    MaterializedView,
    Relation,
    Sequence,
    Table,
    View,
    Visibility,
)
from whilom.engine.commands import lookup, options, ownership, sequences, types, views
from whilom.engine.commands.drop import Target, drop_objects, drop_parts
from whilom.engine.commands.editor import Editor, cannot_apply
from whilom.engine.commands.naming import duplicate_column, missing_column, require_column
from whilom.engine.commands.tables import axes, columns, constraints, periods
from whilom.engine.commands.tables.create import define_period, require_stamps_shown
from whilom.engine.commands.tables.draft import Draft, replacing
from whilom.engine.commands.tables.foreign_keys import recheck_children
from whilom.engine.commands.tables.retyping import plan_retyping, retype
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree

_DROPS = (tree.DropColumn, tree.DropConstraint, tree.DropPeriod, tree.DropSystemVersioning, tree.DropIdentity)
_UPKEEP = (tree.SetOwner, tree.SetStorageOptions, tree.TuningHint)
_ADDITIONS = (tree.AddPeriod, tree.AddAxis, tree.ReplaceStamps, tree.SetNotNull)


def alter_table(editor: Editor, statement: tree.AlterTable) -> None:
    relation = lookup.relation_to_alter(editor, statement.name, statement.kind, statement.if_exists)
    if relation is None:
        return
    editor.lock(relation)
    if isinstance(relation, MaterializedView) and not all(isinstance(a, _UPKEEP) for a in statement.actions):
        raise cannot_apply("this ALTER action", relation)
    if isinstance(relation, Table):
        _alter(Draft(editor, relation), statement.actions)
        return
    for action in statement.actions:
        _alter_other(editor, editor.catalog.get(Relation, relation.oid), action)


def _alter_other(editor: Editor, relation: Relation, action: tree.TableAction) -> None:
    match relation, action:
        case _, tree.SetOwner():
            ownership.change_owner(editor, relation, lookup.role(editor, action.role))
        case View(), tree.SetStorageOptions():
            editor.put(views.with_options(relation, options.merged(relation.all_options, action)))
        case View(), tree.SetDefault():
            column = require_column(relation, action.column)
            default = (
                columns.define_default(editor, action.default, column.name, column.type)
                if action.default
                else None
            )
            editor.put(
                replace(
                    relation, columns=replacing(relation.columns, column, replace(column, default=default))
                )
            )
        case IndexRelation(), tree.SetStorageOptions():
            draft = Draft(editor, editor.catalog.table(relation.table))
            draft.change_index(
                relation.index, options=options.storage_hints(options.merged(relation.index.options, action))
            )
            draft.save()
        case IndexRelation() | Sequence(), tree.TuningHint():
            pass
        case Composite(), tree.AddColumn() | tree.DropColumn() | tree.SetColumnType():
            types.alter_composite(editor, relation, action)
        case _:
            raise cannot_apply("this ALTER action", relation)


def _is_drop(action: tree.TableAction) -> bool:
    match action:
        case (
            tree.SetNotNull(not_null=False)
            | tree.SetDefault(default=None)
            | tree.SetExpression(expression=None)
        ):
            return True
    return isinstance(action, _DROPS)


def _alter(draft: Draft, actions: tuple[tree.TableAction, ...]) -> None:
    """Whatever their order in the statement, drops come first, and a thing before what is said about it."""
    retypings = [plan_retyping(draft, action) for action in actions if isinstance(action, tree.SetColumnType)]
    for action in filter(_is_drop, actions):
        _apply(draft, action)
    if retypings:
        retype(draft, retypings)
    added = [
        c for action in actions if isinstance(action, tree.AddColumn) for c in _add_column(draft, action)
    ]
    for kind in _ADDITIONS:
        for action in actions:
            if isinstance(action, kind) and not _is_drop(action):
                _apply(draft, action)
    added += [action.constraint for action in actions if isinstance(action, tree.AddConstraint)]
    constraints.add_constraints(draft, added)
    done = (tree.SetColumnType, tree.AddColumn, tree.AddConstraint, *_ADDITIONS)
    for action in actions:
        if not isinstance(action, done) and not _is_drop(action):
            _apply(draft, action)
    require_stamps_shown(draft.table)
    draft.settle()


def _add_column(draft: Draft, action: tree.AddColumn) -> tuple[tree.Constraint, ...]:
    if action.if_not_exists and draft.table.column(action.column.name):
        draft.editor.skip(duplicate_column(draft.table, action.column.name))
        return ()
    columns.add_column(draft, action.column)
    return action.column.constraints


def _apply(draft: Draft, action: tree.TableAction) -> None:
    table = draft.table
    match action:
        case tree.DropColumn():
            _drop_column(draft, action)
        case tree.DropConstraint():
            _drop_constraint(draft, action)
        case tree.DropPeriod():
            _drop_period(draft, action)
        case tree.DropSystemVersioning():
            axes.drop_visibility(draft, Visibility.SEALED, cascade=False)
        case tree.AddPeriod():
            define_period(draft, action.period)
        case tree.AddAxis():
            axes.add_axis(draft, action.axis)
        case tree.ReplaceStamps():
            axes.replace_stamps(draft, action.axis)
        case tree.ValidateConstraint() | tree.SetConstraintTiming():
            _alter_constraint(draft, action)
        case tree.SetDefault():
            columns.set_default(draft, require_column(table, action.column), action.default)
        case tree.SetNotNull(not_null=True):
            constraints.require_value(draft, require_column(table, action.column))
        case tree.SetNotNull():
            column = require_column(table, action.column)
            _drop_not_nulls(draft, column, constraints.not_null_constraints(table, column))
        case tree.SetExpression():
            _set_expression(draft, require_column(table, action.column), action)
        case tree.AddIdentity():
            _add_identity(draft, require_column(table, action.column), action.identity)
        case tree.SetIdentity() | tree.DropIdentity():
            _alter_identity(draft, require_column(table, action.column), action)
        case tree.SetOwner():
            draft.save()
            ownership.change_owner(draft.editor, draft.table, lookup.role(draft.editor, action.role))
            draft.reload()
        case tree.SetStorageOptions():
            draft.change(options=options.storage_hints(options.merged(table.options, action)))
        case tree.TuningHint(column=name):
            if name is not None:
                require_column(table, name)


def _drop_column(draft: Draft, action: tree.DropColumn) -> None:
    name = action.column
    if column := draft.table.column(name):
        drop_parts(draft, [column], action.cascade)
    elif action.may_be_axis and name in ("valid", "validtime"):
        axes.drop_valid_time(draft, stamped=name == "valid", cascade=action.cascade)
    elif action.may_be_axis:
        axes.drop_visibility(
            draft, Visibility.OPEN if name == "visibility" else Visibility.SEALED, action.cascade
        )
    elif action.if_exists:
        draft.editor.skip(missing_column(draft.table, name))
    else:
        raise missing_column(draft.table, name)


def _drop_period(draft: Draft, action: tree.DropPeriod) -> None:
    table = draft.table
    if period := periods.named_period(table, action.name):
        drop_parts(draft, [period], action.cascade)
    elif action.name == periods.SYSTEM_TIME:
        # That period is no more than its two columns, which DROP SYSTEM VERSIONING may have taken already.
        drop_parts(draft, [column for column in table.columns if column.stamp], action.cascade)
    else:
        raise SqlError(
            SqlState.UNDEFINED_OBJECT, f'period "{action.name}" of relation "{table.name}" does not exist'
        )


def _missing_constraint(table: Table, name: str) -> SqlError:
    return SqlError(
        SqlState.UNDEFINED_OBJECT, f'constraint "{name}" of relation "{table.name}" does not exist'
    )


def _drop_constraint(draft: Draft, action: tree.DropConstraint) -> None:
    constraint = draft.table.constraint(action.name)
    if constraint is None and action.if_exists:
        draft.editor.skip(_missing_constraint(draft.table, action.name))
    elif constraint is None:
        raise _missing_constraint(draft.table, action.name)
    elif constraint.kind is ConstraintKind.NOT_NULL:
        _drop_not_nulls(draft, draft.table.numbered(constraint.columns[0]), [constraint])
    else:
        drop_parts(draft, [constraint], action.cascade)


def _drop_not_nulls(draft: Draft, column: Column, dropped: list[Constraint]) -> None:
    table, key = draft.table, draft.table.primary_key
    if column.identity is not None:
        raise SqlError(
            SqlState.SYNTAX_ERROR, f'column "{column.name}" of relation "{table.name}" is an identity column'
        )
    if key is not None and (column.number in key.columns or column.name == key.period):
        raise SqlError(SqlState.INVALID_TABLE_DEFINITION, f'column "{column.name}" is in a primary key')
    if any(column.number in (period.begin, period.end) for period in table.periods):
        raise SqlError(SqlState.INVALID_TABLE_DEFINITION, f'column "{column.name}" is in a period')
    draft.change(constraints=tuple(c for c in table.constraints if c not in dropped))


def _alter_constraint(draft: Draft, action: tree.ValidateConstraint | tree.SetConstraintTiming) -> None:
    constraint = draft.table.constraint(action.name)
    if constraint is None:
        raise _missing_constraint(draft.table, action.name)
    subject = f'constraint "{action.name}" of relation "{draft.table.name}"'
    if isinstance(action, tree.SetConstraintTiming):
        if constraint.references is None:
            raise SqlError(SqlState.WRONG_OBJECT_TYPE, f"{subject} is not a foreign key constraint")
        draft.change_constraint(
            constraint, deferrable=action.deferrable, initially_deferred=action.initially_deferred
        )
    elif constraint.index is not None:
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, f"cannot validate {subject}")
    elif not constraint.validated:
        constraints.validate_later(draft, constraint)


def _unready(draft: Draft, column: Column, problem: str) -> SqlError:
    message = f'column "{column.name}" of relation "{draft.table.name}" {problem}'
    return SqlError(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, message)


def _set_expression(draft: Draft, column: Column, action: tree.SetExpression) -> None:
    if column.generated is None and action.if_exists:
        draft.editor.skip(_unready(draft, column, "is not a generated column"))
    elif column.generated is None:
        raise _unready(draft, column, "is not a generated column")
    elif action.expression is None:
        draft.change_column(column, generated=None, virtual=False)
    else:
        columns.set_expression(draft, column, action.expression)
        draft.recheck_all()
        draft.later.append(lambda: recheck_children(draft))


def _add_identity(draft: Draft, column: Column, identity: tree.Identity) -> None:
    columns.require_identity_type(column)
    if not constraints.not_null_constraints(draft.table, column):
        raise _unready(draft, column, "must be declared NOT NULL before identity can be added")
    if column.identity is not None:
        raise _unready(draft, column, "is already an identity column")
    if column.default or column.generated:
        raise _unready(draft, column, "already has a default value")
    columns.add_identity(draft, column, identity)


def _alter_identity(draft: Draft, column: Column, action: tree.SetIdentity | tree.DropIdentity) -> None:
    editor = draft.editor
    if column.sequence is None:
        if isinstance(action, tree.SetIdentity) or not action.if_exists:
            raise _unready(draft, column, "is not an identity column")
        editor.skip(_unready(draft, column, "is not an identity column"))
        return
    sequence = editor.catalog.get(Sequence, column.sequence)
    if isinstance(action, tree.DropIdentity):
        draft.change_column(column, identity=None, sequence=None)
        draft.save()
        drop_objects(editor, [Target(sequence)], cascade=False)
        return
    editor.put(sequences.with_options(editor, sequence, action.options))
    if action.always is not None:
        draft.change_column(column, identity=columns.identity_mode(action.always))

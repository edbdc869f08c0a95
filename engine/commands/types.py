"""Enums, composite types and range types."""

from __future__ import annotations

from dataclasses import replace

from whilom.engine.catalog.dependencies import Namespace, dependencies_of
from whilom.engine.catalog.model import Column, Composite, Enumeration, EnumLabel, Range
from whilom.engine.catalog.names import NAME_BYTES, path_for
from whilom.engine.commands import lookup, naming
from whilom.engine.commands.definitions import collation_name, require_storable, usable_type
from whilom.engine.commands.descriptions import describe
from whilom.engine.commands.drop import Target, drop_objects
from whilom.engine.commands.editor import Editor
from whilom.engine.commands.row_types import refuse_reshaping
from whilom.engine.commands.tables.draft import replacing
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.syntax import tree
from whilom.engine.types import FLOAT8, registry
from whilom.engine.types.core import Type
from whilom.engine.types.forms import invalid_parameter


def type_schema(editor: Editor, name: tree.QualifiedName) -> int:
    schema = naming.creation_schema(editor, name)
    naming.is_new(editor, Namespace.TYPE, schema.oid, name.name)
    return schema.oid


def create_enum(editor: Editor, statement: tree.CreateEnum) -> None:
    schema = type_schema(editor, statement.name)
    oid = editor.cluster.new_oids(2 + len(statement.labels))
    labels: dict[str, EnumLabel] = {}
    for position, name in enumerate(statement.labels, 1):
        _check_label(name)
        if name in labels:
            raise SqlError(SqlState.UNIQUE_VIOLATION, f'enum label "{name}" is given more than once')
        labels[name] = EnumLabel(oid + 1 + position, name, float(position))
    editor.put(Enumeration(oid, statement.name.name, schema, editor.role, tuple(labels.values())))


def _check_label(name: str) -> None:
    if len(name.encode()) > NAME_BYTES:
        detail = f"Labels must be {NAME_BYTES} bytes or less."
        raise SqlError(SqlState.INVALID_NAME, f'invalid enum label "{name}"', detail=detail)


def _enumeration(editor: Editor, name: tree.QualifiedName) -> Enumeration:
    found = lookup.user_type(editor, name)
    if not isinstance(found, Enumeration):
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, f"{found.name} is not an enum")
    editor.require_owner(found)
    return found


def _place_of(enumeration: Enumeration, name: str) -> int:
    for place, label in enumerate(enumeration.labels):
        if label.name == name:
            return place
    raise invalid_parameter(f'"{name}" is not an existing enum label')


def _label_exists(name: str) -> SqlError:
    return SqlError(SqlState.DUPLICATE_OBJECT, f'enum label "{name}" already exists')


def add_label(editor: Editor, statement: tree.AddEnumLabel) -> None:
    enumeration = _enumeration(editor, statement.name)
    labels = enumeration.labels
    _check_label(statement.label)
    if any(label.name == statement.label for label in labels):
        if not statement.if_not_exists:
            raise _label_exists(statement.label)
        editor.skip(_label_exists(statement.label))
        return
    place = len(labels)
    if statement.before is not None:
        place = _place_of(enumeration, statement.before)
    elif statement.after is not None:
        place = _place_of(enumeration, statement.after) + 1
    label = EnumLabel(editor.cluster.new_oids(), statement.label, _position_at(labels, place))
    editor.put(replace(enumeration, labels=(*labels[:place], label, *labels[place:])))


def _position_at(labels: tuple[EnumLabel, ...], place: int) -> float:
    """Indexes hold the positions of the other labels, so those never move."""
    if place == len(labels):
        return labels[-1].position + 1 if labels else 1.0
    if place == 0:
        return labels[0].position - 1
    low, high = labels[place - 1].position, labels[place].position
    if not low < (middle := (low + high) / 2) < high:
        raise SqlError(
            SqlState.PROGRAM_LIMIT_EXCEEDED, f'no room for another enum label before "{labels[place].name}"'
        )
    return middle


def rename_label(editor: Editor, statement: tree.RenameEnumLabel) -> None:
    enumeration = _enumeration(editor, statement.name)
    _check_label(statement.new_label)
    label = enumeration.labels[_place_of(enumeration, statement.label)]
    if any(other.name == statement.new_label for other in enumeration.labels):
        raise _label_exists(statement.new_label)
    editor.put(
        replace(
            enumeration, labels=replacing(enumeration.labels, label, replace(label, name=statement.new_label))
        )
    )


def _field(
    editor: Editor, number: int, name: str, written: tree.TypeName, collation: tree.QualifiedName | None
) -> Column:
    field_type = usable_type(editor, written)
    require_storable(name, field_type)
    return Column(number, name, field_type, collation=collation_name(editor.context, collation, field_type))


def create_composite(editor: Editor, statement: tree.CreateCompositeType) -> None:
    schema = type_schema(editor, statement.name)
    naming.refuse_repeats(field.name for field in statement.fields)
    columns = tuple(
        _field(editor, n, field.name, field.type, field.collation)
        for n, field in enumerate(statement.fields, 1)
    )
    editor.put(Composite(editor.cluster.new_oids(3), statement.name.name, schema, editor.role, columns))


def alter_composite(
    editor: Editor, composite: Composite, action: tree.AddColumn | tree.DropColumn | tree.SetColumnType
) -> None:
    columns = composite.columns
    if isinstance(action, tree.DropColumn):
        if action.if_exists and composite.column(action.column) is None:
            editor.skip(naming.missing_column(composite, action.column))
        else:
            drop_objects(
                editor, [Target(composite, naming.require_column(composite, action.column))], action.cascade
            )
        return
    if isinstance(action, tree.AddColumn):
        written = action.column
        if composite.column(written.name):
            raise naming.duplicate_column(composite, written.name)
        field = _field(
            editor, columns[-1].number + 1 if columns else 1, written.name, written.type, written.collation
        )
        columns = (*columns, field)
    else:
        old = naming.require_column(composite, action.column)
        _refuse_readers(editor, composite, old)
        field = _field(editor, old.number, old.name, action.type, action.collation)
        columns = replacing(columns, old, field)
    refuse_reshaping(editor, composite, field.type, even_if_empty=isinstance(action, tree.SetColumnType))
    editor.put(replace(composite, columns=columns))


def _refuse_readers(editor: Editor, composite: Composite, field: Column) -> None:
    for entry in editor.catalog.dependents(composite):
        for part, target, number in dependencies_of(entry):
            if (target, number) == (composite.oid, field.number):
                reader = describe(editor.context, entry, part)
                message = (
                    f'cannot alter type "{composite.name}" because {reader} uses its attribute "{field.name}"'
                )
                raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, message)


def _check_difference(editor: Editor, name: tree.QualifiedName, subtype: Type) -> None:
    """Whilom never calls the function, but it must be one that PostgreSQL would take."""
    own = editor.catalog.functions_named(name.name, path_for(editor.context, name))
    results = [function.result for function in own if function.signature == (subtype.oid, subtype.oid)]
    results += [f.result for f in registry.functions_named(name.name) if f.parameters == (subtype, subtype)]
    signature = f"{name}({subtype.display}, {subtype.display})"
    if not results:
        raise SqlError(SqlState.UNDEFINED_FUNCTION, f"function {signature} does not exist")
    if results[0] != FLOAT8:
        message = f"range subtype diff function {signature} must return type double precision"
        raise SqlError(SqlState.INVALID_OBJECT_DEFINITION, message)


def create_range(editor: Editor, statement: tree.CreateRangeType) -> None:
    name, schema = statement.name.name, type_schema(editor, statement.name)
    subtype = usable_type(editor, statement.subtype).base
    if subtype.category in "PX":
        raise SqlError(SqlState.DATATYPE_MISMATCH, f"range subtype cannot be {subtype.display}")
    if not subtype.ordered:
        message = f'data type {subtype.display} has no default operator class for access method "btree"'
        raise SqlError(SqlState.UNDEFINED_OBJECT, message)
    collation_name(editor.context, statement.collation, subtype)
    if statement.subtype_diff is not None:
        _check_difference(editor, statement.subtype_diff, subtype)
    if statement.multirange_name is None:
        multirange = name.replace("range", "multirange", 1) if "range" in name else f"{name}_multirange"
    elif (
        naming.creation_schema(editor, statement.multirange_name).oid == schema
        or not statement.multirange_name.schema
    ):
        multirange = statement.multirange_name.name
    else:
        raise unsupported("a multirange type in another schema than its range type")
    editor.put(Range(editor.cluster.new_oids(4), name, schema, editor.role, subtype, multirange))

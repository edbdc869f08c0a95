"""CREATE and ALTER SEQUENCE, and the sequences of serial and identity columns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from whilom.engine.catalog import sequences
from whilom.engine.catalog.dependencies import Namespace
from whilom.engine.catalog.model import Entry, Sequence, Table
from whilom.engine.commands import lookup, naming
from whilom.engine.commands.definitions import usable_type
from whilom.engine.commands.editor import Editor
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree
from whilom.engine.types import INT8
from whilom.engine.types.core import Type
from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.numbers.integers import INTEGERS, IntegerType


def create_sequence(editor: Editor, statement: tree.CreateSequence) -> None:
    schema = naming.creation_schema(
        editor, statement.name, statement.persistence is tree.Persistence.TEMPORARY
    )
    if naming.is_new(editor, Namespace.RELATION, schema.oid, statement.name.name, statement.if_not_exists):
        editor.put(new_sequence(editor, schema.oid, statement.name.name, statement.options, INT8))


def alter_sequence(editor: Editor, statement: tree.AlterSequence) -> None:
    sequence = lookup.relation_to_alter(editor, statement.name, tree.ObjectKind.SEQUENCE, statement.if_exists)
    if isinstance(sequence, Sequence):
        editor.put(with_options(editor, sequence, statement.options))


def owned_sequences(editor: Editor, table: Entry) -> list[Sequence]:
    dependents = editor.catalog.dependents(table) if isinstance(table, Table) else []
    return [entry for entry in dependents if isinstance(entry, Sequence)]


def new_sequence(
    editor: Editor, schema: int, name: str, options: Iterable[tree.SequenceOption], value_type: Type
) -> Sequence:
    oid = editor.cluster.new_oids()
    blank = Sequence(oid, name, schema, editor.role, sequences.COLUMNS, oid, 1, value_type, 1, 1, 1, 1)
    given = {"minvalue": None, "maxvalue": None, "start": None} | {
        option.name: option.value for option in options
    }
    sequence = _configured(editor, blank, given, value_type)
    restart = given.get("restart")
    return _within_bounds(replace(sequence, first=restart if isinstance(restart, int) else sequence.start))


def with_options(
    editor: Editor, old: Sequence, options: Iterable[tree.SequenceOption], value_type: Type | None = None
) -> Sequence:
    given = {option.name: option.value for option in options}
    sequence = _configured(editor, old, given, value_type or old.type)
    if "restart" in given:
        return restarted(editor, sequence, given["restart"] if isinstance(given["restart"], int) else None)
    _within_bounds(replace(sequence, first=sequences.position(editor.context, old)[0]))
    return sequence


def restarted(editor: Editor, sequence: Sequence, first: int | None = None) -> Sequence:
    """With a new counter, so that a rollback brings the old position back."""
    editor.cluster.retire(editor.transaction, sequence)
    return _within_bounds(
        replace(sequence, counter=editor.cluster.new_oids(), first=sequence.start if first is None else first)
    )


def _configured(editor: Editor, old: Sequence, given: Mapping[str, object], value_type: Type) -> Sequence:
    def number(name: str, current: int, default: int) -> int:
        value = given.get(name, current)
        return value if isinstance(value, int) else default

    if isinstance(written := given.get("as"), tree.TypeName):
        value_type = usable_type(editor, written)
    if value_type not in INTEGERS:
        raise invalid_parameter("sequence type must be smallint, integer, or bigint")
    assert isinstance(value_type, IntegerType) and isinstance(old.type, IntegerType)
    increment = number("increment", old.increment, 1)
    # A bound that was the limit of the old type moves with the type.
    lowest = value_type.lowest if old.minimum == old.type.lowest else old.minimum
    highest = value_type.highest if old.maximum == old.type.highest else old.maximum
    minimum = number("minvalue", lowest, 1 if increment > 0 else value_type.lowest)
    maximum = number("maxvalue", highest, value_type.highest if increment > 0 else -1)
    sequence = replace(
        old,
        type=value_type,
        increment=increment,
        minimum=minimum,
        maximum=maximum,
        start=number("start", old.start, minimum if increment > 0 else maximum),
        cycle=bool(given.get("cycle", old.cycle)),
        cache=number("cache", old.cache, 1),
    )
    _check(sequence, value_type)
    return _with_owning_column(editor, sequence, given["owned_by"]) if "owned_by" in given else sequence


def _check(sequence: Sequence, value_type: IntegerType) -> None:
    if sequence.increment == 0:
        raise invalid_parameter("INCREMENT must not be zero")
    for word, bound in (("MAXVALUE", sequence.maximum), ("MINVALUE", sequence.minimum)):
        if not value_type.lowest <= bound <= value_type.highest:
            raise invalid_parameter(
                f"{word} ({bound}) is out of range for sequence data type {value_type.display}"
            )
    if sequence.minimum >= sequence.maximum:
        raise invalid_parameter(
            f"MINVALUE ({sequence.minimum}) must be less than MAXVALUE ({sequence.maximum})"
        )
    _within_bounds(replace(sequence, first=sequence.start), "START")
    if sequence.cache <= 0:
        raise invalid_parameter(f"CACHE ({sequence.cache}) must be greater than zero")


def _within_bounds(sequence: Sequence, word: str = "RESTART") -> Sequence:
    if sequence.first < sequence.minimum:
        raise invalid_parameter(
            f"{word} value ({sequence.first}) cannot be less than MINVALUE ({sequence.minimum})"
        )
    if sequence.first > sequence.maximum:
        raise invalid_parameter(
            f"{word} value ({sequence.first}) cannot be greater than MAXVALUE ({sequence.maximum})"
        )
    return sequence


def _with_owning_column(editor: Editor, sequence: Sequence, parts: object) -> Sequence:
    if sequence.identity:
        raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, "cannot change ownership of identity sequence")
    if not isinstance(parts, tuple):
        return replace(sequence, owned_by=None)
    if not 2 <= len(parts) <= 4:
        hint = "Specify OWNED BY table.column or OWNED BY NONE."
        raise SqlError(SqlState.SYNTAX_ERROR, "invalid OWNED BY option", hint=hint)
    table = lookup.relation(editor, tree.QualifiedName(*reversed(parts[:-1])))
    if not isinstance(table, Table):
        raise SqlError(SqlState.WRONG_OBJECT_TYPE, f'sequence cannot be owned by relation "{table.name}"')
    if table.owner != sequence.owner or table.schema != sequence.schema:
        need = "have same owner" if table.owner != sequence.owner else "be in same schema"
        raise SqlError(
            SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, f"sequence must {need} as table it is linked to"
        )
    return replace(sequence, owned_by=(table.oid, naming.require_column(table, parts[-1]).number))

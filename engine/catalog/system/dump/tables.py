"""The steps that make a table again: its shape, its rows with all their versions, and its rules."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from whilom.engine.catalog.dependencies import type_oids
from whilom.engine.catalog.model import (
    Column,
    Constraint,
    ConstraintKind,
    Definition,
    Index,
    IndexKey,
    Reading,
    Sequence,
    Table,
    TimeScope,
    ValidKind,
    View,
    Visibility,
)
from whilom.engine.catalog.names import qualified
from whilom.engine.catalog.privileges import kind_of
from whilom.engine.catalog.regtypes import type_title
from whilom.engine.catalog.system.definitions import (
    constraint_definition,
    index_owner,
    key_ordering,
    quoted_option,
    shown_predicate,
    time_option_text,
    valid_time_text,
)
from whilom.engine.catalog.system.dump.steps import Phase, Step, defining, listed, text_of, words
from whilom.engine.context import Context
from whilom.engine.keywords import quote_identifier

_VISIBILITY_WORDS = {Visibility.SEALED: "TRANSACTIONTIME", Visibility.OPEN: "VISIBILITY"}


def table_steps(context: Context, table: Table) -> Iterator[Step]:
    name = qualified(context, table)
    inline = {rule.columns[0]: rule for rule in table.constraints if _stands_in_column(table, rule)}
    yield _create(context, table, inline)
    yield from default_steps(context, table, Phase.DEFAULTS)
    yield _rows(name, table)
    for rule in sorted(table.constraints, key=_rank):
        if rule not in inline.values():
            yield _constraint(context, table, rule)
    for index in table.indexes:
        if index_owner(table, index) is None:
            yield index_step(context, table, index)


def default_steps(context: Context, relation: Table | View, phase: Phase) -> Iterator[Step]:
    subject = f"{kind_of(relation).upper()} {qualified(context, relation)}"
    for column in relation.columns:
        if column.default is not None:
            action = f"ALTER {quote_identifier(column.name)} SET DEFAULT {text_of(column.default)}"
            yield defining(
                context, phase, f"ALTER {subject} {action};", [column.default], needs=[relation.oid]
            )


def _rank(rule: Constraint) -> tuple[bool, bool]:
    """A primary key may give the table its valid time, and would add any missing NOT NULL under a new name."""
    return rule.kind is not ConstraintKind.NOT_NULL, rule.kind is not ConstraintKind.PRIMARY_KEY


def _has_hidden_valid_time(table: Table) -> bool:
    return table.valid is not None and table.valid.kind is not ValidKind.DECLARED


def _stands_in_column(table: Table, rule: Constraint) -> bool:
    """A NOT NULL that no stored row can break. With hidden valid time, rows of the past may."""
    return (
        rule.kind is ConstraintKind.NOT_NULL
        and rule.validated
        and rule.scope == TimeScope()
        and (not _has_hidden_valid_time(table) or table.numbered(rule.columns[0]).identity is not None)
    )


def _names(table: Table, numbers: Iterable[int]) -> str:
    return listed(quote_identifier(table.numbered(number).name) for number in numbers)


def column_text(context: Context, column: Column) -> str:
    collation = column.collation and f"COLLATE {quote_identifier(column.collation)}"
    return words(quote_identifier(column.name), type_title(context, column.type), collation)


def sequence_options(sequence: Sequence) -> str:
    return (
        f"INCREMENT {sequence.increment} MINVALUE {sequence.minimum} MAXVALUE {sequence.maximum} "
        f"START {sequence.start} CACHE {sequence.cache}{' CYCLE' * sequence.cycle}"
    )


def _generation(context: Context, column: Column) -> str:
    if column.stamp is not None:
        return f"GENERATED ALWAYS AS ROW {column.stamp.upper()}"
    if column.generated is not None:
        return (
            f"GENERATED ALWAYS AS ({text_of(column.generated)}) {'VIRTUAL' if column.virtual else 'STORED'}"
        )
    if column.identity is None or column.sequence is None:
        return ""
    sequence = context.catalog.get(Sequence, column.sequence)
    options = f"SEQUENCE NAME {qualified(context, sequence)} {sequence_options(sequence)}"
    return f"GENERATED {column.identity.upper()} AS IDENTITY ({options})"


def _create(context: Context, table: Table, not_null: dict[int, Constraint]) -> Step:
    items = []
    for column in table.columns:
        rule = not_null.get(column.number)
        required = f"CONSTRAINT {quote_identifier(rule.name)} NOT NULL" if rule else None
        items.append(words(column_text(context, column), required, _generation(context, column)))
    for period in table.periods:
        items.append(
            f"PERIOD FOR {quote_identifier(period.name)} {_names(table, (period.begin, period.end))}"
        )
    stamps = {column.stamp: column.number for column in table.columns if column.stamp}
    if len(stamps) == 2:
        items.append(f"PERIOD FOR SYSTEM_TIME {_names(table, (stamps['start'], stamps['end']))}")
    axes = [valid_time_text(table.valid)] if table.valid and _has_hidden_valid_time(table) else []
    axes += filter(None, [_VISIBILITY_WORDS.get(table.visibility)])
    body = ",".join(f"\n    {item}" for item in items)
    script = words(
        f"CREATE TABLE {qualified(context, table)} ({body}\n)",
        _options(table.options),
        f"AS {' AND '.join(axes)}" if axes else "",
    )
    identities = [column.sequence for column in table.columns if column.sequence is not None]
    return defining(
        context,
        Phase.TABLES,
        f"{script};",
        [column.generated for column in table.columns],
        makes=[table.oid, *type_oids(table), *identities],
        needs=[column.type.oid for column in table.columns],
    )


def _options(options: tuple[str, ...]) -> str:
    return f"WITH {listed(map(quoted_option, options))}" if options else ""


def _rows(name: str, table: Table) -> Step:
    """COPY cannot set an open table's periods. Its rows come by period, with that first, to become INSERTs."""
    columns = [quote_identifier(c.name) for c in table.columns if not c.generated and not c.stamp]
    hidden = _has_hidden_valid_time(table)
    if table.visibility is Visibility.SEALED:
        target = words(name, listed(columns) if columns else "")
        script, source = (
            f"COPY {target} FROM stdin WITH (HISTORY);",
            f"COPY {target} TO STDOUT WITH (HISTORY)",
        )
        return Step(Phase.ROWS, script, table=name, source=source)
    named = columns + ["validtime"] * hidden
    target = words(name, listed(named) if named else "")
    if table.visibility is Visibility.NONE:
        return Step(Phase.ROWS, f"COPY {target} FROM stdin;", table=name, source=f"COPY {target} TO STDOUT")
    items = ["VISIBILITY(t)", *(f"t.{column}" for column in columns), *["VALIDTIME(t)"] * hidden]
    option = "NONSEQUENCED VALIDTIME AND " * hidden + "NONSEQUENCED TRANSACTIONTIME"
    source = f"COPY ({option} SELECT {', '.join(items)} FROM {name} AS t ORDER BY 1) TO STDOUT"
    overriding = "OVERRIDING SYSTEM VALUE" * any(column.identity for column in table.columns)
    return Step(Phase.ROWS, words("INSERT INTO", target, overriding), table=name, source=source)


def _constraint(context: Context, table: Table, rule: Constraint) -> Step:
    index = None if rule.index is None else table.index(rule.index)
    if rule.check is None and rule.kind is not ConstraintKind.EXCLUSION:
        text = constraint_definition(context, rule.oid)
    else:
        text = words(
            time_option_text(context, table.valid.period if table.valid else None, rule.scope),
            f"CHECK ({text_of(rule.check)})" if rule.check else _exclusion(table, rule),
            "DEFERRABLE" * rule.deferrable,
            "INITIALLY DEFERRED" * rule.initially_deferred,
            "NOT VALID" * (not rule.validated),
        )
    script = f"ALTER TABLE {qualified(context, table)} ADD CONSTRAINT {quote_identifier(rule.name)} {text};"
    if rule.check is None and rule.scope.valid is Reading.CURRENT:
        script = _from_the_last_day(table, script)
    needs = [table.oid]
    if rule.references is not None:
        needs += [rule.references.table, rule.references.index]
    if index is None:
        return defining(context, Phase.RULES, script, [rule.check], [rule.oid], needs)
    return defining(context, Phase.RULES, script, _texts(index), [rule.oid, index.oid], needs)


def _exclusion(table: Table, rule: Constraint) -> str:
    assert rule.index is not None and rule.period is not None
    index = table.index(rule.index)
    tests = [f"{_key(table, key)} WITH =" for key in index.keys] + [
        f"{quote_identifier(rule.period)} WITH &&"
    ]
    where = f"WHERE ({text_of(predicate)})" if (predicate := shown_predicate(index)) else None
    return words(f"EXCLUDE USING {index.method} {listed(tests)}", _included(table, index), where)


def index_step(context: Context, table: Table, index: Index) -> Step:
    predicate = index.predicate
    script = words(
        f"CREATE {'UNIQUE ' * index.unique}INDEX {quote_identifier(index.name)} ON {qualified(context, table)}",
        f"USING {index.method} {listed(_key(table, key) + key_ordering(key) for key in index.keys)}",
        _included(table, index),
        "" if index.nulls_distinct else "NULLS NOT DISTINCT",
        _options(index.options),
        f"WHERE {text_of(predicate)}" if predicate else None,
    )
    script = _from_the_last_day(table, f"{script};") if index.unique else f"{script};"
    return defining(context, Phase.RULES, script, _texts(index), [index.oid], [table.oid])


def _from_the_last_day(table: Table, script: str) -> str:
    """A plain key holds from its writers' now on, and their `clock` may have been ahead of the restore's."""
    if table.valid is None or table.valid.kind is not ValidKind.HIDDEN:
        return script
    return f"SET clock = '9999-12-30';\n{script}\nSET clock = '';"


def _texts(index: Index) -> list[Definition | None]:
    return [*(key.expression for key in index.keys), shown_predicate(index)]


def _key(table: Table, key: IndexKey) -> str:
    if key.expression is not None:
        return f"({text_of(key.expression)})"
    return quote_identifier(table.numbered(key.column or 0).name)


def _included(table: Table, index: Index) -> str:
    return f"INCLUDE {_names(table, index.include)}" if index.include else ""

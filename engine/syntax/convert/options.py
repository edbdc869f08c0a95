"""Lists of options, which the grammar gives in one shape for many statements."""

from collections.abc import Iterator

from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert.reader import Reader, items, qualified, strings, syntax_error, unwrap, words
from whilom.engine.syntax.convert.type_names import type_name
from whilom.engine.syntax.grammar import Raw

PERSISTENCE = {
    "p": tree.Persistence.PERMANENT,
    "u": tree.Persistence.UNLOGGED,
    "t": tree.Persistence.TEMPORARY,
}


def option_text(raw: Raw) -> str:
    ((kind, fields),) = raw.items()
    match kind:
        case "String":
            return str(fields.get("sval", ""))
        case "Integer":
            return str(fields.get("ival", 0))
        case "Float":
            return str(fields["fval"])
        case "Boolean":
            return "true" if fields.get("boolval") else "false"
        case "TypeName":
            return ".".join(strings(fields["names"]))
        case "List":
            return ".".join(strings(items(raw)))
    return "*"


def options(reader: Reader, raws: list[Raw]) -> tuple[tree.Option, ...]:
    converted = []
    for fields in unwrap(raws):
        name = (
            f"{fields['defnamespace']}.{fields['defname']}" if "defnamespace" in fields else fields["defname"]
        )
        value: str | tuple[str, ...] | None = None
        if argument := fields.get("arg"):
            value = tuple(map(option_text, items(argument))) if "List" in argument else option_text(argument)
        converted.append(tree.Option(name, value, position=reader.position(fields)))
    return tuple(converted)


def distinct_options(reader: Reader, raws: list[Raw]) -> Iterator[tuple[str, Raw, int]]:
    """Each option's name, argument (empty if it has none) and position. Only SET may come twice."""
    seen = set()
    for fields in unwrap(raws):
        name, position = fields["defname"], reader.position(fields)
        if name in seen and name != "set":
            raise syntax_error("conflicting or redundant options", position)
        seen.add(name)
        yield name, fields.get("arg", {}), position


def is_true(raw: Raw) -> bool:
    return option_text(raw) == "true"


def table_options(
    reader: Reader, relation: Raw, fields: Raw, on_commit: str
) -> tuple[tree.Persistence, tree.OnCommit | None, tuple[tree.Option, ...]]:
    """What CREATE TABLE and CREATE TABLE AS share."""
    if fields.get("accessMethod", "heap") != "heap":
        raise unsupported("a table access method")
    action = None if on_commit == "ONCOMMIT_NOOP" else tree.OnCommit(words(on_commit, "ONCOMMIT_"))
    return PERSISTENCE[relation["relpersistence"]], action, options(reader, fields.get("options", []))


def sequence_options(reader: Reader, raws: list[Raw]) -> tuple[tree.SequenceOption, ...]:
    converted = []
    for name, argument, position in distinct_options(reader, raws):
        value: int | tree.TypeName | tree.QualifiedName | tuple[str, ...] | None
        if name in ("logged", "unlogged"):
            raise unsupported(f"{name.upper()} among a sequence's options", position)
        if name == "as":
            value = type_name(reader, argument["TypeName"])
        elif name == "cycle":
            value = is_true(argument)
        elif name == "owned_by":
            value = None if option_text(argument) == "none" else strings(items(argument))
        elif name == "sequence_name":
            value = qualified(strings(items(argument)), position)
        else:
            value = _bigint(option_text(argument), position) if argument else None
        converted.append(tree.SequenceOption(name, value, position=position))
    return tuple(converted)


def _bigint(text: str, position: int) -> int:
    try:
        value = int(text, 10 if text.lstrip("-").isdigit() else 0)
    except ValueError:
        message = f'invalid input syntax for type bigint: "{text}"'
        raise SqlError(SqlState.INVALID_TEXT_REPRESENTATION, message).at(position) from None
    if not -(2**63) <= value < 2**63:
        message = f'value "{text}" is out of range for type bigint'
        raise SqlError(SqlState.NUMERIC_VALUE_OUT_OF_RANGE, message).at(position)
    return value

"""Pass over a type's name, lowering the period types and the datetime types with a qualifier."""

from whilom.engine.syntax import tree
from whilom.engine.syntax.convert.reader import syntax_error
from whilom.engine.syntax.lowering.cursor import Cursor
from whilom.engine.syntax.tokens import NUMBER

FIELDS = tuple(tree.DatetimeField)
_FIELDS_OF = {"date": FIELDS[:3], "time": FIELDS[3:], "timestamp": FIELDS}
_CHARACTER_WORDS = ("char", "character", "nchar", "bit")


def builtin(name: str, precision: int | None = None, position: int = -1) -> tree.TypeName:
    modifiers = () if precision is None else (precision,)
    return tree.TypeName(tree.QualifiedName(name, "pg_catalog"), modifiers, position=position)


def starts_temporal_type(cursor: Cursor) -> bool:
    if cursor.key == "period":
        return cursor.peek() == "(" or (cursor.peek() in ("with", "without") and cursor.peek(2) == "time")
    return cursor.at("temporal", "element", "(") or cursor.at("instant", "set", "(")


def type_name(cursor: Cursor) -> None:
    cursor.accept("setof")
    first = cursor.index
    if starts_temporal_type(cursor):
        cursor.carry(first, "t", temporal_type(cursor))
    elif cursor.key in _FIELDS_OF and cursor.peek() in FIELDS:
        cursor.carry(first, "t", _qualified_datetime(cursor))
    else:
        plain_type(cursor)
    cursor.accept("array")
    while cursor.key == "[":
        cursor.skip()


def plain_type(cursor: Cursor) -> None:
    cursor.accept("national")
    key = cursor.key
    cursor.skip_name()
    if key in _CHARACTER_WORDS:
        cursor.accept("varying")
    elif key == "double":
        cursor.accept("precision")
    elif key == "interval":
        skip_fields(cursor)
    if cursor.key == "(" and cursor.peek() != "select":
        cursor.skip()
    if key in ("time", "timestamp"):
        _with_time_zone(cursor)


def skip_fields(cursor: Cursor) -> None:
    if cursor.accept_any(*FIELDS) and cursor.key == "to" and cursor.peek() in FIELDS:
        cursor.index += 2
    if cursor.peek(-1) == "second" and cursor.key == "(":
        cursor.skip()


def _with_time_zone(cursor: Cursor) -> bool:
    return not cursor.accept("without", "time", "zone") and cursor.accept("with", "time", "zone")


def integer(cursor: Cursor) -> int:
    digits = cursor.tokens.source(cursor.index, cursor.index + 1)
    if not (digits.isascii() and digits.isdigit() and len(digits) < 10):
        raise cursor.error()
    cursor.index += 1
    return int(digits)


def precision(cursor: Cursor) -> int | None:
    """An optional `(p)`."""
    if not cursor.accept("("):
        return None
    digits = integer(cursor)
    cursor.expect(")")
    return digits


def temporal_type(cursor: Cursor) -> tree.TypeName:
    position, name = cursor.position, cursor.key
    cursor.index += 1
    if name != "period":
        name += f" {cursor.key}"
        cursor.index += 1
    if name == "period" and (cursor.key != "(" or cursor.peek() == NUMBER):
        digits = precision(cursor)
        element = builtin("timestamptz" if _with_time_zone(cursor) else "timestamp", digits, position)
    else:
        cursor.expect("(")
        first = cursor.index
        type_name(cursor)
        element = cursor.parse_type_name(first, cursor.index)
        cursor.expect(")")
    return tree.TypeName(tree.QualifiedName(name, position=position), element=element, position=position)


def qualifier(cursor: Cursor) -> tuple[tree.Qualifier, int | None]:
    """`field [TO field] [(precision)]`."""
    position = cursor.position
    first = last = tree.DatetimeField(cursor.key)
    cursor.index += 1
    if cursor.key == "to" and cursor.peek() in FIELDS:
        last = tree.DatetimeField(cursor.peek())
        cursor.index += 2
        if FIELDS.index(first) > FIELDS.index(last):
            raise syntax_error(f"{first.upper()} cannot come before {last.upper()} in a qualifier", position)
    digits = precision(cursor) if last is tree.DatetimeField.SECOND else None
    return tree.Qualifier(first, last, position=position), digits


def _qualified_datetime(cursor: Cursor) -> tree.TypeName:
    position, name = cursor.position, cursor.key
    cursor.index += 1
    fields, digits = qualifier(cursor)
    for field in (fields.first, fields.last):
        if field not in _FIELDS_OF[name]:
            raise syntax_error(f"type {name} has no field {field.upper()}", fields.position)
    if name != "date" and _with_time_zone(cursor):
        name += "tz"
    plain = builtin(name, digits)
    return tree.TypeName(plain.name, plain.modifiers, qualifier=fields, position=position)

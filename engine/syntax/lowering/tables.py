"""Pass over CREATE TABLE and ALTER TABLE, reading the time axes."""

from dataclasses import replace

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert.reader import syntax_error
from whilom.engine.syntax.lowering import definitions, expressions, lookahead, queries, statements, type_names
from whilom.engine.syntax.lowering.cursor import CLOSERS, Cursor
from whilom.engine.syntax.tokens import NUMBER

_DROPPED_AXES = ("valid", "validtime", "transactiontime", "visibility")
_FINEST_PRECISION = 6


def create_table(cursor: Cursor, first: int) -> None:
    """Pass what follows the word TABLE. `first` is the index of CREATE."""
    cursor.accept("if", "not", "exists")
    cursor.skip_name()
    if cursor.key == "(":
        definitions.table_elements(cursor)
    axes: list[tree.Axis] = []
    while cursor.key not in CLOSERS:
        start, position = cursor.index, cursor.position
        if cursor.accept("with", "system", "versioning"):
            axes.append(tree.VisibilityAxis(sealed=True, position=position))
            cursor.rewrite(start, "")
        elif not cursor.accept("as"):
            cursor.skip()
        elif _declares_axes(cursor):
            axes.append(_axis(cursor))
            while cursor.accept("and"):
                axes.append(_axis(cursor))
            cursor.rewrite(start, "")
        else:
            if cursor.key == "execute":
                statements.statement(cursor)
            else:
                queries.data_statement(cursor)
            cursor.skip_to()
    if axes:
        table = cursor.take_statement(first, tree.CreateTable)
        cursor.carry(first, "CREATE TABLE t ()", replace(table, axes=_in_order(axes)))


def _declares_axes(cursor: Cursor) -> bool:
    """Tell `AS VALIDTIME PERIOD(DATE)` from `AS VALIDTIME SELECT …`."""
    tokens, index = cursor.tokens, cursor.index
    if cursor.key not in lookahead.AXIS_WORDS:
        return cursor.key in ("valid", "visibility", "transaction")
    while cursor.keys[index] not in CLOSERS:
        if lookahead.starts_query(tokens, index):
            return False
        index = tokens.after(index)
    return True


def _in_order(axes: list[tree.Axis]) -> tuple[tree.Axis, ...]:
    valid = [axis for axis in axes if not isinstance(axis, tree.VisibilityAxis)]
    visibility = [axis for axis in axes if isinstance(axis, tree.VisibilityAxis)]
    for same in (valid, visibility):
        if len(same) > 1:
            raise syntax_error("a table can have only one time axis of each kind", same[1].position)
    return (*valid, *visibility)


def _axis(cursor: Cursor) -> tree.Axis:
    position = cursor.position
    if cursor.accept("validtime"):
        if cursor.key != "period":
            raise cursor.error()
        return tree.ValidTimeAxis(type_names.temporal_type(cursor), position=position)
    if cursor.accept("visibility"):
        return tree.VisibilityAxis(sealed=False, position=position)
    if cursor.accept_any("transactiontime", "transaction") or cursor.accept("system", "versioning"):
        return tree.VisibilityAxis(sealed=True, position=position)
    written = _stamp_axis(cursor)
    element = written.element or type_names.builtin("timestamp", _FINEST_PRECISION)
    return replace(written, kind=written.kind or tree.StampKind.STATE, element=element)


def _stamp_axis(cursor: Cursor) -> tree.StampAxis:
    """`[VALID] [STATE | EVENT] [precision]`, of which something must be there."""
    first, position = cursor.index, cursor.position
    cursor.accept("valid")
    kind = cursor.accept_any("state", "event")
    element = None
    if cursor.accept("day") or cursor.accept("(", "day", ")"):
        element = type_names.builtin("date")
    elif cursor.key in (NUMBER, "("):
        digits = type_names.integer(cursor) if cursor.key == NUMBER else type_names.precision(cursor)
        if digits is None or digits > _FINEST_PRECISION:
            message = "the precision of valid time must be DAY or between 0 and 6"
            raise SqlError(SqlState.INVALID_PARAMETER_VALUE, message, position=position)
        element = type_names.builtin("timestamp", digits)
    if cursor.index == first:
        raise cursor.error()
    return tree.StampAxis(tree.StampKind(kind) if kind else None, element, position=position)


def alter_table(cursor: Cursor) -> None:
    """Pass what follows ALTER TABLE, or ALTER VIEW."""
    cursor.accept("if", "exists")
    cursor.accept("only")
    cursor.skip_name()
    cursor.accept("*")
    while True:
        first = cursor.index
        if action := _temporal_action(cursor):
            _carry_action(cursor, first, "", action)
            while isinstance(action, tree.AddAxis) and cursor.accept("and"):
                first, position = cursor.index - 1, cursor.position
                _carry_action(cursor, first, ",", tree.AddAxis(_axis(cursor), position=position))
            definitions.expect_end_of_item(cursor)
        else:
            _plain_action(cursor)
        cursor.skip_to(",")
        if not cursor.accept(","):
            return


def _carry_action(cursor: Cursor, first: int, separator: str, action: tree.TableAction) -> None:
    cursor.carry(first, f"{separator}ADD CHECK (NULL)", action)


def _temporal_action(cursor: Cursor) -> tree.TableAction | None:
    first, position = cursor.index, cursor.position
    if cursor.accept("replace"):
        return tree.ReplaceStamps(_stamp_axis(cursor), position=position)
    if cursor.accept("add"):
        if cursor.at("period", "for"):
            return tree.AddPeriod(definitions.period_definition(cursor), position=position)
        if _adds_axis(cursor):
            return tree.AddAxis(_axis(cursor), position=position)
    elif cursor.accept("drop", "system", "versioning"):
        return tree.DropSystemVersioning(position=position)
    elif cursor.accept("drop", "period", "for"):
        return tree.DropPeriod(cursor.identifier().name, _cascades(cursor), position=position)
    elif cursor.accept("drop") and (word := cursor.accept_any(*_DROPPED_AXES)):
        return tree.DropColumn(word, cascade=_cascades(cursor), may_be_axis=True, position=position)
    cursor.index = first
    return None


def _cascades(cursor: Cursor) -> bool:
    return cursor.accept_any("cascade", "restrict") == "cascade"


def _adds_axis(cursor: Cursor) -> bool:
    """Tell `ADD VALID STATE` and `ADD EVENT DAY` from columns, such as `ADD valid date` and `ADD event int`."""
    tokens, index, keys = cursor.tokens, cursor.index, cursor.keys
    rest = keys[index + 1 : tokens.find(index, ",", "and")]
    match cursor.key:
        case "transactiontime" | "transaction" | "visibility":
            return not rest
        case "system":
            return rest == ["versioning"]
        case "validtime":
            after = tokens.after(index + 2) if keys[index + 2] == "(" else index + 2
            return rest[:1] == ["period"] and keys[after] in (",", "and", "with", "without", *CLOSERS)
        case "valid" | "state" | "event":
            if cursor.key == "valid" and rest[:1] in (["state"], ["event"]):
                rest = rest[1:]
            return rest in ([], ["day"], [NUMBER], ["(", NUMBER, ")"], ["(", "day", ")"])
    return False


def _plain_action(cursor: Cursor) -> None:
    if cursor.accept("add"):
        named_column = cursor.accept("column")
        if cursor.accept("if", "not", "exists") or named_column:
            definitions.column(cursor)
        else:
            definitions.table_element(cursor)
    elif cursor.accept("alter"):
        cursor.accept("column")
        cursor.skip_name()
        if cursor.accept("type") or cursor.accept("set", "data", "type"):
            type_names.type_name(cursor)
            cursor.skip_to("using", ",")
        if (
            cursor.accept("using")
            or cursor.accept("set", "default")
            or cursor.accept("set", "expression", "as")
        ):
            expressions.expression(cursor)

"""Dispatch on the kind of a raw node, and what all converters need: positions, names and refusals."""

import re
from collections.abc import Callable, Iterable
from typing import TypeVar

from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.syntax import tree
from whilom.engine.syntax.grammar import Raw
from whilom.engine.syntax.limits import MAX_DEPTH, too_deep
from whilom.engine.syntax.source import Source
from whilom.engine.syntax.tokens import STRING
from whilom.storage.tasks import pause

_Node = TypeVar("_Node", bound=tree.Node)
Converter = Callable[["Reader", Raw], _Node]

EXPRESSIONS: dict[str, Converter[tree.Expression]] = {}
FROM_ITEMS: dict[str, Converter[tree.FromItem]] = {}
STATEMENTS: dict[str, Converter[tree.Statement]] = {}

# What users call the features whose nodes have no converter. Any other is named after its node.
_FEATURES = {
    "AlterFdwStmt": "ALTER FOREIGN DATA WRAPPER",
    "AlterObjectDependsStmt": "DEPENDS ON EXTENSION",
    "AlterOpFamilyStmt": "ALTER OPERATOR FAMILY",
    "AlterStatsStmt": "ALTER STATISTICS",
    "AlterTSConfigurationStmt": "full-text search",
    "AlterTSDictionaryStmt": "full-text search",
    "AlterEventTrigStmt": "ALTER EVENT TRIGGER",
    "CreateAmStmt": "CREATE ACCESS METHOD",
    "CreateEventTrigStmt": "CREATE EVENT TRIGGER",
    "CreateFdwStmt": "CREATE FOREIGN DATA WRAPPER",
    "CreateOpClassStmt": "CREATE OPERATOR CLASS",
    "CreateOpFamilyStmt": "CREATE OPERATOR FAMILY",
    "CreatePLangStmt": "CREATE LANGUAGE",
    "CreateStatsStmt": "CREATE STATISTICS",
    "CreateTableSpaceStmt": "CREATE TABLESPACE",
    "CreateTrigStmt": "CREATE TRIGGER",
    "JsonFuncExpr": "JSON_QUERY, JSON_VALUE or JSON_EXISTS",
    "RangeTableFunc": "XMLTABLE",
    "RuleStmt": "CREATE RULE",
    "SecLabelStmt": "SECURITY LABEL",
    "XmlExpr": "XML",
}


def converts(
    table: dict[str, Converter[_Node]], *kinds: str
) -> Callable[[Converter[_Node]], Converter[_Node]]:
    def register(converter: Converter[_Node]) -> Converter[_Node]:
        table.update(dict.fromkeys(kinds, converter))
        return converter

    return register


class Reader:
    """Converts the parse tree of one text.

    `locate` takes its byte offsets to positions in the user's text.
    """

    __slots__ = ("depth", "locate", "source", "statement_position")

    def __init__(self, source: Source, locate: Callable[[int], int]) -> None:
        self.source = source
        self.locate = locate
        self.depth = 0
        self.statement_position = 0  # of the outermost statement being converted

    def position(self, fields: Raw) -> int:
        location: int = fields.get("location", 0)
        return self.locate(location) if location >= 0 else -1

    def check_depth(self, levels: int) -> None:
        """Refuse a list that would become a chain of so many more nodes."""
        if self.depth + levels > MAX_DEPTH:
            raise too_deep()

    def nested(self, converter: Converter[_Node], fields: Raw) -> _Node:
        pause()
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise too_deep()
        converted = converter(self, fields)
        self.depth -= 1
        return converted

    def _convert(self, table: dict[str, Converter[_Node]], raw: Raw) -> _Node:
        ((kind, fields),) = raw.items()
        converter = table.get(kind)
        if converter is None:
            named = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"(Stmt|Expr|Constructor)$", "", kind)).upper()
            is_placed = isinstance(fields.get("location"), int)  # a tablespace's location is its folder
            raise unsupported(_FEATURES.get(kind, named), self.position(fields) if is_placed else None)
        return self.nested(converter, fields)

    def expression(self, raw: Raw) -> tree.Expression:
        return self._convert(EXPRESSIONS, raw)

    def optional(self, raw: Raw | None) -> tree.Expression | None:
        return self._convert(EXPRESSIONS, raw) if raw else None

    def expressions(self, raws: Iterable[Raw]) -> tuple[tree.Expression, ...]:
        return tuple([self._convert(EXPRESSIONS, raw) for raw in raws])

    def from_item(self, raw: Raw) -> tree.FromItem:
        return self._convert(FROM_ITEMS, raw)

    def from_items(self, raws: Iterable[Raw]) -> tuple[tree.FromItem, ...]:
        return tuple([self._convert(FROM_ITEMS, raw) for raw in raws])

    def statement(self, raw: Raw) -> tree.Statement:
        return self._convert(STATEMENTS, raw)

    def query(self, raw: Raw) -> tree.Query:
        return require_query(self.statement(raw))

    def carried(self, position: int, kind: type[_Node]) -> _Node | None:
        """The node that the placeholder at `position` stands for, if it is a placeholder."""
        carried = self.source.nodes.get(position)
        return carried if isinstance(carried, kind) else None

    def precedes_string(self, *keys: str) -> bool:
        """Whether one of these words stands before a string in the statement, outside all brackets."""
        tokens = self.source.tokens
        index = tokens.index_at(self.statement_position)
        while tokens.keys[index := tokens.find(index, STRING)] == STRING:
            if tokens.keys[index - 1] in keys:
                return True
            index += 1
        return False

    def relation(self, fields: Raw) -> tree.QualifiedName:
        return tree.QualifiedName(
            fields["relname"],
            fields.get("schemaname"),
            fields.get("catalogname"),
            position=self.position(fields),
        )


def require_query(statement: tree.Statement) -> tree.Query:
    if isinstance(statement, tree.Query):
        return statement
    if isinstance(statement, tree.CreateTableAs):
        raise syntax_error("SELECT ... INTO is not allowed here", statement.name.position)
    raise syntax_error("only a query is allowed here", statement.position)


def syntax_error(message: str, position: int | None = None) -> SqlError:
    return SqlError(SqlState.SYNTAX_ERROR, message).at(position)


def refuse(fields: Raw, **features: str) -> None:
    """Refuse the first of the named fields that is present."""
    for field, feature in features.items():
        if field in fields:
            raise unsupported(feature)


def refuse_tablespace(fields: Raw, field: str) -> None:
    if fields.get(field, "pg_default") != "pg_default":
        raise unsupported("TABLESPACE")


def unwrap(raws: Iterable[Raw]) -> list[Raw]:
    """The fields of each node in a list whose kind is known."""
    return [fields for raw in raws for fields in raw.values()]


def items(raw: Raw) -> list[Raw]:
    """The members of a node that is a list, or is missing."""
    members: list[Raw] = raw.get("List", {}).get("items", [])
    return members


def strings(raws: Iterable[Raw]) -> tuple[str, ...]:
    return tuple([raw["String"].get("sval", "") for raw in raws])


def qualified(parts: tuple[str, ...], position: int = -1) -> tree.QualifiedName:
    if len(parts) > 3:
        raise syntax_error(f"improper qualified name (too many dotted names): {'.'.join(parts)}", position)
    return tree.QualifiedName(*reversed(parts), position=position)


def optional_name(raws: list[Raw] | None) -> tree.QualifiedName | None:
    return qualified(strings(raws)) if raws else None


def cascades(fields: Raw) -> bool:
    return fields.get("behavior") == "DROP_CASCADE"


def words(constant: str, prefix: str) -> str:
    """`OBJECT_FOREIGN_TABLE` without the prefix `OBJECT_` is "foreign table"."""
    return constant.removeprefix(prefix).replace("_", " ").lower()

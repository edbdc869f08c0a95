"""The type jsonpath, held as its canonical text, and the functions that apply one to jsonb."""

from __future__ import annotations

from typing import TYPE_CHECKING

from whilom.engine.errors import SqlState
from whilom.engine.types.boolean import BOOL
from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.json.documents import dump, load
from whilom.engine.types.json.path_evaluation import PathError, Walk
from whilom.engine.types.json.path_syntax import Node, read_path, write_path
from whilom.engine.types.json.type import JSONB, VersionedJsonType
from whilom.engine.types.registry import add_function, add_operator, register_type

if TYPE_CHECKING:
    from whilom.engine.context import Context


class JsonPathType(VersionedJsonType):
    def parse(self, text: str, context: Context) -> str:
        return write_path(read_path(text))


JSONPATH = JsonPathType(4072, 4073, "jsonpath")
register_type(JSONPATH)


def _start(jsonb: str, text: str, variables: str) -> tuple[Walk, Node]:
    if variables[0] != "{":
        raise invalid_parameter('"vars" argument is not an object')
    path = read_path(text)
    return Walk(load(jsonb), load(variables), lax=not path.strict, forgiving=not path.strict), path.root


def _query(jsonb: str, path: str, variables: str, silent: bool) -> list[str]:
    """A silent query keeps what it found before an error."""
    walk, root = _start(jsonb, path, variables)
    found: list[str] = []
    try:
        found.extend(map(dump, walk.items(root)))
    except PathError:
        if not silent:
            raise
    return found


def _exists(jsonb: str, path: str, variables: str, silent: bool) -> bool | None:
    walk, root = _start(jsonb, path, variables)
    try:
        return walk.exists(root)
    except PathError:
        if not silent:
            raise
        return None


def _match(jsonb: str, path: str, variables: str, silent: bool) -> bool | None:
    found = _query(jsonb, path, variables, silent)
    if found in (["true"], ["false"]):
        return found == ["true"]
    if found != ["null"] and not silent:
        raise PathError(SqlState.SINGLETON_SQL_JSON_ITEM_REQUIRED, "single boolean result is expected")
    return None


for _name, _result, _call in (
    ("exists", BOOL, _exists),
    ("match", BOOL, _match),
    ("query", JSONB, _query),
    ("query_array", JSONB, lambda *arguments: "[" + ", ".join(_query(*arguments)) + "]"),
    ("query_first", JSONB, lambda *arguments: next(iter(_query(*arguments)), None)),
):
    add_function(
        f"jsonb_path_{_name}",
        (JSONB, JSONPATH, JSONB, BOOL),
        _result,
        _call,
        defaults=("{}", False),
        parameter_names=("target", "path", "vars", "silent"),
        returns_set=_name == "query",
    )
add_operator("@?", (JSONB, JSONPATH), BOOL, lambda jsonb, path: _exists(jsonb, path, "{}", True))
add_operator("@@", (JSONB, JSONPATH), BOOL, lambda jsonb, path: _match(jsonb, path, "{}", True))

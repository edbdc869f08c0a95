"""Read the parts of JSON values. The work is done on the text, so json keeps its spelling and jsonb its canon."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from whilom.engine.types.arrays.type import array_of
from whilom.engine.types.core import Type, Value
from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.json.documents import (
    SPACE,
    as_text,
    check_escapes,
    dump,
    elements,
    kind_of,
    load,
    members,
    subscript_of,
)
from whilom.engine.types.json.editing import assign_subscript
from whilom.engine.types.json.type import JSON, JSONB
from whilom.engine.types.numbers.integers import INT4
from whilom.engine.types.registry import add_function, add_operator, identity
from whilom.engine.types.rows import RECORD
from whilom.engine.types.strings.text import TEXT

__all__ = ["assign_subscript", "subscript"]


def _field(text: str, key: str) -> str | None:
    check_escapes(text)
    return dict(members(text)).get(key) if kind_of(text) == "object" else None


def _jsonb_field(text: str, key: str) -> str | None:
    """Canonical text can be written again, so the parser in C may do the search."""
    document = load(text) if text[0] == "{" else {}
    return dump(document[key]) if key in document else None


def _element(text: str, index: int) -> str | None:
    check_escapes(text)
    if kind_of(text) != "array":
        return None
    items = reversed(list(elements(text))) if index < 0 else elements(text)
    return next(islice(items, max(index, ~index), None), None)


def _jsonb_element(text: str, index: int) -> str | None:
    """A jsonb scalar also acts as an array of itself."""
    return _element(text if text[0] in "[{" else f"[{text}]", index)


def _follow(field: Callable[[str, str], str | None], text: str, path: Sequence[str | None]) -> str | None:
    found: str | None = text.strip(SPACE)
    for step in path:
        if step is None or found is None:
            return None
        if kind_of(found) == "array":
            index = subscript_of(step)
            found = None if index is None else _element(found, index)
        else:
            found = field(found, step)
    return found


def subscript(jsonb: str, *keys: int | str) -> str | None:
    """`value[key]...`, which follows a path as `#>` does."""
    return _follow(_jsonb_field, jsonb, [str(key) for key in keys])


def _require(kind: str, text: str, action: str) -> str:
    check_escapes(text)
    found = kind_of(text)
    if found != kind:
        subject = f"an {found}" if found in ("array", "object") else "a scalar"
        raise invalid_parameter(f"cannot {action} {subject}")
    return text


def _add_readers(type_: Type, suffix: str, result: Type, finish: Callable[[str], str | None]) -> None:
    """Add the functions that give parts as JSON, or their twins that give them as text."""
    name = type_.name
    arrow = ">" if suffix else ""
    field, element = (_jsonb_field, _jsonb_element) if type_ == JSONB else (_field, _element)

    def finishing(find: Callable[..., str | None]) -> Callable[..., str | None]:
        return lambda *arguments: None if (found := find(*arguments)) is None else finish(found)

    def each(text: str) -> Iterator[tuple[str, str | None]]:
        return (
            (key, finish(value)) for key, value in members(_require("object", text, f"call {name}_each on"))
        )

    def array_elements(text: str) -> Iterable[Value]:
        return map(finish, elements(_require("array", text, "extract elements from")))

    add_operator(f"->{arrow}", (type_, TEXT), result, finishing(field))
    add_operator(f"->{arrow}", (type_, INT4), result, finishing(element))
    add_operator(
        f"#>{arrow}",
        (type_, array_of(TEXT)),
        result,
        finishing(lambda text, path: _follow(field, text, path[0])),
    )
    add_function(f"{name}_object_field{suffix}", (type_, TEXT), result, finishing(field))
    add_function(f"{name}_array_element{suffix}", (type_, INT4), result, finishing(element))
    add_function(
        f"{name}_extract_path{suffix}",
        (type_, TEXT),
        result,
        finishing(lambda text, *path: _follow(field, text, path)),
        variadic=True,
    )
    add_function(
        f"{name}_each{suffix}",
        (type_,),
        RECORD,
        each,
        returns_set=True,
        columns=(("key", TEXT), ("value", result)),
    )
    add_function(
        f"{name}_array_elements{suffix}",
        (type_,),
        result,
        array_elements,
        returns_set=True,
        columns=(("value", result),),
    )


def _length(text: str) -> int:
    return sum(1 for _ in elements(_require("array", text, "get array length of")))


def _keys(text: str) -> Iterator[str]:
    return (key for key, _ in members(_require("object", text, "list the keys of")))


for _type in (JSON, JSONB):
    _add_readers(_type, "", _type, identity)
    _add_readers(_type, "_text", TEXT, as_text)
    add_function(f"{_type.name}_typeof", (_type,), TEXT, kind_of, can_fail=False)
    add_function(f"{_type.name}_array_length", (_type,), INT4, _length)
    add_function(f"{_type.name}_object_keys", (_type,), TEXT, _keys, returns_set=True)

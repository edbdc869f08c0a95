"""Search and change jsonb documents."""

from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.arrays.type import array_of
from whilom.engine.types.arrays.values import Array, element_count, subscript_error
from whilom.engine.types.boolean import BOOL
from whilom.engine.types.core import Type
from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.json.documents import (
    SPACE,
    Document,
    check_depth,
    check_escapes,
    dump,
    elements,
    load,
    members,
    quote,
    subscript_of,
)
from whilom.engine.types.json.type import JSON, JSONB, to_jsonb
from whilom.engine.types.numbers.integers import INT4
from whilom.engine.types.registry import Call, add_function, add_operator, function, operator
from whilom.engine.types.strings.text import TEXT

_TEXTS = array_of(TEXT)
_SETTING = (JSONB, _TEXTS, JSONB, BOOL)
_SETTING_NAMES = ("jsonb_in", "path", "replacement")


def _is_scalar(document: Document) -> bool:
    return not isinstance(document, dict | list)


def _includes(whole: Document, part: Document) -> bool:
    if type(whole) is not type(part):
        return False
    if isinstance(part, dict):
        return all(key in whole and _includes(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        scalars = {(type(item), item) for item in whole if _is_scalar(item)}
        return all(
            (type(item), item) in scalars if _is_scalar(item) else any(_includes(own, item) for own in whole)
            for item in part
        )
    return bool(whole == part)


def _contains(whole: str, part: str) -> bool:
    """At the top, an array also contains its scalars."""
    return _includes(load(whole), load(f"[{part}]" if whole[0] == "[" and part[0] not in "[{" else part))


def _has_keys(quantifier: Callable[[Iterable[bool]], bool], jsonb: str, keys: Iterable[str | None]) -> bool:
    document = load(jsonb)
    present = [document] if _is_scalar(document) else document
    return quantifier(key in present for key in keys if key is not None)


def _concatenate(left: str, right: str) -> str:
    if left[0] == right[0] == "{":
        return dump(load(left) | load(right))
    return dump([item for text in (left, right) for item in load(text if text[0] == "[" else f"[{text}]")])


def _add_both(symbol: str, name: str, right: Type, result: Type, call: Call) -> None:
    add_operator(symbol, (JSONB, right), result, call)
    add_function(name, (JSONB, right), result, call)


_add_both("@>", "jsonb_contains", JSONB, BOOL, _contains)
_add_both("<@", "jsonb_contained", JSONB, BOOL, lambda part, whole: _contains(whole, part))
_add_both("?", "jsonb_exists", TEXT, BOOL, lambda jsonb, key: _has_keys(any, jsonb, [key]))
_add_both("?|", "jsonb_exists_any", _TEXTS, BOOL, lambda jsonb, keys: _has_keys(any, jsonb, keys[0]))
_add_both("?&", "jsonb_exists_all", _TEXTS, BOOL, lambda jsonb, keys: _has_keys(all, jsonb, keys[0]))
_add_both("||", "jsonb_concat", JSONB, JSONB, _concatenate)


def _container(jsonb: str, action: str) -> Document:
    document = load(jsonb)
    if _is_scalar(document):
        raise invalid_parameter(f"cannot {action} scalar")
    return document


def _flat(array: Array) -> Sequence[str | None]:
    if len(array[1]) > 1:
        raise subscript_error("wrong number of array subscripts")
    return array[0]


@function("jsonb_delete", (JSONB, TEXT), JSONB, variadic=True)
@operator("-", (JSONB, TEXT), JSONB)
def _delete(jsonb: str, *keys: str | None) -> str:
    document = _container(jsonb, "delete from")
    if isinstance(document, dict):
        return dump({key: value for key, value in document.items() if key not in keys})
    return dump([item for item in document if not (isinstance(item, str) and item in keys)])


add_operator("-", (JSONB, _TEXTS), JSONB, lambda jsonb, keys: _delete(jsonb, *_flat(keys)))


@function("jsonb_delete", (JSONB, INT4), JSONB)
@operator("-", (JSONB, INT4), JSONB)
def _delete_element(jsonb: str, index: int) -> str:
    if isinstance(_container(jsonb, "delete from"), dict):
        raise invalid_parameter("cannot delete from object using integer index")
    return _edited(jsonb, [str(index)], _Edit.DELETE)


class _Edit(Enum):
    DELETE = auto()
    REPLACE = auto()
    SET = auto()  # replace, or add at the last step
    INSERT_BEFORE = auto()
    INSERT_AFTER = auto()


def _step(node: Document, step: str | None, number: int) -> int | str:
    """The key or index that a step of a path means in a container."""
    if step is None:
        raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, f"path element at position {number} is null")
    if not isinstance(node, list):
        return step
    index = subscript_of(step)
    if index is None:
        raise SqlError(
            SqlState.INVALID_TEXT_REPRESENTATION,
            f'path element at position {number} is not an integer: "{step}"',
        )
    return index + len(node) if index < 0 else index


def _holds(node: Document, key: int | str) -> bool:
    return 0 <= key < len(node) if isinstance(key, int) else isinstance(node, dict) and key in node


def _edited(jsonb: str, path: Sequence[str | None], edit: _Edit, value: Document = None) -> str:
    node = document = _container(jsonb, "delete path in" if edit is _Edit.DELETE else "set path in")
    if not path or (not document and edit in (_Edit.DELETE, _Edit.REPLACE)):
        return jsonb
    for number, step in enumerate(path[:-1], 1):
        key = _step(node, step, number)
        if not _holds(node, key):
            return jsonb
        node = node[key]
    key = _step(node, path[-1], len(path))
    if _holds(node, key):
        if edit is _Edit.DELETE:
            del node[key]
        elif edit in (_Edit.REPLACE, _Edit.SET):
            node[key] = value
        elif isinstance(key, int):
            node.insert(key + (edit is _Edit.INSERT_AFTER), value)
        else:
            raise invalid_parameter(
                "cannot replace existing key", "Try using the function jsonb_set to replace key value."
            )
    elif edit not in (_Edit.DELETE, _Edit.REPLACE):
        if isinstance(key, int):
            node.insert(max(key, 0), value)
        elif isinstance(node, dict):
            node[key] = value
    return check_depth(dump(document))


@function("jsonb_delete_path", (JSONB, _TEXTS), JSONB)
@operator("#-", (JSONB, _TEXTS), JSONB)
def _delete_path(jsonb: str, path: Array) -> str:
    return _edited(jsonb, _flat(path), _Edit.DELETE)


@function(
    "jsonb_set", _SETTING, JSONB, defaults=(True,), parameter_names=(*_SETTING_NAMES, "create_if_missing")
)
def _set(jsonb: str, path: Array, value: str, create: bool) -> str:
    return _edited(jsonb, _flat(path), _Edit.SET if create else _Edit.REPLACE, load(value))


@function(
    "jsonb_insert", _SETTING, JSONB, defaults=(False,), parameter_names=(*_SETTING_NAMES, "insert_after")
)
def _insert(jsonb: str, path: Array, value: str, after: bool) -> str:
    return _edited(jsonb, _flat(path), _Edit.INSERT_AFTER if after else _Edit.INSERT_BEFORE, load(value))


@function(
    "jsonb_set_lax",
    (*_SETTING, TEXT),
    JSONB,
    strict=False,
    defaults=(True, "use_json_null"),
    parameter_names=(*_SETTING_NAMES, "create_if_missing", "null_value_treatment"),
)
def _set_lax(
    jsonb: str | None, path: Array | None, value: str | None, create: bool | None, null: str | None
) -> str | None:
    if jsonb is None or path is None or create is None:
        return None
    if null == "use_json_null" or (null is not None and value is not None):
        return _set(jsonb, path, value or "null", create)
    if null == "raise_exception":
        raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, "JSON value must not be null")
    if null not in ("delete_key", "return_target"):
        raise invalid_parameter(
            'null_value_treatment must be "delete_key", "return_target", "use_json_null", or "raise_exception"'
        )
    return _delete_path(jsonb, path) if null == "delete_key" else jsonb


def assign_subscript(jsonb: str | None, keys: Sequence[int | str | None], value: str | None) -> str:
    """`SET target[key]... = value`. Whatever is missing on the way is made, and arrays are padded with nulls."""
    if None in keys:
        raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, "jsonb subscript in assignment must not be null")
    path = [str(key) for key in keys]
    node = document = load(jsonb or ("[]" if isinstance(keys[0], int) else "{}"))
    for number, step in enumerate(path, 1):
        if _is_scalar(node):
            raise SqlError(
                SqlState.INVALID_PARAMETER_VALUE,
                "cannot replace existing key",
                detail="The path assumes key is a composite object, but it is a scalar value.",
            )
        key = _step(node, step, number)
        missing = not _holds(node, key)
        if missing and isinstance(key, int):
            if key < 0:
                raise invalid_parameter(f"path element at position {number} is out of range: {step}")
            node += [None] * (element_count(((key + 1, 0),)) - len(node))
        if number == len(path):
            node[key] = load(value or "null")
        elif missing:
            node[key] = {} if subscript_of(path[number]) is None else []
        node = node[key]
    return check_depth(dump(document))


def _without_nulls(text: str, in_arrays: bool) -> str:
    if text[0] == "{":
        kept = [
            f"{quote(key)}:{_without_nulls(value, in_arrays)}"
            for key, value in members(text)
            if value != "null"
        ]
        return "{" + ",".join(kept) + "}"
    if text[0] == "[":
        kept = [_without_nulls(item, in_arrays) for item in elements(text) if item != "null" or not in_arrays]
        return "[" + ",".join(kept) + "]"
    return quote(load(text)) if text[0] == '"' else text


@function(
    "json_strip_nulls", (JSON, BOOL), JSON, defaults=(False,), parameter_names=("target", "strip_in_arrays")
)
def _strip_nulls(text: str, in_arrays: bool) -> str:
    check_escapes(text)
    return _without_nulls(text.strip(SPACE), in_arrays)


@function(
    "jsonb_strip_nulls",
    (JSONB, BOOL),
    JSONB,
    defaults=(False,),
    parameter_names=("target", "strip_in_arrays"),
)
def _strip_jsonb_nulls(jsonb: str, in_arrays: bool) -> str:
    return to_jsonb(_without_nulls(jsonb, in_arrays))


@function("jsonb_pretty", (JSONB,), TEXT, can_fail=False)
def _pretty(text: str, margin: str = "\n") -> str:
    inner = margin + "    "
    if text[0] == "{":
        lines = [f"{inner}{quote(key)}: {_pretty(value, inner)}" for key, value in members(text)]
    elif text[0] == "[":
        lines = [inner + _pretty(item, inner) for item in elements(text)]
    else:
        return text
    return text[0] + ",".join(lines) + margin + text[-1]

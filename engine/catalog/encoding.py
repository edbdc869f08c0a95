"""How an entry is stored: as JSON, in a row (database, oid, text) of one table of the store.

Format 1. The store's root table has the row ("catalog", (format, table id, index id)). Roles and databases
are filed under database 0. The text of a temporary object is blank. In any other:

    an object of `model`    {"is": its class, and each field that is not at its default}
    a member of an enum     {"is": its class, "value": its value}
    a type                  {"is": "Type", "oid": …, "modifier": …}
    a tuple                 an array

So the names of the classes below and of their fields are part of the format. A new field with a default
needs no new format number. Any other change does.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from enum import Enum
from typing import Any, TypeAlias

import orjson

from whilom.engine.catalog import model
from whilom.engine.types.core import Type, Volatility

FORMAT = 1

TypeFinder: TypeAlias = Callable[[int], Type]

_CLASSES: dict[str, Callable[..., object]] = {
    stored.__name__: stored
    for stored in (
        model.Assertion,
        model.Column,
        model.Composite,
        model.Constraint,
        model.ConstraintKind,
        model.Database,
        model.DefaultSetting,
        model.Definition,
        model.Domain,
        model.EnumLabel,
        model.Enumeration,
        model.Extension,
        model.ForeignKey,
        model.FunctionParameter,
        model.Grant,
        model.Index,
        model.IndexKey,
        model.MaterializedView,
        model.Membership,
        model.NamedPeriod,
        model.Privilege,
        model.Range,
        model.Reading,
        model.Reference,
        model.Role,
        model.Schema,
        model.Sequence,
        model.SqlFunction,
        model.Table,
        model.TimeScope,
        model.ValidKind,
        model.ValidTime,
        model.View,
        model.Visibility,
        Volatility,
    )
}


def encode(entry: model.Entry) -> str:
    return orjson.dumps(_plain(entry)).decode()


def decode(text: str, find_type: TypeFinder) -> model.Entry:
    entry = _built(orjson.loads(text), find_type)
    assert isinstance(entry, model.Entry)
    return entry


def _plain(value: Any) -> object:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Type):
        return {"is": "Type", "oid": value.oid, "modifier": value.modifier}
    if isinstance(value, Enum):
        return {"is": type(value).__name__, "value": value.value}
    if not dataclasses.is_dataclass(value):
        return value
    document: dict[str, object] = {"is": type(value).__name__}
    for field in dataclasses.fields(value):
        if (member := getattr(value, field.name)) != field.default:
            document[field.name] = _plain(member)
    return document


def _built(document: Any, find_type: TypeFinder) -> object:
    if isinstance(document, list):
        return tuple(_built(item, find_type) for item in document)
    if not isinstance(document, dict):
        return document
    name = document.pop("is")
    if name == "Type":
        found = find_type(document["oid"])
        return found if found.modifier == document["modifier"] else found.with_modifier(document["modifier"])
    return _CLASSES[name](**{field: _built(member, find_type) for field, member in document.items()})

"""The relations that every database has without storing them."""

from __future__ import annotations

from importlib import import_module

from whilom.engine.catalog.model import Relation

_BY_OID: dict[int, Relation] = {}
_BY_NAME: dict[tuple[int, str], Relation] = {}


def register_relation(relation: Relation) -> None:
    """Add a relation of pg_catalog or information_schema. With no `grants`, everyone may read it."""
    assert relation.oid not in _BY_OID and (relation.schema, relation.name) not in _BY_NAME
    _BY_OID[relation.oid] = relation
    _BY_NAME[relation.schema, relation.name] = relation


def load_system() -> None:
    """Register the system relations and their functions. They use the binder, which imports this package."""
    import_module("whilom.engine.catalog.system")


def builtin_relation(oid: int) -> Relation | None:
    return _BY_OID.get(oid)


def builtin_relation_named(schema: int, name: str) -> Relation | None:
    return _BY_NAME.get((schema, name))


def builtin_relations() -> list[Relation]:
    return list(_BY_OID.values())

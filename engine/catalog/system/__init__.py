"""The relations of pg_catalog and information_schema, and the functions that describe objects.

`layouts` lists the relations with their columns, and the other modules give them rows through `rows_of`.
A relation that is given none belongs to a feature that Whilom lacks, and is empty.
"""

from whilom.engine.catalog.system import (
    access,
    definitions,
    dump,
    inquiries,
    links,
    operator_classes,
    relations,
    routines,
    shared,
    statistics,
    types,
)
from whilom.engine.catalog.system.information import columns, constraints, objects
from whilom.engine.catalog.system.registration import offer_as_function, register_all

__all__ = [
    "access",
    "columns",
    "constraints",
    "definitions",
    "dump",
    "inquiries",
    "links",
    "objects",
    "operator_classes",
    "relations",
    "routines",
    "shared",
    "statistics",
    "types",
]

register_all()
offer_as_function("pg_available_extensions", "pg_available_extensions")

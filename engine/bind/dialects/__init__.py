"""The query forms of the dialects. Importing a module registers its forms with the binder."""

from whilom.engine.bind.dialects import (  # noqa: F401
    differences,
    keyed_columns,
    keyed_tables,
    normalize,
    periods,
    restructuring,
    stamped,
    visibility,
)

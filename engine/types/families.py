"""The modules that export nothing, and are imported so that they register their routines."""

from importlib import import_module

_MODULES = (
    "general",
    "percentiles",
    "row_ids",
    "arrays.functions",
    "json.access",
    "json.building",
    "json.editing",
    "json.keywords",
    "json.paths",
    "json.records",
    "numbers.aggregates",
    "numbers.chance",
    "numbers.float_math",
    "numbers.numeric_math",
    "numbers.series",
    "numbers.sizes",
    "numbers.statistics",
    "numbers.to_char",
    "ranges.differences",
    "strings.conversion",
    "strings.formatting",
    "strings.functions",
    "strings.hashing",
    "strings.like",
    "strings.regex_functions",
    "strings.sequences",
)

for _module in _MODULES:
    import_module(f"whilom.engine.types.{_module}")

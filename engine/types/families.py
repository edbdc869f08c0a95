"""The modules that export nothing, and are imported so that they register their routines."""

from importlib import import_module

MODULES = (
    "general",
    "numbers.aggregates",
    "arrays.functions",
    "strings.formatting",
    "strings.regex_functions",
)

for _module in MODULES:
    import_module(f"whilom.engine.types.{_module}")

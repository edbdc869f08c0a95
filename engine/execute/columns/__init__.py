"""The column path: operators and expressions on vectors. README.md in this folder has the design."""

# Importing these modules registers their operators.
from whilom.engine.execute.columns import grouping, joins, leaf, ordering, pipeline, sets, temporal, windows
from whilom.engine.execute.columns.execution import has_operator
from whilom.engine.execute.columns.nodes import OnColumns, OnRows

__all__ = [
    "OnColumns",
    "OnRows",
    "grouping",
    "has_operator",
    "joins",
    "leaf",
    "ordering",
    "pipeline",
    "sets",
    "temporal",
    "windows",
]

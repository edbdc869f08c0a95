"""The row path: a plan becomes Python source. `compiler` says how; each other module adds some nodes."""

from whilom.engine.execute.rows import (
    expressions,
    grouping,
    joins,
    ordering,
    pipeline,
    sets,
    subqueries,
    tables,
)

__all__ = ["expressions", "grouping", "joins", "ordering", "pipeline", "sets", "subqueries", "tables"]

"""Plans to rows or column batches."""

from whilom.engine.execute import temporal
from whilom.engine.execute.operators import Description, describes, operator, source
from whilom.engine.execute.program import Program, compile_function, compile_plan

__all__ = [
    "Description",
    "Program",
    "compile_function",
    "compile_plan",
    "describes",
    "operator",
    "source",
    "temporal",
]

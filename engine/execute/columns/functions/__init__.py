"""The kernels of built-in functions, operators and casts. Importing a family registers its own."""

from whilom.engine.execute.columns.functions import datetimes, numbers, periods, text
from whilom.engine.execute.columns.functions.table import apply_kernel, find_kernel

__all__ = ["apply_kernel", "datetimes", "find_kernel", "numbers", "periods", "text"]

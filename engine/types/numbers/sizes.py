"""Sizes in bytes, written with units."""

import re
from decimal import Decimal

from whilom.engine.types.forms import WHITESPACE, invalid_parameter
from whilom.engine.types.numbers.integers import INT8
from whilom.engine.types.numbers.numeric import NUMERIC, multiply, read_numeric, to_integer
from whilom.engine.types.registry import add_function, function
from whilom.engine.types.strings.text import TEXT

_UNITS = ("bytes", "kB", "MB", "GB", "TB", "PB")
_FACTORS = {"": 1, "b": 1} | {unit.lower(): 1024**power for power, unit in enumerate(_UNITS)}
_SIZE = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.ASCII | re.DOTALL)
_LARGEST_SHOWN = 10 * 1024 - 1


@function("pg_size_pretty", (NUMERIC,), TEXT, can_fail=False)
def _pretty(size: Decimal) -> str:
    if not size.is_finite():
        return f"{size} {_UNITS[-1]}"
    if size.copy_abs() < _LARGEST_SHOWN + 1:
        return f"{size:f} bytes"
    for unit in _UNITS[1:]:
        factor = _FACTORS[unit.lower()]
        count = (abs(int(size)) + factor // 2) // factor
        if count <= _LARGEST_SHOWN:
            break
    return f"{Decimal(count).copy_sign(size):f} {unit}"


add_function("pg_size_pretty", (INT8,), TEXT, lambda size: _pretty(Decimal(size)), can_fail=False)


@function("pg_size_bytes", (TEXT,), INT8)
def _bytes(text: str) -> int:
    match = _SIZE.fullmatch(text.strip(WHITESPACE))
    if match is None or match[2].lower() not in _FACTORS:
        raise invalid_parameter(f'invalid size: "{text}"', f"Valid units are {', '.join(_UNITS)}.")
    return to_integer(multiply(read_numeric(match[1]), Decimal(_FACTORS[match[2].lower()])), INT8)

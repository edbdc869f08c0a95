"""`timeline`: periods as bars of text, on a scale that spans them all.

[2020,2022)    ████████············
[2021,2025)    ····████████████████
[2024,forever) ················███▶
"""

from __future__ import annotations

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.execute.runtime.limits import paced
from whilom.engine.types.core import Type, Value
from whilom.engine.types.periods import PeriodType

DEFAULT_WIDTH = 40
_MOST_WIDTH = 10_000
_FILLED, _BLANK, _FROM_BEGINNING, _TO_FOREVER = "█", "·", "◀", "▶"


def timeline(period_type: Type, periods: list[Value], widths: list[Value]) -> list[Value]:
    assert isinstance(period_type, PeriodType)
    unbounded = (period_type.beginning, period_type.forever)
    present = [period for period in periods if period is not None]
    finite = [bound for period in present for bound in period if unbounded[0] < bound < unbounded[1]]
    low, high = min(finite, default=0), max(finite, default=0)
    # An unbounded end would squeeze all else into one character, so it gets a margin of the scale instead.
    margin = max((high - low) // 8, 1)
    low -= margin * (not finite or any(begin <= unbounded[0] for begin, _ in present))
    high += margin * (not finite or any(end >= unbounded[1] for _, end in present))

    def bar(begin: int, end: int, width: int) -> str:
        if not 1 <= width <= _MOST_WIDTH:
            message = f"timeline width must be between 1 and {_MOST_WIDTH}"
            raise SqlError(SqlState.INVALID_PARAMETER_VALUE, message)
        # Both ends round alike, so periods that meet get bars that meet.
        first, last = (
            (2 * width * (min(max(x, low), high) - low) // (high - low) + 1) // 2 for x in (begin, end)
        )
        first = min(first, width - 1)
        cells = [_FILLED] * max(last - first, 1)
        if begin <= unbounded[0]:
            cells[0] = _FROM_BEGINNING
        if end >= unbounded[1]:
            cells[-1] = _TO_FOREVER
        return (_BLANK * first + "".join(cells)).ljust(width, _BLANK)

    pairs = paced(zip(periods, widths, strict=True))
    return [
        None if period is None or width is None else bar(period[0], period[1], width)
        for period, width in pairs
    ]

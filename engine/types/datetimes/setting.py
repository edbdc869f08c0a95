"""What SET TIME ZONE accepts."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from whilom.engine.errors import SqlError
from whilom.engine.types.datetimes.calendar import SECOND
from whilom.engine.types.datetimes.type import INTERVAL
from whilom.engine.types.datetimes.zones import find_zone, offset_zone

if TYPE_CHECKING:
    from whilom.engine.context import Context

_HOURS = re.compile(r"\s*[-+]?(\d{1,9}\.?\d*|\.\d+)", re.ASCII)
_INTERVAL = re.compile(r"interval\s*'([^']*)'", re.IGNORECASE)


def zone_setting(text: str, context: Context) -> str | None:
    """The canonical name of a zone given by name, POSIX rule, hours east or interval, if it is one."""
    if _HOURS.fullmatch(text):
        text = offset_zone(int(float(text) * 3600)).name
    elif match := _INTERVAL.fullmatch(text):
        try:
            months, days, microseconds = INTERVAL.parse(match[1], context)
        except SqlError:
            return None
        if months or days:
            return None
        text = offset_zone(int(microseconds / SECOND)).name
    zone = find_zone(text)
    return None if zone is None else zone.name

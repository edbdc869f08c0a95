"""Time zones: IANA names, POSIX rules, plain offsets and abbreviations.

Offsets here are seconds east of UTC. An *instant* is microseconds since 2000-01-01 00:00 UTC, and a
*local* time is the same count read off the zone's wall clock.
"""

from __future__ import annotations

import io
import re
import struct
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache, cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple
from zoneinfo import ZoneInfo

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.datetimes import abbreviations
from whilom.engine.types.datetimes.calendar import CYCLE_DAYS, DAY, SECOND, from_civil

if TYPE_CHECKING:
    from whilom.engine.context import Context

_EPOCH = datetime(2000, 1, 1)
_EARLIEST = from_civil(1000, 1, 1) * DAY  # before every recorded transition
_LATEST = from_civil(9000, 1, 1) * DAY
_CACHED_DAYS = 50_000
_MAX_OFFSET_HOURS = 167


class Reading(NamedTuple):
    """What a zone's clocks show at some instant."""

    offset: int
    daylight: bool
    abbreviation: str


class Zone:
    """A zone whose offset never changes, and the interface of those whose offset does."""

    def __init__(self, name: str, reading: Reading) -> None:
        self.name = name
        self._reading = reading

    @property
    def fixed_offset(self) -> int | None:
        """The zone's one offset, or None if it has had several."""
        return self._reading.offset

    def reading_at(self, instant: int) -> Reading:
        return self._reading

    def offset_of_local(self, local: int) -> int:
        """A skipped time takes the offset from before the change, and a repeated one that from after."""
        return self._reading.offset

    def abbreviated(self, abbreviation: str) -> Zone | None:
        """What an upper-case abbreviation means here, if this zone has ever used it."""
        return self if abbreviation == self._reading.abbreviation else None

    def to_local(self, instant: int) -> int:
        return instant + self.reading_at(instant).offset * SECOND

    def to_instant(self, local: int) -> int:
        return local - self.offset_of_local(local) * SECOND


def _as_datetime(value: int) -> datetime:
    """A `datetime` to which the same zone rules apply, for a time of any year."""
    if not _EARLIEST <= value < _LATEST:
        start = _EARLIEST - CYCLE_DAYS * DAY if value < _EARLIEST else _LATEST
        value = start + (value - start) % (CYCLE_DAYS * DAY)
    return _EPOCH + timedelta(microseconds=value)


def _seconds(offset: timedelta | None) -> int:
    return int(offset.total_seconds()) if offset else 0


class ChangingZone(Zone):
    """A zone with transitions. Days without one are cached, since `zoneinfo` is slow to ask."""

    def __init__(self, name: str, rules: ZoneInfo) -> None:
        self.name = name
        self._rules = rules
        self._steady_days: dict[int, Reading] = {}

    def _look_up(self, instant: int) -> Reading:
        moment = self._rules.fromutc(_as_datetime(instant).replace(tzinfo=self._rules))
        return Reading(_seconds(moment.utcoffset()), bool(moment.dst()), moment.tzname() or "")

    def reading_at(self, instant: int) -> Reading:
        day = instant // DAY
        reading = self._steady_days.get(day)
        if reading is None:
            reading = self._look_up(day * DAY)
            if reading != self._look_up((day + 1) * DAY):
                return self._look_up(instant)
            if len(self._steady_days) >= _CACHED_DAYS:
                self._steady_days.clear()
            self._steady_days[day] = reading
        return reading

    def offset_of_local(self, local: int) -> int:
        before = self.reading_at(local - DAY).offset
        if before == self.reading_at(local + DAY).offset:
            return before
        moment = _as_datetime(local).replace(tzinfo=self._rules)
        return min(_seconds(moment.utcoffset()), _seconds(moment.replace(fold=1).utcoffset()))

    @cached_property
    def _history(self) -> dict[str, list[tuple[int, Reading]]]:
        """For each abbreviation, its meanings and about when each began. `zoneinfo` lists no transitions."""
        history: dict[str, list[tuple[int, Reading]]] = {}
        for day in range(from_civil(1830, 1, 1), from_civil(2040, 1, 1), 45):
            reading = self._look_up(day * DAY)
            meanings = history.setdefault(reading.abbreviation, [])
            if not meanings or meanings[-1][1] != reading:
                meanings.append((day * DAY, reading))
        return history

    @cached_property
    def fixed_offset(self) -> int | None:
        offsets = {reading.offset for meanings in self._history.values() for _, reading in meanings}
        return offsets.pop() if len(offsets) == 1 else None

    def abbreviated(self, abbreviation: str) -> Zone | None:
        meanings = self._history.get(abbreviation)
        if meanings is None:
            return None
        if len(meanings) == 1:
            return Zone(abbreviation, meanings[0][1])
        return HistoricalAbbreviation(abbreviation, self)

    def meaning_at(self, abbreviation: str, instant: int) -> Reading:
        """The abbreviation's latest meaning by then, else its first, else whatever the clocks showed."""
        reading = self.reading_at(instant)
        meanings = self._history.get(abbreviation)
        if reading.abbreviation == abbreviation or not meanings:
            return reading
        return next((meaning for since, meaning in reversed(meanings) if since <= instant), meanings[0][1])


class HistoricalAbbreviation(Zone):
    """An abbreviation such as MSK, which has stood for different offsets."""

    def __init__(self, name: str, zone: ChangingZone) -> None:
        self.name = name
        self._zone = zone

    @property
    def fixed_offset(self) -> int | None:
        return None

    def reading_at(self, instant: int) -> Reading:
        return self._zone.meaning_at(self.name, instant)

    def offset_of_local(self, local: int) -> int:
        return self.reading_at(self._zone.to_instant(local)).offset

    def abbreviated(self, abbreviation: str) -> Zone | None:
        return self if abbreviation == self.name else None


UTC = Zone("UTC", Reading(0, False, "UTC"))


@lru_cache(maxsize=1024)
def offset_text(offset: int) -> str:
    """`+05`, `-03:30` or `+00:19:32`."""
    minutes, seconds = divmod(abs(offset), 60)
    text = f"{'-' if offset < 0 else '+'}{minutes // 60:02d}"
    if seconds:
        return f"{text}:{minutes % 60:02d}:{seconds:02d}"
    return f"{text}:{minutes % 60:02d}" if minutes % 60 else text


def offset_zone(offset: int) -> Zone:
    """The zone at a plain offset, named by its POSIX spelling."""
    text = offset_text(offset)
    return Zone(f"<{text}>{'+' if offset < 0 else '-'}{text[1:]}", Reading(offset, False, text))


@cache
def _iana_names() -> dict[str, str]:
    from importlib import resources  # slow to import, and a session in UTC never needs it

    listing = resources.files("tzdata").joinpath("zones").read_text(encoding="ascii")
    return {name.upper(): name for name in listing.split()}


_POSIX_NAME = r"<[^>]*>|[^-+,0-9<][^-+,0-9]*"
_POSIX_OFFSET = r"[-+]?[0-9]{1,6}(?::[0-5]?[0-9]){0,2}"
_POSIX = re.compile(f"({_POSIX_NAME})?({_POSIX_OFFSET})(?:({_POSIX_NAME})({_POSIX_OFFSET})?(,.*)?)?")
_DEFAULT_DAYLIGHT_RULE = ",M3.2.0,M11.1.0"


def _posix_zone(name: str) -> Zone | None:
    """Read a rule such as `UTC+3` or `CET-1CEST,M3.5.0,M10.5.0/3`, whose offsets count westward."""
    match = _POSIX.fullmatch(name)
    if match is None:
        return None
    standard, west, daylight, daylight_west, rule = match.groups()
    standard = (standard or "").strip("<>")
    if daylight is None:
        hours, minutes, seconds = (*map(int, west.lstrip("+-").split(":")), 0, 0)[:3]
        size = hours * 3600 + minutes * 60 + seconds
        reading = Reading(size if west[0] == "-" else -size, False, standard)
        return Zone(name, reading) if hours <= _MAX_OFFSET_HOURS else None
    # `zoneinfo` reads POSIX rules only as the footer of a TZif file, so wrap the rule in an empty one.
    footer = (
        f"<{standard}>{west}<{daylight.strip('<>')}>{daylight_west or ''}{rule or _DEFAULT_DAYLIGHT_RULE}"
    )
    header = b"TZif2" + bytes(15) + struct.pack(">6l", 0, 0, 0, 0, 0, 0)
    try:
        zone = ChangingZone(name, ZoneInfo.from_file(io.BytesIO(header * 2 + f"\n{footer}\n".encode())))
        zone.reading_at(0), zone.reading_at(180 * DAY)  # an offset of a day or more fails only when used
    except ValueError:
        return None
    return zone


@lru_cache(maxsize=1024)
def find_zone(name: str) -> Zone | None:
    """The zone with an IANA name, in any case, or with a POSIX rule."""
    name = name.upper()
    if name == "UTC":
        return UTC
    if not name.isascii() or not name.isprintable() or len(name) > 255:
        return None
    iana = _iana_names().get(name)
    return _posix_zone(name) if iana is None else ChangingZone(iana, ZoneInfo(iana))


def unknown_zone(name: str) -> SqlError:
    return SqlError(SqlState.INVALID_PARAMETER_VALUE, f'time zone "{name}" not recognized')


@lru_cache(maxsize=1024)
def zone_named(name: str) -> Zone:
    zone = find_zone(name)
    if zone is None:
        raise unknown_zone(name)
    return zone


def session_zone(context: Context) -> Zone:
    return zone_named(context.settings.time_zone)


@lru_cache(maxsize=1024)
def find_abbreviation(word: str, session: Zone) -> Zone | None:
    """What an abbreviation stands for. The session's own zone is asked first."""
    word = word.upper()
    if word.isalpha() and (own := session.abbreviated(word)) is not None:
        return own
    if word in abbreviations.FIXED:
        return Zone(word, Reading(*abbreviations.FIXED[word], word))
    if word in abbreviations.HISTORICAL:
        zone = zone_named(abbreviations.HISTORICAL[word])
        assert isinstance(zone, ChangingZone)
        return HistoricalAbbreviation(word, zone)
    return None


def zone_argument(name: str, session: Zone) -> Zone:
    """The zone that AT TIME ZONE and its kin mean: an abbreviation wins over a name."""
    return find_abbreviation(name, session) or zone_named(name)


def zone_listing(instant: int) -> Iterator[tuple[str, Reading]]:
    """The rows of `pg_timezone_names`."""
    for name in sorted(_iana_names().values()):
        yield name, zone_named(name).reading_at(instant)


def abbreviation_listing(instant: int, session: Zone) -> Iterator[tuple[str, Reading]]:
    """The rows of `pg_timezone_abbrevs`."""
    for name in sorted([*abbreviations.FIXED, *abbreviations.HISTORICAL]):
        yield name, zone_argument(name, session).reading_at(instant)

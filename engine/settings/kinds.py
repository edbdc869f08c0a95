"""The kinds of value that a setting can hold, each with the way it is read and shown."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from whilom.engine.errors import SqlError, SqlState, unsupported

if TYPE_CHECKING:
    from whilom.engine.context import Context

INT_MAX = 2**31 - 1


class Entry(NamedTuple):
    value: Any
    text: str  # what SHOW gives


def invalid(name: str, text: str, detail: str | None = None, hint: str | None = None) -> SqlError:
    return SqlError(
        SqlState.INVALID_PARAMETER_VALUE,
        f'invalid value for parameter "{name}": "{text}"',
        detail=detail,
        hint=hint,
    )


def read_boolean(text: str) -> bool | None:
    """PostgreSQL's spellings of true and false, or None."""
    word = text.strip().lower()
    if word in ("on", "1") or (word and ("true".startswith(word) or "yes".startswith(word))):
        return True
    if word in ("of", "off", "0") or (word and ("false".startswith(word) or "no".startswith(word))):
        return False
    return None


class Kind:
    """Any text. The attributes are what pg_settings says about a kind."""

    type_name = "string"
    takes_list = False  # SET may give several values

    def read(self, name: str, text: str, context: Context) -> Entry:
        return Entry(text, text)

    def join(self, values: tuple[str, ...]) -> str:
        return ", ".join(values)


class Boolean(Kind):
    type_name = "bool"

    def read(self, name: str, text: str, context: Context) -> Entry:
        value = read_boolean(text)
        if value is None:
            raise SqlError(SqlState.INVALID_PARAMETER_VALUE, f'parameter "{name}" requires a Boolean value')
        return self.entry(value)

    @staticmethod
    def entry(value: bool) -> Entry:
        return Entry(value, "on" if value else "off")


@dataclass(frozen=True)
class FixedBoolean(Boolean):
    """A switch of which Whilom has one side only."""

    only: bool

    def read(self, name: str, text: str, context: Context) -> Entry:
        entry = super().read(name, text, context)
        if entry.value != self.only:
            raise unsupported(f"{name} = {entry.text}")
        return entry


_TIME_UNITS = {"d": 86_400_000, "h": 3_600_000, "min": 60_000, "s": 1000, "ms": 1, "us": 0.001}
_SIZE_UNITS = {"TB": 1 << 30, "GB": 1 << 20, "MB": 1 << 10, "kB": 1, "B": 1 / 1024}
_UNITS: dict[str | None, dict[str, float]] = {None: {}, "ms": _TIME_UNITS, "kB": _SIZE_UNITS}
_QUANTITY = re.compile(r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?)\s*([A-Za-z]*)\s*")


@dataclass(frozen=True)
class Number(Kind):
    minimum: float = 0
    maximum: float = INT_MAX
    unit: str | None = None
    whole: bool = True

    def read(self, name: str, text: str, context: Context) -> Entry:
        match = _QUANTITY.fullmatch(text) if len(text) < 100 else None
        if match is None:
            raise invalid(name, text)
        units = _UNITS[self.unit]
        if match[2] and match[2] not in units:
            listed = ", ".join(f'"{unit}"' for unit in reversed(units))
            raise invalid(name, text, hint=f"Valid units for this parameter are {listed}." if units else None)
        value = float(match[1]) * units.get(match[2], 1)
        if self.whole:
            value = round(value)
        if not self.minimum <= value <= self.maximum:
            unit = f" {self.unit}" if self.unit else ""
            raise SqlError(
                SqlState.INVALID_PARAMETER_VALUE,
                f'{value}{unit} is outside the valid range for parameter "{name}" '
                f"({self.minimum}{unit} .. {self.maximum}{unit})",
            )
        return self.entry(value)

    def entry(self, value: float) -> Entry:
        for unit, size in _UNITS[self.unit].items():
            count = round(value / size, 6)
            if count > 0 and count.is_integer():
                return Entry(value, f"{count:.0f}{unit}")
        return Entry(value, str(value) if self.whole else f"{value:g}")


@dataclass(frozen=True)
class Choice(Kind):
    words: tuple[str, ...]
    type_name = "enum"

    def read(self, name: str, text: str, context: Context) -> Entry:
        word = text.lower()
        if word not in self.words and "on" in self.words and (switch := read_boolean(text)) is not None:
            word = Boolean.entry(switch).text
        if word not in self.words:
            raise invalid(name, text, hint=f"Available values: {', '.join(self.words)}.")
        return Entry(word, word)


class Label(Kind):
    """A name shown to other users, so it is kept short and printable."""

    def read(self, name: str, text: str, context: Context) -> Entry:
        clean = "".join(chr(byte) if 32 <= byte < 127 else f"\\x{byte:02x}" for byte in text.encode()[:63])
        return Entry(clean, clean)


class OptionalText(Kind):
    def read(self, name: str, text: str, context: Context) -> Entry:
        return Entry(text or None, text)


_LIST_ITEM = re.compile(r'\s*(?:"((?:[^"]|"")*)"|([^\s,"][^\s,]*))\s*(,|\Z)')


class NameList(Kind):
    takes_list = True

    def read(self, name: str, text: str, context: Context) -> Entry:
        names: list[str] = []
        position, more = 0, bool(text.strip())
        while more:
            match = _LIST_ITEM.match(text, position)
            if match is None:
                raise invalid(name, text, detail="List syntax is invalid.")
            names.append(match[2].lower() if match[1] is None else match[1].replace('""', '"'))
            position, more = match.end(), bool(match[3])
        return Entry(tuple(names), text)

    def join(self, values: tuple[str, ...]) -> str:
        return ", ".join(
            value if re.fullmatch("[a-z_][a-z0-9_]*", value) else '"' + value.replace('"', '""') + '"'
            for value in values
        )


_DATE_STYLES = {"iso": "ISO", "sql": "SQL", "postgres": "Postgres", "german": "German"}
_DATE_ORDERS = {
    **dict.fromkeys(("mdy", "us", "noneuro", "noneuropean"), "MDY"),
    **dict.fromkeys(("dmy", "euro", "european"), "DMY"),
    "ymd": "YMD",
}


class DateStyle(Kind):
    """A style and an order of fields. The half that is not given stays as it is."""

    takes_list = True

    def read(self, name: str, text: str, context: Context) -> Entry:
        words = [word.strip().lower() for word in text.split(",") if word.strip()]
        for word in words:
            if word not in _DATE_STYLES and word not in _DATE_ORDERS and word != "default":
                raise invalid(name, text, detail=f'Unrecognized key word: "{word}".')
        styles = {_DATE_STYLES[word] for word in words if word in _DATE_STYLES}
        orders = {_DATE_ORDERS[word] for word in words if word in _DATE_ORDERS}
        if len(styles) > 1 or len(orders) > 1:
            raise invalid(name, text, detail='Conflicting "DateStyle" specifications.')
        settings = context.settings
        style, order = (settings.initial if "default" in words else settings.entry)("datestyle").value
        order = next(iter(orders), "DMY" if "German" in styles else order)
        style = next(iter(styles), style)
        return Entry((style, order), f"{style}, {order}")


class TimeZone(Kind):
    def read(self, name: str, text: str, context: Context) -> Entry:
        from whilom.engine.types.datetimes import zone_setting

        zone = zone_setting(text, context)
        if zone is None:
            raise invalid(name, text)
        return Entry(zone, zone)


class Instant(Kind):
    """A timestamp with time zone, fixed when it is set. The empty text unsets it."""

    def read(self, name: str, text: str, context: Context) -> Entry:
        from whilom.engine.types import TIMESTAMPTZ

        if not text.strip():
            return Entry(None, "")
        try:
            instant = TIMESTAMPTZ.parse(text, context)
        except SqlError as error:
            raise invalid(name, text, detail="It must be a timestamp with time zone.") from error
        if not -(2**63) < instant < 2**63 - 1:
            raise invalid(name, text, detail="It must be finite.")
        return Entry(instant, TIMESTAMPTZ.format(instant, context))


class Encoding(Kind):
    def read(self, name: str, text: str, context: Context) -> Entry:
        from whilom.engine.settings.encodings import encoding_named

        encoding = encoding_named(text)
        if encoding is None:
            raise invalid(name, text)
        return Entry(encoding, encoding)


class RoleName(Kind):
    def read(self, name: str, text: str, context: Context) -> Entry:
        if name == "role" and text == "none":
            return Entry(None, text)
        return Entry(context.session.assumable_role(text, context, whole_session=name != "role"), text)

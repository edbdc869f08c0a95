"""The text and binary forms of datetimes, ranges and periods: they read back, and bad ones raise SqlError."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from whilom.engine.errors import SqlError
from whilom.engine.types import (
    DATE,
    DATERANGE,
    INT2,
    INT4RANGE,
    INTERVAL,
    NUMERIC,
    NUMRANGE,
    TEXT,
    TIME,
    TIMESTAMP,
    TIMESTAMPTZ,
    TIMETZ,
    RangeType,
    element_of,
    instant_set_of,
    period_of,
)
from whilom.engine.types.datetimes import calendar
from whilom.engine.types.datetimes.zones import zone_named
from whilom.engine.types.registry import apply_modifiers
from whilom.engine.types.resolve import resolve_function

seeded = settings(derandomize=True, deadline=None, max_examples=150)

ZONES = ["UTC", "America/New_York", "Australia/Lord_Howe", "Europe/Moscow", "Asia/Kathmandu"]
ELEMENTS = [DATE, TIME, TIMETZ, TIMESTAMP.with_modifier(0), TIMESTAMPTZ, INT2, apply_modifiers(NUMERIC, [20])]
TYPES = [
    *(DATE, TIME, TIMETZ, TIMESTAMP, TIMESTAMPTZ, INTERVAL),
    *(INT4RANGE, NUMRANGE, DATERANGE, DATERANGE.multirange),
    *(kind(element) for kind in (period_of, element_of, instant_set_of) for element in ELEMENTS),
]
PIECES = [
    *'[](){},"\\-+:./ TPé\n',
    *(
        " - ",
        "0",
        "1",
        "12",
        "60",
        "2020",
        "99999999999",
        "9" * 5000,
        "1e400",
        "²",
        "2020-02-29",
        "9999-12-31",
    ),
    *(
        "0001-01-01",
        "294276-12-31",
        "04:05:06",
        "24:00",
        ".5",
        "+02",
        "-15:59",
        "J",
        "jan",
        "bc",
        "pm",
        "msk",
    ),
    *(
        "dst",
        "europe/rome",
        "a1b",
        "forever",
        "beginning",
        "infinity",
        "empty",
        "now",
        "days",
        "ago",
        "Y",
        "NULL",
    ),
]
TEMPLATE_PIECES = [
    *(
        "YYYY",
        "YY",
        "Y,YYY",
        "IYYY",
        "IW",
        "ID",
        "IDDD",
        "MM",
        "Mon",
        "RM",
        "DD",
        "DDD",
        "W",
        "WW",
        "CC",
        "J",
    ),
    *(
        "HH",
        "HH24",
        "SSSS",
        "MS",
        "FF2",
        "AM",
        "BC",
        "TZ",
        "TZH",
        "OF",
        "FM",
        "FX",
        "TH",
        '"',
        "\\",
        " ",
        "-",
    ),
]


def session(**changes):
    defaults = {"time_zone": "UTC", "date_style": "ISO", "date_order": "MDY", "interval_style": "postgres"}
    return SimpleNamespace(now=0, settings=SimpleNamespace(**defaults | changes, period_style="standard"))


def texts(pieces, size):
    return st.lists(st.sampled_from(pieces), max_size=size).map("".join)


def assert_reads_back(type_, value, context):
    assert type_.parse(type_.format(value, context), context) == value
    assert type_.receive(type_.send(value, context), context) == value


sessions = st.builds(
    session,
    time_zone=st.sampled_from(ZONES[:2]),
    date_style=st.sampled_from(["ISO", "SQL", "Postgres"]),
    date_order=st.sampled_from(["MDY", "DMY"]),
    interval_style=st.sampled_from(["postgres", "postgres_verbose", "sql_standard", "iso_8601"]),
)
timestamps = st.integers(calendar.TIMESTAMP_FIRST + calendar.DAY, calendar.TIMESTAMP_END - 1)
recent = st.integers(-(10**16), 10**16)


@seeded
@given(sessions, timestamps | recent)
def test_datetimes_read_back_in_every_style(context, value):
    days, time = divmod(value, calendar.DAY)
    for type_, typed in [
        (TIMESTAMP, value),
        (TIMESTAMPTZ, value),
        (DATE, days),
        (TIME, time),
        (TIMETZ, (time, days % 57600 - 28800)),
    ]:
        assert_reads_back(type_, typed, context)


@seeded
@given(sessions, st.tuples(st.integers(-999, 999), st.integers(-999, 999), st.integers(-(10**14), 10**14)))
def test_intervals_read_back_in_every_style(context, value):
    assert_reads_back(INTERVAL, value, context)


@seeded
@given(st.text('a"\\,()[] {}', max_size=5), st.text('b"\\,()[] {}', max_size=5))
def test_bounds_with_awkward_characters_read_back(one, other):
    words = RangeType(20000, 20001, "words", TEXT)
    assert_reads_back(words, words.make(*sorted([one, other]), True, True), session())


@seeded
@given(st.sampled_from(ZONES), st.integers(-(4 * 10**9), 4 * 10**9))
def test_cached_offsets_agree_with_zoneinfo(name, seconds):
    moment = (datetime(2000, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)).astimezone(ZoneInfo(name))
    reading = zone_named(name).reading_at(seconds * calendar.SECOND)
    assert (reading.offset, reading.abbreviation) == (moment.utcoffset().total_seconds(), moment.tzname())


@settings(seeded, max_examples=600)
@given(texts(PIECES, 5), texts(PIECES, 3), st.sampled_from(["{}{}", "[{},{})", "({} - {}]", "{{[{},{})}}"]))
def test_any_text_gives_a_value_or_a_sql_error(one, other, shape):
    context = session(time_zone="Europe/Moscow")
    for type_ in TYPES:
        with suppress(SqlError):
            value = type_.fit(type_.parse(shape.format(one, other), context), False)
            assert type_.format(value, context)
            assert type_.receive(type_.send(value, context), context) == value


def field(data):
    return len(data).to_bytes(4) + data


fields = (
    st.sampled_from([2, 4, 8, 12]).flatmap(lambda size: st.binary(min_size=size, max_size=size)).map(field)
)
ranges = st.tuples(st.binary(min_size=1, max_size=1), fields, fields).map(b"".join)


@settings(seeded, max_examples=300)
@given(st.binary(max_size=20) | ranges | ranges.map(lambda data: (1).to_bytes(4) + field(data)))
def test_any_bytes_give_a_value_or_a_sql_error(data):
    context = session()
    for type_ in TYPES:
        with suppress(SqlError):
            assert type_.format(type_.receive(data, context), context)


@settings(seeded, max_examples=400)
@given(texts(PIECES, 6), texts(TEMPLATE_PIECES, 4), timestamps)
def test_any_template_gives_a_value_or_a_sql_error(text, template, value):
    context = session()
    read = resolve_function("to_timestamp", [TEXT, TEXT]).routine.call
    write = resolve_function("to_char", [TIMESTAMPTZ, TEXT]).routine.call
    for written in (text, write(context, value, template) or ""):
        with suppress(SqlError):
            assert calendar.TIMESTAMP_FIRST <= read(context, written, template) < calendar.TIMESTAMP_END


@pytest.mark.parametrize("name", ["../../etc/passwd", "", "UTC+999", "A1B99", "A1B,nonsense", "Europe", "É1"])
def test_a_name_that_is_no_zone_is_refused(name):
    with pytest.raises(SqlError, match="not recognized"):
        zone_named(name)

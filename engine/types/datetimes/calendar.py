"""The proleptic Gregorian calendar, over days and microseconds counted from 2000-01-01.

Years are astronomical here: year 0 is 1 BC.
"""

from datetime import date

from whilom.engine.errors import SqlError, SqlState

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

DATE_NEGATIVE_INFINITY = -(2**31)
DATE_INFINITY = 2**31 - 1
TIMESTAMP_NEGATIVE_INFINITY = -(2**63)
TIMESTAMP_INFINITY = 2**63 - 1

JULIAN_EPOCH = 2_451_545  # the Julian day of 2000-01-01
ORDINAL_EPOCH = 730_120  # its ordinal in Python's `date`
UNIX_EPOCH_DAYS = -10_957
UNIX_EPOCH = UNIX_EPOCH_DAYS * DAY

# The finite values, each as [first, end).
DATE_FIRST = -JULIAN_EPOCH
DATE_END = 2_145_031_949
TIMESTAMP_FIRST = DATE_FIRST * DAY
TIMESTAMP_END = 106_751_983 * DAY

# The calendar repeats every 400 years, weekdays included, which lets Python's `date` serve every year.
CYCLE_DAYS = 146_097

MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
DAY_NAMES = ("Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday")

_MONTH_LENGTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def is_leap(year: int) -> bool:
    return year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)


def month_length(year: int, month: int) -> int:
    return 29 if month == 2 and is_leap(year) else _MONTH_LENGTHS[month - 1]


def to_civil(days: int) -> tuple[int, int, int]:
    """The year, month and day of a date."""
    cycles, rest = divmod(days, CYCLE_DAYS)
    civil = date.fromordinal(ORDINAL_EPOCH + rest)
    return civil.year + 400 * cycles, civil.month, civil.day


def from_civil(year: int, month: int, day: int) -> int:
    """The date of a year, month and day. A day past the month's end runs on into the next."""
    cycles, rest = divmod(year - 2000, 400)
    return date(2000 + rest, month, 1).toordinal() - ORDINAL_EPOCH + day - 1 + cycles * CYCLE_DAYS


def to_clock(microseconds: int) -> tuple[int, int, int, int]:
    """The hours, minutes, seconds and microseconds of a length of time that is not negative."""
    seconds, fraction = divmod(microseconds, SECOND)
    minutes, second = divmod(seconds, 60)
    return minutes // 60, minutes % 60, second, fraction


def weekday(days: int) -> int:
    """0 for Sunday to 6 for Saturday."""
    return (days + 6) % 7


def day_of_year(days: int) -> int:
    return days - from_civil(to_civil(days)[0], 1, 1) + 1


def to_iso_week(days: int) -> tuple[int, int, int]:
    """The ISO 8601 year, week and weekday (1 for Monday) of a date."""
    cycles, rest = divmod(days, CYCLE_DAYS)
    year, week, day = date.fromordinal(ORDINAL_EPOCH + rest).isocalendar()
    return year + 400 * cycles, week, day


def from_iso_week(year: int, week: int, day: int) -> int:
    fourth = from_civil(year, 1, 4)  # always in week 1
    return monday_of(fourth) + (week - 1) * 7 + day - 1


def monday_of(days: int) -> int:
    return days - (days + 5) % 7


def add_months(days: int, months: int) -> int:
    """Move a date by whole months, stopping at the last day of a shorter month."""
    year, month, day = to_civil(days)
    year, month = divmod(year * 12 + month - 1 + months, 12)
    return from_civil(year, month + 1, min(day, month_length(year, month + 1)))


def split_toward_zero(value: int, unit: int) -> tuple[int, int]:
    """Like `divmod`, but both parts keep the sign of the value, as the fields of an interval do."""
    whole = value // unit if value >= 0 else -(-value // unit)
    return whole, value - whole * unit


def round_to(value: int, unit: int) -> int:
    """Round to a multiple of `unit`, halves away from zero."""
    half = unit // 2
    return (value + half) // unit * unit if value >= 0 else -((half - value) // unit * unit)


def is_finite_date(days: int) -> bool:
    return DATE_NEGATIVE_INFINITY < days < DATE_INFINITY


def is_finite_timestamp(value: int) -> bool:
    return TIMESTAMP_NEGATIVE_INFINITY < value < TIMESTAMP_INFINITY


def out_of_range(what: str) -> SqlError:
    return SqlError(SqlState.DATETIME_FIELD_OVERFLOW, f"{what} out of range")


def checked_date(days: int) -> int:
    if DATE_FIRST <= days < DATE_END:
        return days
    raise out_of_range("date")


def checked_timestamp(value: int) -> int:
    if TIMESTAMP_FIRST <= value < TIMESTAMP_END:
        return value
    raise out_of_range("timestamp")

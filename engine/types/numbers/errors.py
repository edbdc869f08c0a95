"""The errors that all number types raise."""

from whilom.engine.errors import SqlError, SqlState


def out_of_range(message: str, detail: str | None = None) -> SqlError:
    return SqlError(SqlState.NUMERIC_VALUE_OUT_OF_RANGE, message, detail=detail)


def division_by_zero() -> SqlError:
    return SqlError(SqlState.DIVISION_BY_ZERO, "division by zero")


def invalid_logarithm(zero: bool) -> SqlError:
    subject = "zero" if zero else "a negative number"
    return SqlError(SqlState.INVALID_ARGUMENT_FOR_LOGARITHM, f"cannot take logarithm of {subject}")


def negative_root() -> SqlError:
    return SqlError(
        SqlState.INVALID_ARGUMENT_FOR_POWER_FUNCTION, "cannot take square root of a negative number"
    )


def undefined_power() -> SqlError:
    return SqlError(
        SqlState.INVALID_ARGUMENT_FOR_POWER_FUNCTION, "zero raised to a negative power is undefined"
    )


def complex_power() -> SqlError:
    return SqlError(
        SqlState.INVALID_ARGUMENT_FOR_POWER_FUNCTION,
        "a negative number raised to a non-integer power yields a complex result",
    )

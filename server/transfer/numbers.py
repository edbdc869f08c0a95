"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5, (12) and 12-."""

from __future__ import annotations

import re

MARKS = ".,"

# A leading zero makes a code and not a number, so that it survives.
PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,8}")
# Telephone numbers and the like. A column of nothing else is text.
CODE = re.compile(r"\+[0-9 ]{7,}|[0-9]{3}([ .][0-9]{3}){2,}|[0-9]+[Ee][0-9]+")

_SPACES = " \u00a0\u202f\u2009'’"
_AS_ASCII = str.maketrans("−０１２３４５６７８９．，－＋", "-0123456789.,-+")
_LARGEST_EXACT_EXPONENT = 18
_SPECIAL = {
    "nan": "NaN",
    "inf": "Infinity",
    "infinity": "Infinity",
    "-inf": "-Infinity",
    "-infinity": "-Infinity",
}


def _spelling(mark: str, other: str) -> re.Pattern[str]:
    grouped = f"[1-9][0-9]{{0,2}}(?P<gap>[{other}{_SPACES}])(?:[0-9]{{2,3}}(?P=gap))*[0-9]{{3}}"
    return re.compile(
        rf"(?P<sign>[-+]?)(?P<whole>{grouped}|[0-9]+|(?=[{mark}][0-9]))"
        rf"(?:[{mark}](?P<fraction>[0-9]+))?(?P<exponent>[Ee][-+]?[0-9]{{1,3}})?"
    )


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def read_number(text: str, mark: str) -> str | None:
    """The number as SQL spells it, if `text` is one whose decimal mark is `mark`."""
    text = text if text.isascii() else text.translate(_AS_ASCII)
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    found = _SPELLINGS[mark].fullmatch(text)
    if found is None:
        return _SPECIAL.get(text.lower())
    sign, whole, gap, fraction, exponent = found.groups("")
    whole = whole.replace(gap, "") if gap else whole or "0"
    return f"{sign.strip('+')}{whole}{'.' if fraction else ''}{fraction}{exponent.lower()}"


# From narrow to wide. A column takes the widest type that any of its values needs.
NUMBER_TYPES = ("integer", "bigint", "numeric", "double precision", "text")


def type_needed(number: str) -> str:
    digits = number.removeprefix("-")
    if digits[0] == "0" and digits[1:2].isdigit():
        return "text"
    exponent = digits.partition("e")[2]
    if digits[0] in "NI" or abs(int(exponent or 0)) > _LARGEST_EXACT_EXPONENT:
        return "double precision"
    if "." in digits or exponent or len(digits) > 19:
        return "numeric"
    return "integer" if int(digits) < 2**31 else "bigint" if int(digits) < 2**63 else "numeric"

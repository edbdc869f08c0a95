"""The pictures that to_char and to_number take for numbers, such as `FM9,999.00S`."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from whilom.engine.errors import SqlError, SqlState

ROMAN_WIDTH = 15
_NUMERALS = {
    "M": 1000, "CM": 900, "D": 500, "CD": 400, "C": 100, "XC": 90, "L": 50, "XL": 40,
    "X": 10, "IX": 9, "V": 5, "IV": 4, "I": 1,
}  # fmt: skip
_TOKEN = re.compile(
    r"(?P<code>[,.09BCDGLVbcdglv]|EEEE|eeee|FM|fm|MI|mi|PL|pl|PR|pr|RN|rn|S[GP]?|s[gp]?|TH|th)"
    r'|"(?P<quoted>(?:\\.|[^"])*+)"?|\\(?P<quote>")|.',
    re.DOTALL,
)
_SYNONYMS = {"D": ".", "G": ","}
_SIGN_CODES = frozenset({"S", "MI", "PL", "SG", "PR"})


@dataclass
class Picture:
    """`parts` holds (code, text): an upper-case code with its spelling, or "" with literal text."""

    parts: list[tuple[str, str]] = field(default_factory=list)
    codes: set[str] = field(default_factory=set)
    whole_digits: int = 0
    fraction_digits: int = 0
    shifted_digits: int = 0  # those after V, by which the value is scaled
    first_zero: int | None = None  # the digit position from which leading zeros are written
    last_zero: int = 0  # how many digit positions fill mode must keep
    digits_before_sign: int | None = None  # where S stands, if before the point

    def __contains__(self, code: str) -> bool:
        return code in self.codes

    @property
    def sign_leads(self) -> bool:
        """Whether S goes before the number rather than after it."""
        return self.digits_before_sign not in (None, self.whole_digits)

    def add(self, code: str) -> None:
        self._check(code)
        if code == "9" and "V" in self:
            self.shifted_digits += 1
        elif code in ("9", "0"):
            if code == "0" and self.first_zero is None and "." not in self:
                self.first_zero = self.whole_digits
            self.fraction_digits += "." in self
            self.whole_digits += "." not in self
            if code == "0":
                self.last_zero = self.whole_digits + self.fraction_digits
        elif code == "S" and "." not in self:
            self.digits_before_sign = self.whole_digits
        self.codes.add(code)

    def _check(self, code: str) -> None:
        if "EEEE" in self:
            raise _invalid('"EEEE" must be the last pattern used')
        if code in ("9", "0") and "PR" in self:
            raise _invalid(f'"{code}" must be ahead of "PR"')
        if code in (".", "S", "RN") and code in self:
            raise _invalid("multiple decimal points" if code == "." else f'cannot use "{code}" twice')
        for other in sorted(self.codes):
            if _conflict(code, other) or (other in ("RN", "V") and _conflict(other, code)):
                raise _invalid(f'cannot use "{other}" and "{code}" together')


def _conflict(code: str, earlier: str) -> bool:
    if code == "EEEE":
        return earlier in _SIGN_CODES or earlier in ("FM", "RN", "V")
    if code == "RN":
        return earlier in _SIGN_CODES or earlier in ("0", ".", "V")
    if code in ("S", "PR"):
        return earlier in _SIGN_CODES and earlier != code
    return (code, earlier) == ("V", ".") or (code in _SIGN_CODES and earlier == "S")


def _invalid(message: str) -> SqlError:
    return SqlError(SqlState.SYNTAX_ERROR, message)


@lru_cache(128)
def read_picture(text: str) -> Picture:
    picture = Picture()
    for token in _TOKEN.finditer(text):
        if token["code"]:
            code = _SYNONYMS.get(token[0].upper(), token[0].upper())
            picture.add(code)
            picture.parts.append((code, token[0]))
        elif token["quoted"] is not None:
            picture.parts.append(("", re.sub(r"(?s)\\(.)", r"\1", token["quoted"])))
        else:
            picture.parts.append(("", token["quote"] or token[0]))
    return picture


def to_roman(number: int) -> str:
    if not 1 <= number <= 3999:
        return "#" * ROMAN_WIDTH
    text = ""
    for numeral, value in _NUMERALS.items():
        count, number = divmod(number, value)
        text += numeral * count
    return text


def from_roman(text: str) -> int:
    number = sum(_NUMERALS[numeral] for numeral in re.findall("|".join(_NUMERALS), text))
    if to_roman(number) != text:
        raise SqlError(SqlState.INVALID_TEXT_REPRESENTATION, "invalid Roman numeral")
    return number

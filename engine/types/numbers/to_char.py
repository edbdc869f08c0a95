"""to_char and to_number for numbers, with the symbols of the C locale."""

import re
from decimal import Decimal
from math import isfinite

from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.types.numbers.floats import FLOAT4, FLOAT8, FloatType, special_text
from whilom.engine.types.numbers.integers import INT4, INT8
from whilom.engine.types.numbers.numeric import EXACT, NUMERIC, read_numeric, rescale, result_scale
from whilom.engine.types.numbers.pictures import ROMAN_WIDTH, Picture, from_roman, read_picture, to_roman
from whilom.engine.types.registry import Call, add_function, function
from whilom.engine.types.strings.text import TEXT

_DIGIT_CODES = ("9", "0", ".")
_DATA_CHARACTERS = "0123456789.,+-"
_ROMAN = re.compile(r"\s*([IVXLCDM]{0,15})", re.IGNORECASE)


def _ordinal_suffix(digits: str) -> str:
    if not digits[-1].isdigit():
        raise SqlError(SqlState.INVALID_TEXT_REPRESENTATION, f'"{digits}" is not a number')
    return "th" if digits[-2:-1] == "1" else {"1": "st", "2": "nd", "3": "rd"}.get(digits[-1], "th")


class _Writer:
    """Lays a number's digits into a picture's digit positions, one at a time."""

    def __init__(self, picture: Picture, number: str, fraction_digits: int) -> None:
        self._picture = picture
        self._fill = "FM" in picture
        self._negative = number.startswith("-")
        self._digits = number.lstrip("-")
        whole_digits = picture.whole_digits + picture.shifted_digits
        self._padding = whole_digits - len(self._digits.partition(".")[0])
        if self._padding < 0:
            self._digits, self._padding = "#" * whole_digits + "." + "#" * fraction_digits, 0
        # A lone zero before the point is left out, unless the picture asks for it.
        self._hides_zero = picture.first_zero is None and self._digits[0] == "0" and fraction_digits > 0
        self._brackets = "PR" in picture and (self._negative or not self._fill)
        self._sign_due = not ("MI" in picture or "SG" in picture) and (
            self._negative or not self._fill or "S" in picture or "PL" in picture
        )
        self._last_position = whole_digits + fraction_digits - 1 + ("." in picture)
        self._last_position += self._sign_due or self._padding > 0
        self._last_kept = self._last_significant()
        self._position = self._index = 0
        self._in_number = False

    def _last_significant(self) -> int | None:
        """In fill mode, the index of the last character that is no trailing zero."""
        if not (self._fill and "." in self._picture and "." in self._digits):
            return None
        demanded = min(len(self._digits) - 1, self._picture.last_zero - self._padding)
        return max(len(self._digits.rstrip("0")) - 1, demanded)

    def write(self) -> str:
        parts = []
        for code, spelling in self._picture.parts:
            parts.append(self._digit_position(code) if code in _DIGIT_CODES else self._symbol(code, spelling))
        return "".join(parts).partition("\0")[0]

    def _symbol(self, code: str, spelling: str) -> str:
        blank = "" if self._fill else " "
        if code == "TH" and not (self._negative or "." in self._picture or self._digits[0] == "#"):
            suffix = _ordinal_suffix(self._digits)
            return suffix.upper() if spelling.isupper() else suffix
        symbols = {
            "": spelling,
            ",": "," if self._in_number else blank,
            "L": " ",
            "MI": "-" if self._negative else blank,
            "PL": blank if self._negative else "+",
            "SG": "-" if self._negative else "+",
        }
        return symbols.get(code, "")

    def _digit_position(self, code: str) -> str:
        first_zero = self._picture.first_zero
        ends_at_point = self._last_kept is not None and self._digits[self._last_kept] == "."
        hidden = self._hides_zero and self._index == 0
        text = ""
        begun = self._position >= self._padding or self._position == first_zero
        if self._sign_due and begun and (ends_at_point or not hidden):
            text = self._leading_sign()
        self._in_number = False
        if self._position < self._padding:
            self._in_number = first_zero is not None and self._position >= first_zero
            text += "0" if self._in_number else "" if self._fill else " "
        else:
            character = self._digits[self._index : self._index + 1] or "\0"  # the text ends with the digits
            if character == ".":
                text += "."
            elif hidden:
                text += " " if not self._fill else "0" if ends_at_point else ""
            elif self._last_kept is None or self._index <= self._last_kept or code == "0":
                text += character
                self._in_number = True
            self._index += character != "\0"
        self._position += 1
        if self._position == self._last_position and self._last_kept != self._index:
            text += self._trailing_sign()
        return text

    def _leading_sign(self) -> str:
        if "S" in self._picture and not self._picture.sign_leads:
            return ""
        self._sign_due = False
        if self._negative:
            return "<" if self._brackets else "-"
        return "+" if "S" in self._picture else "" if self._fill else " "

    def _trailing_sign(self) -> str:
        if self._brackets and not self._sign_due:
            return ">" if self._negative else " "
        if "S" in self._picture and not self._picture.sign_leads:
            return "-" if self._negative else "+"
        return ""


def _roman(picture: Picture, number: int) -> str:
    text = to_roman(number).rjust(0 if "FM" in picture else ROMAN_WIDTH)
    spellings = {"RN": text, "rn": text.lower()}
    return "".join(spellings.get(spelling, "") if code else spelling for code, spelling in picture.parts)


def _scientific(picture: Picture, text: str | None) -> str:
    if text is None:
        return " " + "#" * picture.whole_digits + "." + "#" * (picture.fraction_digits + 4)
    return text if text.startswith("-") else " " + text


@function("to_char", (NUMERIC, TEXT), TEXT)
def _format_numeric(value: Decimal, pattern: str) -> str:
    picture = read_picture(pattern)
    finite, scale = value.is_finite(), picture.fraction_digits
    if "RN" in picture:
        return _roman(picture, int(rescale(value, 0)) if finite else 0)
    if "EEEE" in picture:
        exponent = value.adjusted() if value else 0
        text = f"{rescale(EXACT.scaleb(value, -exponent), scale):f}e{exponent:+03}" if finite else None
        return _scientific(picture, text)
    shifted = rescale(EXACT.scaleb(value, picture.shifted_digits), scale) if finite else value
    return _Writer(picture, f"{shifted:f}", scale).write()


def _format_float(type_: FloatType) -> Call:
    def format_(value: float, pattern: str) -> str:
        picture = read_picture(pattern)
        if "RN" in picture:
            return _roman(picture, round(value) if isfinite(value) else 0)
        if "EEEE" in picture:
            return _scientific(picture, f"{value:.{picture.fraction_digits}e}" if isfinite(value) else None)
        for _ in range(picture.shifted_digits):
            value *= 10
        whole = f"{abs(value):.0f}" if isfinite(value) else special_text(abs(value))
        scale = max(
            min(picture.fraction_digits, type_.digits - len(whole)), 0
        )  # no digit that the type lacks
        return _Writer(
            picture, f"{value:.{scale}f}" if isfinite(value) else special_text(value), scale
        ).write()

    return format_


for _integer in (INT4, INT8):
    add_function(
        "to_char", (_integer, TEXT), TEXT, lambda value, pattern: _format_numeric(Decimal(value), pattern)
    )
for _float in (FLOAT4, FLOAT8):
    add_function("to_char", (_float, TEXT), TEXT, _format_float(_float))


class _Reader:
    """Collects the sign and digits that a picture's positions find in a text, and skips the rest."""

    def __init__(self, picture: Picture, text: str) -> None:
        self._picture = picture
        self._text = text
        self._position = 0
        self.sign = ""
        self.digits = ""

    def _ahead(self, offset: int = 0) -> str:
        return self._text[self._position + offset : self._position + offset + 1] or "\0"

    def read(self) -> None:
        for code, spelling in self._picture.parts:
            if self._position >= len(self._text):
                break
            if code in _DIGIT_CODES:
                self._digit_position(code)
                self._position += 1
            elif code == ",":
                self._position += self._ahead() == "," and "FM" not in self._picture
            elif code in ("MI", "PL", "SG") and self._ahead() in {"MI": "-", "PL": "+", "SG": "+-"}[code]:
                self.sign = self._ahead()
                self._position += 1
            elif code in ("MI", "PL", "SG", "L"):
                self._skip_other(1)
            elif code == "TH" and "." not in self._picture:
                self._skip_other(2)
            elif code == "RN":
                numerals = _ROMAN.match(self._text, self._position)
                assert numerals is not None
                self.digits, self._position = str(from_roman(numerals[1].upper())), numerals.end()
            elif not code:
                self._position += len(spelling)

    def _skip_other(self, count: int) -> None:
        for _ in range(count):
            self._position += self._ahead() not in _DATA_CHARACTERS

    def _digit_position(self, code: str) -> None:
        picture = self._picture
        self._position += self._ahead() == " "
        signs = "+-<" if "PR" in picture else "+-"
        if not self.sign and code != "." and not self.digits.strip(".") and self._ahead() in signs:
            self.sign = "+" if self._ahead() == "+" else "-"
            self._position += 1
        character = self._ahead()
        _, point, fraction = self.digits.partition(".")
        if "0" <= character <= "9" and point and len(fraction) == picture.fraction_digits:
            return
        taken = "0" <= character <= "9" or (character == "." and "." in picture and not point)
        self.digits += character * taken
        if self.sign or not self.digits.strip("."):
            return
        if taken and "S" in picture and self._ahead(1) in "+-":
            self._position += 1
            self.sign = self._ahead()
        elif not taken and character in "+-" and not picture.codes.isdisjoint(("MI", "PL", "SG")):
            self.sign = character


@function("to_number", (TEXT, TEXT), NUMERIC)
def _to_number(text: str, pattern: str) -> Decimal | None:
    if not pattern:
        return None
    picture = read_picture(pattern)
    if "EEEE" in picture:
        raise unsupported('"EEEE" for input')
    reader = _Reader(picture, text)
    reader.read()
    value = read_numeric((reader.sign or " ") + reader.digits.removesuffix("."))
    if "RN" not in picture and value and value.adjusted() >= picture.whole_digits + picture.shifted_digits:
        raise SqlError(SqlState.NUMERIC_VALUE_OUT_OF_RANGE, "numeric field overflow")
    if not picture.shifted_digits:
        return value
    return rescale(EXACT.scaleb(value, -picture.shifted_digits), result_scale(-picture.shifted_digits))

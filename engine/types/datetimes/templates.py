"""The templates of `to_char`, `to_date` and `to_timestamp`, such as `FMDay, DDth "of" Month YYYY`."""

import re
from functools import lru_cache
from typing import NamedTuple

ROMAN_MONTHS = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")

_NAME_CODES = "A.D. A.M. AD AM B.C. BC DAY DY FX MONTH MON OF P.M. PM RM TZH TZ"
_NUMBER_CODES = (
    "CC DDD DD D FF1 FF2 FF3 FF4 FF5 FF6 HH24 HH12 HH IDDD ID IW IYYY IYY IY I J MI MM MS Q "
    "SSSSS SSSS SS TZM US WW W Y,YYY YYYY YYY YY Y"
)
NUMBER_CODES = frozenset(_NUMBER_CODES.split())
_SPELLINGS = sorted(
    f"{_NAME_CODES} {_NUMBER_CODES} {_NAME_CODES.lower()} {_NUMBER_CODES.lower()} Day Dy Month Mon".split(),
    key=lambda spelling: -len(spelling),
)
_ITEM = re.compile(
    rf"(FM|fm|TM|tm)?(?:({'|'.join(map(re.escape, _SPELLINGS))})(TH|th|SP)?"
    r'|"((?:[^"\\]|\\.?)*+)"?|\\(")|(.)|\Z)',
    re.DOTALL,
)
_QUOTED_CHARACTER = re.compile(r"\\?(.)", re.DOTALL)


class Item(NamedTuple):
    """A field, or one character of plain text."""

    text: str  # as written
    code: str = ""  # the field in upper case; empty for plain text
    prefix: str = ""  # FM or TM, which both drop the padding of names
    ordinal: str = ""  # TH or th
    quoted: bool = False


@lru_cache(maxsize=256)
def parse_template(template: str) -> tuple[Item, ...]:
    items: list[Item] = []
    for prefix, field, suffix, quoted, quote, character in _ITEM.findall(template):
        if field:
            items.append(Item(field, field.upper(), prefix.upper(), "" if suffix == "SP" else suffix))
        elif quote or character:
            items.append(Item(quote or character))
        else:
            items.extend(Item(letter, quoted=True) for letter in _QUOTED_CHARACTER.findall(quoted))
    return tuple(items)

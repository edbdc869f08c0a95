"""The character encodings that a client or a COPY may use. Stored text is always Unicode."""

import re

from whilom.engine.errors import SqlError, SqlState

# PostgreSQL's name, and Python's.
CODECS = {
    "UTF8": "utf-8",
    "SQL_ASCII": "utf-8",  # asks for no conversion
    **{f"LATIN{n}": f"iso8859-{part}" for n, part in enumerate((1, 2, 3, 4, 9, 10, 13, 14, 15, 16), 1)},
    **{f"ISO_8859_{part}": f"iso8859-{part}" for part in (5, 6, 7, 8)},
    **{f"WIN{page}": f"cp{page}" for page in (866, 874, *range(1250, 1259))},
    "KOI8R": "koi8-r",
    "KOI8U": "koi8-u",
    "EUC_CN": "gb2312",
    "EUC_JP": "euc-jp",
    "EUC_KR": "euc-kr",
    "SJIS": "cp932",
    "BIG5": "big5",
    "GBK": "gbk",
    "GB18030": "gb18030",
    "UHC": "cp949",
}


def _plain(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


_SPELLINGS = {
    **{_plain(codec): name for name, codec in reversed(CODECS.items())},
    **{_plain(name): name for name in CODECS},
    **{f"windows{name[3:]}": name for name in CODECS if name.startswith("WIN")},
    "unicode": "UTF8",
    "shiftjis": "SJIS",
}


def encoding_named(spelling: str) -> str | None:
    return _SPELLINGS.get(_plain(spelling))


def decode(data: bytes, encoding: str) -> str:
    try:
        text = data.decode(CODECS[encoding])
    except UnicodeDecodeError as error:
        raise invalid_bytes(error.object[error.start : error.end], encoding) from None
    if "\0" in text:
        raise invalid_bytes(b"\0", encoding)
    return text


def encode(text: str, encoding: str) -> bytes:
    try:
        return text.encode(CODECS[encoding])
    except UnicodeEncodeError as error:
        sequence = _hex(text[error.start].encode(errors="replace"))
        raise SqlError(
            SqlState.UNTRANSLATABLE_CHARACTER,
            f'character with byte sequence {sequence} in encoding "UTF8" '
            f'has no equivalent in encoding "{encoding}"',
        ) from None


def invalid_bytes(sequence: bytes, encoding: str) -> SqlError:
    return SqlError(
        SqlState.CHARACTER_NOT_IN_REPERTOIRE,
        f'invalid byte sequence for encoding "{encoding}": {_hex(sequence)}',
    )


def _hex(sequence: bytes) -> str:
    return " ".join(f"0x{byte:02x}" for byte in sequence)

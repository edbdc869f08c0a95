"""hashtext(), which applications use to turn names into advisory lock keys.

It is Bob Jenkins's lookup3, and gives the numbers of PostgreSQL on a little-endian machine.
"""

import struct

from whilom.engine.types.numbers.integers import INT4
from whilom.engine.types.registry import function
from whilom.engine.types.strings.text import TEXT

_MASK = 0xFFFFFFFF
_SEED = 0x9E3779B9 + 3923095
_BLOCK = struct.Struct("<3I")


def _rotate(word: int, count: int) -> int:
    return (word << count | word >> 32 - count) & _MASK


def _add(state: tuple[int, int, int], words: tuple[int, ...]) -> tuple[int, int, int]:
    a, b, c = ((total + word) & _MASK for total, word in zip(state, words, strict=True))
    return a, b, c


@function("hashtext", (TEXT,), INT4, can_fail=False)
def _hash(text: str) -> int:
    data = text.encode()
    whole = len(data) - len(data) % _BLOCK.size
    a = b = c = _SEED + len(data)
    for words in _BLOCK.iter_unpack(data[:whole]):
        a, b, c = _add((a, b, c), words)
        for count in (4, 6, 8, 16, 19, 4):  # each round works on the next word
            a, b, c = b, (c + b) & _MASK, (a - c) & _MASK ^ _rotate(c, count)
    first, second, third = _BLOCK.unpack(data[whole:].ljust(_BLOCK.size, b"\0"))
    a, b, c = _add((a, b, c), (first, second, third << 8))
    for count in (14, 11, 25, 16, 4, 14, 24):
        a, b, c = b, ((c ^ b) - _rotate(b, count)) & _MASK, a
    return INT4.wrap(b)

"""Lift the literals out of a statement, so that statements which differ only in them share a cached plan."""

import re
from typing import NamedTuple

from whilom.engine.syntax.tree import LiteralKind


class Lifted(NamedTuple):
    """`text` is a string's content or a number as written."""

    kind: LiteralKind
    text: str
    position: int


# Quoted names match so that nothing inside them does. The first character comes first, as a set, because
# `re` then skips to the candidates without trying the alternatives everywhere.
_LITERAL = re.compile(
    r"""([-0-9'"$/](?:
      (?<=[0-9])(?<![\w$.].)[0-9]*+(?:\.[0-9]++)?(?![\w.])
    | (?<=')[^']*+(?:''[^']*+)*+'
    | (?<=-)(?:(?<=[(,=]-)|(?<=[-+*/(,=<>][ ]-))[0-9]++(?:\.[0-9]++)?+(?![\w.]|\s*::)
    | (?<=")[^"]*+"
    | (?<=-)- | (?<=/)\* | (?<=\$)(?![0-9])))""",
    re.VERBOSE,
)
_LONGEST_TEXT = 10_000
_INTEGER, _DECIMAL, _STRING = LiteralKind.INTEGER, LiteralKind.DECIMAL, LiteralKind.STRING
_new = tuple.__new__


def lift_literals(text: str) -> tuple[str, list[Lifted]] | None:
    """The text with a mark for each plain number and string, and those literals; or None if unsure.

    Two texts with one key differ only in their literals, which pair up by kind and, for integers, by width.
    A literal belongs to the `tree.Literal` with its position. One that has no such node (a type's length, or
    the 1 of `- 1`) is part of the statement's shape, and the cache must compare its text.
    Texts with comments, dollar quotes, or strings that are prefixed or continued are declined.
    """
    if len(text) > _LONGEST_TEXT or "\0" in text:
        return None
    parts = _LITERAL.split(text)
    literals: list[Lifted] = []
    end = 0
    for index in range(1, len(parts), 2):
        before, written = parts[index - 1], parts[index]
        position = end + len(before)
        end = position + len(written)
        first = written[0]
        if first == "'":
            if (before[-1:].isalnum() or before.endswith("&")) or (index > 1 and before.isspace()):
                return None
            parts[index] = "\0s"
            literals.append(_new(Lifted, (_STRING, written[1:-1].replace("''", "'"), position)))
        elif first == '"':
            continue
        elif not written[-1].isdigit():
            return None
        elif "." in written or (len(written) > 9 and _width(written) == "d"):
            parts[index] = "\0d"
            literals.append(_new(Lifted, (_DECIMAL, written, position)))
        else:
            parts[index] = "\0i" if len(written) <= 9 else "\0" + _width(written)
            literals.append(_new(Lifted, (_INTEGER, written, position)))
    return "".join(parts), literals


def _width(digits: str) -> str:
    """The mark of the type that a whole number has: integer, bigint or numeric."""
    value = int(digits) if len(digits) <= 80 else 2**63
    return "i" if -(2**31) <= value < 2**31 else "b" if -(2**63) <= value < 2**63 else "d"

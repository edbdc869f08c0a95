"""Split SQL into tokens, in linear time.

The rules are PostgreSQL's, plus two of the visibility dialect: `@name` is a name, and `10.09.07` is a date.
A malformed token goes on to PostgreSQL's scanner, which says what is wrong with it.
"""

import re
import string
from bisect import bisect_left

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.keywords import RESERVED
from whilom.engine.syntax.limits import MAX_DEPTH, too_deep

# A token's key is its lower-case word, its symbol, or one of these.
NAME = '"'  # a name that cannot be a keyword: quoted, marked with @, or after a dot
STRING = "'"
NUMBER = "0"
PARAMETER = "$"
DATE = "0.0.0"
MALFORMED = "\\"
END = ""

OPERATOR_CHARACTERS = "~!@#^&|`?+-*/%<>="
_LOOKAHEAD = 8
_NAME_BYTES = 63
_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)

_LETTER = r"(?:[A-Za-z_]|[^\x00-\x7f])"
_NAME_TAIL = r"[^\x00-\x23\x25-\x2f\x3a-\x40\x5b-\x5e\x60\x7b-\x7f]*+"  # letters, digits, _ and $
# Two strings with a line break between them are one.
_CONTINUATION = r"(?:[ \t\f\v]|--[^\n\r]*+)*+[\n\r](?:[ \t\n\r\f\v]|--[^\n\r]*+)*+"
_PLAIN_STRING = r"'[^']*+(?:''[^']*+)*+'"
_ESCAPE_STRING = r"'(?:[^'\\]++|\\.|'')*+'"
_QUOTED_NAME = r'"[^"]*+(?:""[^"]*+)*+"'
_TOKEN = re.compile(
    rf"""(?:[ \t\n\r\f\v]++|--[^\n\r]*+)*+(?:
      (?P<symbol>[,()\[\];]|::|:=|:)
    | (?P<string>[eE]{_ESCAPE_STRING}(?:{_CONTINUATION}{_ESCAPE_STRING})*+
        | (?:[bBxXnN]|[uU]&)?{_PLAIN_STRING}(?:{_CONTINUATION}{_PLAIN_STRING})*+)
    | (?P<name>(?:[uU]&)?{_QUOTED_NAME})
    | (?P<unterminated>(?:[eE]?'|").*)
    | (?P<word>{_LETTER}{_NAME_TAIL})
    | (?P<date>\d\d?\.\d\d?\.(?:\d{{4}}|\d\d)(?:/\d\d?\.\d\d(?:\.\d\d)?)?(?![\w.]))
    | (?P<number>(?:\d[\d_]*+(?:\.(?!\.)[\d_]*+)?|\.\d[\d_]*+)(?:[eE][-+]\d*+)?{_NAME_TAIL})
    | (?P<dot>\.\.?)
    | (?P<comment>/\*)
    | (?P<operator>(?:(?!--|/\*)[{re.escape(OPERATOR_CHARACTERS)}])++)
    | (?P<parameter>\$\d{_NAME_TAIL})
    | (?P<dollar>\$(?:{_LETTER}(?:{_LETTER}|\d)*+)?\$)
    | (?P<malformed>.)
    | (?P<end>\Z))""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_FIXED_KEYS = {
    "string": STRING,
    "name": NAME,
    "number": NUMBER,
    "date": DATE,
    "parameter": PARAMETER,
    "unterminated": MALFORMED,
    "malformed": MALFORMED,
}
_COMMENT_EDGE = re.compile(r"/\*|\*/")
_MARKED_NAME = re.compile(rf"@({_LETTER}{_NAME_TAIL}|{_QUOTED_NAME})(?![.('])")
# What may stand right before `@name`. With an @ after them, none of these is an operator of PostgreSQL's.
_BEFORE_MARK = re.compile(r"(?:[-+*/%=>]|<>|<=|>=|!=|\|\|)?(?=@\Z)")


class Tokens:
    """The tokens of a text, as parallel lists. `count` is the index of the first END token."""

    __slots__ = ("count", "ends", "keys", "partners", "starts", "text")

    def __init__(self, text: str) -> None:
        self.text = text
        self.keys: list[str] = []
        self.starts: list[int] = []
        self.ends: list[int] = []
        self._scan()
        self.count = len(self.keys)
        self.partners = self._match_brackets()
        self.keys += [END] * _LOOKAHEAD
        self.starts += [len(text)] * _LOOKAHEAD
        self.ends += [len(text)] * _LOOKAHEAD

    def _scan(self) -> None:
        text, keys, starts, ends = self.text, self.keys, self.starts, self.ends
        end = 0
        while (match := _TOKEN.match(text, end)) and (kind := match.lastgroup or "end") != "end":
            start, end = match.span(kind)
            if kind in ("symbol", "dot"):
                key = text[start:end]
            elif kind == "word":
                key = NAME if keys and keys[-1] == "." else _fold(text[start:end])
            elif kind == "operator":
                key, end = self._operator(start, end)
            elif kind == "dollar":
                closing = text.find(text[start:end], end)
                key, end = (STRING, closing + end - start) if closing >= 0 else (MALFORMED, len(text))
            elif kind == "comment":
                if (end := self._comment_end(start)) >= 0:
                    continue
                raise SqlError(SqlState.SYNTAX_ERROR, "unterminated /* comment", position=start)
            else:
                key = _FIXED_KEYS[kind]
            keys.append(key)
            starts.append(start)
            ends.append(end)

    def _operator(self, start: int, end: int) -> tuple[str, int]:
        """The key and the end of the first token in a run of operator characters."""
        if end - start > MAX_DEPTH:
            raise too_deep()
        run = self.text[start:end]
        before = _BEFORE_MARK.match(run)
        marked = before and _MARKED_NAME.match(self.text, end - 1)
        if before and marked and _fold(marked[1]) not in RESERVED:
            return (before[0], end - 1) if before[0] else (NAME, marked.end())
        if run[-1] in "+-" and not any(character in run for character in "~!@#^&|`?%"):
            # `a=-1` has two operators. The signs stay one token, since PostgreSQL will split them again.
            head = run.rstrip("+-")
            return (head, start + len(head)) if head else (run[0], end)
        return run, end

    def _comment_end(self, start: int) -> int:
        depth = 0
        for edge in _COMMENT_EDGE.finditer(self.text, start):
            depth += 1 if edge[0] == "/*" else -1
            if depth == 0:
                return edge.end()
        return -1

    def _match_brackets(self) -> dict[int, int]:
        """Each opening bracket's closing one, of either shape, as in `PERIOD[a, b)`; or END if it has none."""
        partners: dict[int, int] = {}
        opened: list[int] = []
        for index, key in enumerate(self.keys):
            if key == "(" or key == "[":
                opened.append(index)
                if len(opened) > MAX_DEPTH:
                    raise too_deep()
            elif (key == ")" or key == "]") and opened:
                partners[opened.pop()] = index
        partners.update(dict.fromkeys(opened, self.count))
        return partners

    def after(self, index: int) -> int:
        """The index after this token, or after all that it opens."""
        return min(self.partners.get(index, index) + 1, self.count)

    def find(self, index: int, *wanted: str) -> int:
        """The first of `wanted` from `index` on at this depth, or else where the brackets or statement end."""
        keys = self.keys
        while keys[index] not in wanted and keys[index] not in (")", "]", ";", END):
            index = self.after(index)
        return index

    def items(self, opening: int) -> list[int]:
        """The first index of each comma-separated item in the brackets that open at `opening`."""
        firsts = [opening + 1]
        while self.keys[comma := self.find(firsts[-1], ",")] == ",":
            firsts.append(comma + 1)
        return firsts

    def atomic_end(self, index: int) -> int:
        """The END of the `BEGIN ATOMIC` body that starts at `index`. Each statement in it has a semicolon."""
        while self.keys[index] != "end" and self.keys[index := self.find(index)] == ";":
            index += 1
        return index

    def schema_element_end(self, index: int) -> int:
        """The end of the statement, or inside CREATE SCHEMA, the start of the next one."""
        stop = self.find(index, "create", "grant")
        while self.keys[stop - 1] in ("as", "with", "grant") and self.keys[stop] in ("create", "grant"):
            stop = self.find(stop + 1, "create", "grant")
        return stop

    def index_at(self, position: int) -> int:
        """The first token that starts at or after a position."""
        return min(bisect_left(self.starts, position), self.count)

    def source(self, first: int, stop: int) -> str:
        """The text of the tokens from `first` up to `stop`, with the spaces and comments between them."""
        return self.text[self.starts[first] : self.ends[stop - 1]] if first < stop else ""

    def is_name(self, index: int) -> bool:
        """Whether a column or a table could have this token as its name."""
        key = self.keys[index]
        return key == NAME or (is_word(key) and key not in RESERVED)

    def name(self, index: int) -> str:
        written = self.source(index, index + 1).removeprefix("@")
        name = written[1:-1].replace('""', '"') if written.startswith('"') else _fold(written)
        return name.encode()[:_NAME_BYTES].decode(errors="ignore")

    def syntax_error(self, index: int) -> SqlError:
        where = f'at or near "{self.source(index, index + 1)}"' if index < self.count else "at end of input"
        return SqlError(SqlState.SYNTAX_ERROR, f"syntax error {where}", position=self.starts[index])


def is_word(key: str) -> bool:
    return "a" <= key[:1] <= "z" or key[:1] == "_" or key[:1] > "\x7f"


def is_operator(key: str) -> bool:
    return key != END and key[0] in OPERATOR_CHARACTERS


def _fold(word: str) -> str:
    return word.lower() if word.isascii() else word.translate(_ASCII_LOWER)

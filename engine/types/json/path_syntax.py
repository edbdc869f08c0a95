"""Read and write the SQL/JSON path language, as in `strict $.items[*] ? (@.price > 10).name`."""

import json
import re
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.types.core import Value
from whilom.engine.types.forms import invalid_text
from whilom.engine.types.json.documents import check_escapes, dump, load, quote
from whilom.engine.types.numbers.integers import INT4
from whilom.engine.types.numbers.numeric import EXACT, read_numeric
from whilom.engine.types.strings.regex_matching import Regex, compiled

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
PREDICATES = frozenset({"||", "&&", "!", "is unknown", "exists", "starts with", "like_regex", *COMPARISONS})
LAST_LEVEL = 1 << 32  # `last` as a level of `.**`

_METHODS = (
    "type",
    "size",
    "abs",
    "floor",
    "ceiling",
    "double",
    "number",
    "integer",
    "bigint",
    "boolean",
    "string",
)
_MISSING_METHODS = ("keyvalue", "decimal", "datetime", "date", "time", "time_tz", "timestamp", "timestamp_tz")
_CONSTANTS = {"null": None, "true": True, "false": False}
_PRIORITIES = dict.fromkeys(("starts with", *COMPARISONS), 2) | {
    "||": 0,
    "&&": 1,
    "+": 3,
    "-": 3,
    "*": 4,
    "/": 4,
    "%": 4,
    "sign": 5,
}
_MAX_NESTING = 100

_DIGITS = r"[0-9](?:_?[0-9])*+"
_WHOLE = r"(?:0|[1-9](?:_?[0-9])*+)"
_WORD = r"""(?:[^?%$.\[\]{}()|&!=<>@#,*:\-+/\\"\s]|\\u\{[^}]*\}|\\.)"""
_STRING = r'"(?:[^"\\]|\\.)*+"'
_TOKEN = re.compile(
    rf"""(?P<space>\s+|/\*.*?\*/)
       | (?P<number>(?>0[xX][0-9a-fA-F](?:_?[0-9a-fA-F])*|0[oO][0-7](?:_?[0-7])*|0[bB][01](?:_?[01])*
                    |(?:{_WHOLE}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][+-]?{_DIGITS})?)(?!{_WORD}))
       | (?P<string>{_STRING})
       | \$(?P<variable>{_STRING}|{_WORD}++)
       | (?P<word>(?![0-9]){_WORD}++)
       | (?P<mark>&&|\|\||\*\*|[<>=!]=|<>|[^"\\0-9])""",
    re.ASCII | re.DOTALL | re.VERBOSE,
)
_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{2})|u([0-9a-fA-F]{4})|u\{([0-9a-fA-F]{1,6})\}|(.))", re.DOTALL)
_ESCAPED = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v"}


class Node(NamedTuple):
    """`kind` is an operator, or a word for what else this is. A "chain" holds a start and its steps."""

    kind: str
    operands: tuple["Node", ...] = ()
    value: Value = None


class Path(NamedTuple):
    strict: bool
    root: Node


def _syntax_error(message: str) -> SqlError:
    return SqlError(SqlState.SYNTAX_ERROR, message)


def _unescape(text: str) -> str:
    def character(escape: re.Match[str]) -> str:
        code = int(escape[1] or escape[2] or escape[3] or "0", 16)
        if escape[4] in ("x", "u") or code > 0x10FFFF:
            raise _syntax_error("invalid escape sequence in jsonpath input")
        return _ESCAPED.get(escape[4], escape[4]) if escape[4] else chr(code)

    # As a JSON string, the text gets the same checks and joining of surrogates as any other.
    literal = json.dumps(_ESCAPE.sub(character, text[1:-1] if text[0] == '"' else text))
    check_escapes(literal)
    return str(load(literal))


def _tokens(text: str) -> list[tuple[str, str]]:
    tokens = []
    position = 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None or match.lastgroup is None:
            raise _syntax_error(
                f'syntax error at or near "{text[position : position + 10]}" of jsonpath input'
            )
        if match.lastgroup != "space":
            tokens.append((match.lastgroup, match[match.lastgroup]))
        position = match.end()
    return [*tokens, ("end", "")]


def like_regex(pattern: str, flags: str) -> Regex:
    if flags.strip("isxmq"):
        raise _syntax_error("invalid input syntax for type jsonpath")
    if "x" in flags and "q" not in flags:
        raise unsupported('the XQuery "x" flag')
    lines = {(False, False): "p", (False, True): "n", (True, False): "s", (True, True): "w"}[
        "s" in flags, "m" in flags
    ]
    return compiled(pattern, "i" * ("i" in flags) + ("q" if "q" in flags else lines))


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = _tokens(text)
        self._index = 0
        self._open: list[str] = []  # what the parser is inside of

    def path(self) -> Path:
        strict = self._accept("strict", "lax") == "strict"
        root = self._inside("path")
        self._take("end")
        return Path(strict, root)

    def _error(self) -> SqlError:
        text = self._tokens[self._index][1]
        return _syntax_error(
            f"syntax error at {f'or near {quote(text)}' if text else 'end'} of jsonpath input"
        )

    def _accept(self, *spellings: str) -> str:
        kind, text = self._tokens[self._index]
        found = text.lower() if kind in ("mark", "word") and text.lower() in spellings else ""
        self._index += bool(found)
        return found

    def _expect(self, *spellings: str) -> None:
        for spelling in spellings:
            if not self._accept(spelling):
                raise self._error()

    def _take(self, *kinds: str) -> str:
        kind, text = self._tokens[self._index]
        if kind not in kinds:
            raise self._error()
        self._index += 1
        return text

    def _checked(self, node: Node, predicate: bool) -> Node:
        if (node.kind in PREDICATES) != predicate:
            raise self._error()
        return node

    def _inside(self, construct: str) -> Node:
        self._open.append(construct)
        if len(self._open) > _MAX_NESTING:
            raise SqlError(
                SqlState.STATEMENT_TOO_COMPLEX, f"jsonpath is nested more than {_MAX_NESTING} levels deep"
            )
        node = self._series(("||",), lambda: self._series(("&&",), self._comparison))
        self._open.pop()
        return node

    def _parenthesized(self, construct: str, predicate: bool) -> Node:
        self._expect("(")
        node = self._checked(self._inside(construct), predicate)
        self._expect(")")
        return node

    def _series(self, operators: tuple[str, ...], operand: Callable[[], Node]) -> Node:
        node = operand()
        while operator := self._accept(*operators):
            logical = operator in PREDICATES
            node = Node(operator, (self._checked(node, logical), self._checked(operand(), logical)))
        return node

    def _sum(self) -> Node:
        return self._series(("+", "-"), lambda: self._series(("*", "/", "%"), self._signed))

    def _comparison(self) -> Node:
        if self._accept("!"):
            return Node("!", (self._exists() or self._parenthesized("negation", True),))
        left = self._exists() or self._sum()
        if left.kind in PREDICATES:
            return left
        if operator := self._accept("<>", *COMPARISONS):
            return Node(operator.replace("<>", "!="), (left, self._checked(self._sum(), False)))
        if self._accept("starts"):
            self._expect("with")
            if self._tokens[self._index][0] not in ("string", "variable"):
                raise self._error()
            return Node("starts with", (left, self._primary()))
        if self._accept("like_regex"):
            pattern = _unescape(self._take("string"))
            flags = _unescape(self._take("string")) if self._accept("flag") else ""
            like_regex(pattern, flags)
            return Node("like_regex", (left,), (pattern, "".join(flag for flag in "ismxq" if flag in flags)))
        return left

    def _exists(self) -> Node | None:
        return Node("exists", (self._parenthesized("exists", False),)) if self._accept("exists") else None

    def _signed(self) -> Node:
        signs = list(iter(lambda: self._accept("+", "-"), ""))
        node = self._chain()
        for sign in reversed(signs):
            if node.kind == "constant" and isinstance(node.value, Decimal):
                node = Node("constant", (), EXACT.minus(node.value) if sign == "-" else node.value)
            else:
                node = Node("sign", (self._checked(node, False),), sign)
        return node

    def _chain(self) -> Node:
        start = self._primary()
        if start.kind in PREDICATES and self._accept("is"):
            self._expect("unknown")
            return Node("is unknown", (start,))
        steps = tuple(iter(self._step, None))
        return (
            Node("chain", (start.operands if start.kind == "chain" else (start,)) + steps) if steps else start
        )

    def _primary(self) -> Node:
        if self._accept("("):
            node = self._inside("parentheses")
            self._expect(")")
            return node
        if symbol := self._accept("$", "@", "last"):
            if symbol == "@" and "filter" not in self._open:
                raise _syntax_error("@ is not allowed in root expressions")
            if symbol == "last" and "subscript" not in self._open:
                raise _syntax_error("LAST is allowed only in array subscripts")
            return Node(symbol)
        kind, text = self._tokens[self._index]
        if kind == "word" and text in _CONSTANTS:
            return Node("constant", (), _CONSTANTS[self._take("word")])
        self._take("number", "string", "variable")
        if kind == "number":
            return Node("constant", (), read_numeric(text))
        return Node("constant" if kind == "string" else kind, (), _unescape(text))

    def _step(self) -> Node | None:
        if self._accept("?"):
            return Node("filter", (self._parenthesized("filter", True),))
        if self._accept("["):
            node = Node("[*]") if self._accept("*") else self._subscripts()
            self._expect("]")
            return node
        if not self._accept("."):
            return None
        if self._accept("*"):
            return Node(".*")
        if self._accept("**"):
            return Node(".**", (), self._levels())
        name = self._take("word", "string")
        if name.lower() in _METHODS + _MISSING_METHODS and self._accept("("):
            if name.lower() in _MISSING_METHODS:
                raise unsupported(f"the jsonpath method .{name.lower()}()")
            self._expect(")")
            return Node("method", (), name.lower())
        return Node("key", (), _unescape(name))

    def _subscripts(self) -> Node:
        spans: list[Node] = []
        while not spans or self._accept(","):
            bounds = [self._inside("subscript")]
            if self._accept("to"):
                bounds.append(self._inside("subscript"))
            spans.append(Node("span", tuple(self._checked(bound, False) for bound in bounds)))
        return Node("subscripts", tuple(spans))

    def _levels(self) -> tuple[int, int]:
        if not self._accept("{"):
            return 0, LAST_LEVEL
        first = self._level()
        last = self._level() if self._accept("to") else first
        self._expect("}")
        return first, last

    def _level(self) -> int:
        return LAST_LEVEL if self._accept("last") else INT4.read(self._take("number"))


@lru_cache(256)
def read_path(text: str) -> Path:
    if not text.strip():
        raise invalid_text("jsonpath", text)
    return _Parser(text).path()


def write_path(path: Path) -> str:
    return "strict " * path.strict + _write(path.root, enclose=True)


def _operand(node: Node, parent: Node) -> str:
    return _write(
        node, node.kind in _PRIORITIES and _PRIORITIES[node.kind] <= _PRIORITIES.get(parent.kind, 6)
    )


def _write(node: Node, enclose: bool = False) -> str:
    kind, operands, value = node
    if kind == "like_regex":
        text = f"{_operand(operands[0], node)} like_regex {quote(value[0])}" + f' flag "{value[1]}"' * bool(
            value[1]
        )
    elif kind == "sign":
        text = value + _operand(operands[0], node)
    elif kind in _PRIORITIES:
        text = f"{_operand(operands[0], node)} {kind} {_operand(operands[1], node)}"
    else:
        return _write_primary(node)
    return f"({text})" if enclose else text


def _write_primary(node: Node) -> str:
    kind, operands, value = node
    texts = [_write(operand) for operand in operands]
    match kind:
        case "chain":
            start = operands[0]
            bare = (
                start.kind not in _PRIORITIES
                and start.kind not in PREDICATES
                and not isinstance(start.value, Decimal)
            )
            return (texts[0] if bare else f"({texts[0]})") + "".join(texts[1:])
        case "constant":
            return dump(value)
        case "variable" | "key":
            return ("." if kind == "key" else "$") + quote(value)
        case "method":
            return f".{value}()"
        case ".**" if value != (0, LAST_LEVEL):
            levels = ("last" if level == LAST_LEVEL else str(level) for level in dict.fromkeys(value))
            return ".**{" + " to ".join(levels) + "}"
        case "subscripts":
            return f"[{','.join(texts)}]"
        case "span":
            return " to ".join(texts)
    forms = {"filter": "?({})", "!": "!({})", "exists": "exists ({})", "is unknown": "({}) is unknown"}
    return forms.get(kind, kind).format(*texts)

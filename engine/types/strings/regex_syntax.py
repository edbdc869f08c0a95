"""Translate PostgreSQL's regular expressions into those of the `regex` module.

The two differ in spelling (`\\y`, `[[:<:]]`, `\\b` as backspace, embedded options) and in which match they
choose. PostgreSQL takes the longest, or the shortest if the first quantifier is lazy, where `regex` takes
the first that it finds. So a translation also says which one is wanted.
"""

import re
from dataclasses import dataclass, replace
from enum import Enum, auto

from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.storage import tasks

_MAX_REPEAT = 255
_MAX_NESTING = 100
_MAX_EXPANDED_ATOMS = 50_000  # `regex` unrolls counted repeats while it compiles

# Until the translation is whole, each quantifier is followed by one of these. No literal is written so.
_GREEDY, _LAZY = "\0", "\1"

_BOUND = re.compile(r"\{(\d{1,9})(?:(,)(\d{0,9}))?\}", re.ASCII)
_EMBEDDED_OPTIONS = re.compile(r"\(\?([a-zA-Z]+)(\)?)")
_GROUP_OPENING = re.compile(r"\?(?:[:=!]|<[=!])")
_BRACKET_NAME = re.compile(r"\[([:.=])(.*?)\1\]", re.DOTALL)
_CODE = re.compile(r"u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|x[0-9a-fA-F]+")
_DIGITS = re.compile(r"[0-9]{1,9}")
_OCTAL = re.compile(r"[0-3][0-7]{2}|[0-7]{1,2}")
_BLANKS = re.compile(r"(?:\s|#[^\n]*)*")
_COMMENT = re.compile(r"\(\?#[^)]*\)?")

_CHARACTERS = {
    "a": "\a",
    "b": "\b",
    "B": "\\",
    "e": "\x1b",
    "f": "\f",
    "n": "\n",
    "r": "\r",
    "t": "\t",
    "v": "\v",
}
_CONSTRAINTS = {"A": r"\A", "Z": r"\Z", "m": r"\m", "M": r"\M", "y": r"\b", "Y": r"\B"}
_SHORTHANDS = {"d": "0-9", "D": r"\x00-/:-\U0010ffff", "s": r"\s", "S": r"\S", "w": r"\w", "W": r"\W"}
_CLASSES = {
    name: f"[:{name}:]"
    for name in (
        "alnum",
        "alpha",
        "ascii",
        "blank",
        "cntrl",
        "graph",
        "lower",
        "print",
        "punct",
        "space",
        "upper",
    )
} | {"digit": "0-9", "xdigit": "0-9a-fA-F", "word": r"\w"}


class Preference(Enum):
    LONGEST = auto()
    SHORTEST = auto()


@dataclass(frozen=True)
class Flags:
    ignore_case: bool = False
    dot_stops_at_newline: bool = False
    anchors_at_newline: bool = False
    expanded: bool = False  # white space and comments mean nothing
    syntax: str = "advanced"

    def with_letter(self, letter: str) -> "Flags | None":
        """These flags after one option letter. None if there is no such option."""
        if letter in "ic":
            return replace(self, ignore_case=letter == "i")
        if letter in "mnpws":
            return replace(self, dot_stops_at_newline=letter in "mnp", anchors_at_newline=letter in "mnw")
        if letter in "xt":
            return replace(self, expanded=letter == "x")
        syntax = {"b": "basic", "e": "extended", "q": "literal"}.get(letter)
        return None if syntax is None else replace(self, syntax=syntax)


@dataclass(frozen=True)
class Translation:
    source: str
    ignore_case: bool
    # None where the first match found is the right one, or where `regex` cannot be made to find that.
    preference: Preference | None


@dataclass(frozen=True)
class _Piece:
    source: str
    preference: Preference | None = None
    size: int = 1
    repeatable: bool = True


def translate(pattern: str, flags: Flags) -> Translation:
    if len(pattern) > _MAX_EXPANDED_ATOMS:  # compiling cannot be interrupted
        raise invalid_regex("regular expression is too complex")
    pattern, flags = _apply_prefixes(pattern, flags)
    if flags.syntax == "literal":
        return Translation("".join(map(_literal, pattern)), flags.ignore_case, None)
    if flags.syntax == "basic":
        raise unsupported("basic regular expression syntax")
    return _Translator(pattern, flags).run()


def invalid_regex(problem: str) -> SqlError:
    return SqlError(SqlState.INVALID_REGULAR_EXPRESSION, f"invalid regular expression: {problem}")


def _apply_prefixes(pattern: str, flags: Flags) -> tuple[str, Flags]:
    if flags.syntax == "literal":
        return pattern, flags
    if pattern.startswith("***="):
        return pattern[4:], replace(flags, syntax="literal")
    if pattern.startswith("***:"):
        pattern, flags = pattern[4:], replace(flags, syntax="advanced")
    if flags.syntax == "advanced" and (options := _EMBEDDED_OPTIONS.match(pattern)):
        for letter in options[1]:
            changed = flags.with_letter(letter)
            if changed is None or not options[2]:
                raise invalid_regex("invalid embedded option")
            flags = changed
        pattern = pattern[options.end() :]
    return pattern, flags


def _literal(character: str) -> str:
    return character if character.isalnum() else f"\\U{ord(character):08x}"


def _constraint(source: str) -> _Piece:
    return _Piece(source, repeatable=False)


class _Translator:
    def __init__(self, pattern: str, flags: Flags) -> None:
        self._pattern = pattern
        self._flags = flags
        self._advanced = flags.syntax == "advanced"
        self._position = 0
        self._depth = 0
        self._lookarounds = 0  # how many are open
        self._group_count = 0
        self._closed_groups: set[int] = set()
        self._choices: set[str] = set()  # which of "greedy", "lazy" and "branch" occur
        self._looks_ahead = False  # a constraint reads past the point that the match has reached

    def run(self) -> Translation:
        piece = self._alternatives()
        if self._position < len(self._pattern):
            raise invalid_regex("parentheses () not balanced")
        if piece.size > _MAX_EXPANDED_ATOMS:
            raise invalid_regex("regular expression is too complex")
        preference = piece.preference
        if self._choices in ({"greedy"}, {"lazy"}) or (
            preference is Preference.SHORTEST and self._looks_ahead
        ):
            preference = None
        source = piece.source.replace(_GREEDY, "").replace(_LAZY, "?")
        return Translation(source, self._flags.ignore_case, preference)

    def _accept(self, text: str) -> bool:
        found = self._pattern.startswith(text, self._position)
        self._position += len(text) * found
        return found

    def _match(self, expression: re.Pattern[str]) -> re.Match[str] | None:
        if match := expression.match(self._pattern, self._position):
            self._position = match.end()
        return match

    def _peek(self) -> str:
        """The next character that means something, or "" at the end."""
        while True:
            if self._flags.expanded:
                self._match(_BLANKS)
            if not (self._advanced and self._match(_COMMENT)):
                return self._pattern[self._position : self._position + 1]

    def _next(self, problem: str) -> str:
        if self._position == len(self._pattern):
            raise invalid_regex(problem)
        self._position += 1
        return self._pattern[self._position - 1]

    def _alternatives(self) -> _Piece:
        branches = [self._branch()]
        while self._accept("|"):
            branches.append(self._branch())
        if len(branches) == 1:
            return branches[0]
        self._choices.add("branch")
        return _Piece("|".join(b.source for b in branches), Preference.LONGEST, sum(b.size for b in branches))

    def _branch(self) -> _Piece:
        pieces = []
        while self._peek() not in ("", "|", ")"):
            pieces.append(self._repeated(self._atom()))
            tasks.pause()
        preference = next((piece.preference for piece in pieces if piece.preference), None)
        return _Piece(
            "".join(piece.source for piece in pieces), preference, sum(piece.size for piece in pieces)
        )

    def _at_quantifier(self) -> bool:
        ahead = self._peek()
        return ahead in ("*", "+", "?") or (
            ahead == "{" and self._pattern[self._position + 1 : self._position + 2].isdigit()
        )

    def _repeated(self, atom: _Piece) -> _Piece:
        if not atom.repeatable or not self._at_quantifier():
            return atom
        count, exact = 1, False
        if self._peek() != "{":
            quantifier = self._next("")
        elif bound := self._match(_BOUND):
            quantifier, count, exact = bound[0], int(bound[1]), not bound[2]
            if not count <= int(bound[3] or count) <= _MAX_REPEAT:
                raise invalid_regex("invalid repetition count(s)")
        else:
            raise invalid_regex("braces {} not balanced")
        lazy = self._advanced and self._accept("?")
        preference = atom.preference
        if not exact:
            preference = Preference.SHORTEST if lazy else Preference.LONGEST
            self._choices.add("lazy" if lazy else "greedy")
        source, mark = atom.source, _LAZY if lazy else _GREEDY
        if quantifier == "{1,1}" and preference is not atom.preference:  # the idiom for overruling an atom
            source = source.replace(_GREEDY if lazy else _LAZY, mark)
        return _Piece(source + quantifier + mark, preference, atom.size * max(count, 1))

    def _atom(self) -> _Piece:
        if self._at_quantifier():
            raise invalid_regex("quantifier operand invalid")
        if self._accept("[[:<:]]"):
            return _constraint(r"\m")
        if self._accept("[[:>:]]"):
            self._looks_ahead = True
            return _constraint(r"\M")
        character = self._next("")
        if character == "(":
            return self._group()
        if character == "[":
            return self._bracket()
        if character == "\\":
            return self._escape()
        if character == ".":
            return _Piece(r"[^\n]" if self._flags.dot_stops_at_newline else ".")
        if character == "^":
            return _constraint(r"(?<![^\n])" if self._flags.anchors_at_newline else r"\A")
        if character == "$":
            self._looks_ahead = True
            return _constraint(r"(?![^\n])" if self._flags.anchors_at_newline else r"\Z")
        return _Piece(_literal(character))

    def _group(self) -> _Piece:
        match = self._match(_GROUP_OPENING) if self._advanced else None
        opening = match[0] if match else "?:" if self._lookarounds else ""
        lookaround = opening not in ("", "?:")
        self._looks_ahead |= lookaround
        self._group_count += not opening
        number = self._group_count
        self._depth += 1
        self._lookarounds += lookaround
        if self._depth > _MAX_NESTING:
            raise invalid_regex("regular expression is too complex")
        inner = self._alternatives()
        if not self._accept(")"):
            raise invalid_regex("parentheses () not balanced")
        self._depth -= 1
        self._lookarounds -= lookaround
        if not opening:
            self._closed_groups.add(number)
        preference = None if lookaround else inner.preference
        return _Piece(f"({opening}{inner.source})", preference, inner.size, not lookaround)

    def _escape(self) -> _Piece:
        if not self._advanced:
            return _Piece(_literal(self._next("invalid escape \\ sequence")))
        letter = self._pattern[self._position : self._position + 1]
        if letter in _CONSTRAINTS and self._accept(letter):
            self._looks_ahead |= letter != "A"
            return _constraint(_CONSTRAINTS[letter])
        if letter in _SHORTHANDS and self._accept(letter):
            return _Piece(f"[{_SHORTHANDS[letter]}]")
        digits = _DIGITS.match(self._pattern, self._position)
        if digits and letter != "0" and (len(digits[0]) == 1 or int(digits[0]) <= self._group_count):
            if int(digits[0]) not in self._closed_groups or self._lookarounds:
                raise invalid_regex("invalid backreference number")
            self._position = digits.end()
            return _Piece(f"(?:\\g<{digits[0]}>)")
        return _Piece(_literal(self._escaped_character()))

    def _escaped_character(self) -> str:
        problem = "invalid escape \\ sequence"
        if code := self._match(_CODE):
            if int(code[0][1:], 16) > 0x10FFFF:
                raise invalid_regex(problem)
            return chr(int(code[0][1:], 16))
        if octal := self._match(_OCTAL):
            return chr(int(octal[0], 8))
        letter = self._next(problem)
        if letter == "c":
            return chr(ord(self._next(problem)) & 0x1F)
        if letter.isascii() and letter.isalnum() and letter not in _CHARACTERS:
            raise invalid_regex(problem)
        return _CHARACTERS.get(letter, letter)

    def _bracket(self) -> _Piece:
        negated = self._accept("^")
        parts: list[str] = []
        while not (parts and self._accept("]")):
            source, first = self._bracket_member()
            if not self._pattern.startswith("-]", self._position) and self._accept("-"):
                _, last = self._bracket_member()
                chained = self._pattern.startswith("-", self._position) and not self._pattern.startswith(
                    "-]", self._position
                )
                if first is None or last is None or last < first or chained:
                    raise invalid_regex("invalid character range")
                source += "-" + _literal(last)
            parts.append(source)
        if negated and self._flags.dot_stops_at_newline:
            parts.append(r"\n")
        return _Piece("[" + "^" * negated + "".join(parts) + "]")

    def _bracket_member(self) -> tuple[str, str | None]:
        """Its source, and its character unless it is a class."""
        if named := self._match(_BRACKET_NAME):
            if named[1] == ":":
                if named[2] not in _CLASSES:
                    raise invalid_regex("invalid character class")
                cased = self._flags.ignore_case and named[2] in ("lower", "upper")
                return _CLASSES["alpha" if cased else named[2]], None
            if len(named[2]) != 1:
                raise invalid_regex("invalid collating element")
            return _literal(named[2]), named[2]
        character = self._next("brackets [] not balanced")
        if character == "\\" and self._advanced:
            letter = self._pattern[self._position : self._position + 1]
            if letter in _SHORTHANDS and self._accept(letter):
                return _SHORTHANDS[letter], None
            character = self._escaped_character()
        return _literal(character), character

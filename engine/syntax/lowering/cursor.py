"""A place among the tokens, the edits made so far, and the way from a run of edited tokens to its node."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from whilom.engine.errors import SqlError
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert import Reader
from whilom.engine.syntax.convert.reader import require_query
from whilom.engine.syntax.convert.type_names import type_name
from whilom.engine.syntax.grammar import Raw, run_grammar
from whilom.engine.syntax.source import Source
from whilom.engine.syntax.tokens import END, NAME

_Node = TypeVar("_Node", bound=tree.Node)

CLOSERS = (")", "]", ";", END)
_BARE_SELECT = frozenset({"op", "limitOption"})


class Cursor:
    __slots__ = ("_edits", "in_span", "index", "keys", "open_joins", "single_row_targets", "source", "tokens")

    def __init__(self, text: str) -> None:
        self.source = Source(text)
        self.tokens = self.source.tokens
        self.keys = self.tokens.keys
        self.index = 0
        # From the first token of a replaced run to where the run stops, and its new text.
        self._edits: dict[int, tuple[int, str]] = {}
        self.in_span = (
            False  # inside the query of a PERIOD span, where COMBINE, CROSS and REJECT are operators
        )
        self.open_joins = 0  # joins that still wait for their ON, which makes `normalize ON` an alias
        self.single_row_targets: tuple[tree.Identifier, ...] = ()

    @property
    def key(self) -> str:
        return self.keys[self.index]

    @property
    def position(self) -> int:
        return self.tokens.starts[self.index]

    def peek(self, ahead: int = 1) -> str:
        return self.keys[self.index + ahead]

    def at(self, *keys: str) -> bool:
        return (
            self.keys[self.index] == keys[0] and tuple(self.keys[self.index : self.index + len(keys)]) == keys
        )

    def accept(self, *keys: str) -> bool:
        """Pass this sequence of tokens, if it is next."""
        found = self.at(*keys)
        if found:
            self.index = min(self.index + len(keys), self.tokens.count)
        return found

    def accept_any(self, *keys: str) -> str | None:
        key = self.key
        if key not in keys:
            return None
        self.index += 1
        return key

    def expect(self, *keys: str) -> None:
        for key in keys:
            if not self.accept(key):
                raise self.error()

    def error(self) -> SqlError:
        return self.tokens.syntax_error(self.index)

    def skip(self) -> None:
        """Pass one token, or a whole pair of brackets."""
        self.index = self.tokens.after(self.index)

    def skip_to(self, *keys: str) -> None:
        self.index = self.tokens.find(self.index, *keys)

    def skip_name(self) -> None:
        """Pass a name, which may be qualified."""
        if self.key not in CLOSERS and self.key != "(":
            self.index += 1
        while self.key == "." and self.peek() in (NAME, "*"):
            self.index += 2

    def identifier(self) -> tree.Identifier:
        if not self.tokens.is_name(self.index):
            raise self.error()
        self.index += 1
        return tree.Identifier(self.tokens.name(self.index - 1), position=self.tokens.starts[self.index - 1])

    def identifiers(self, *, host_variables: bool = False) -> tuple[tree.Identifier, ...]:
        names: list[tree.Identifier] = []
        while not names or self.accept(","):
            if host_variables:
                self.accept(":")
            names.append(self.identifier())
        return tuple(names)

    def qualified_name(self) -> tree.QualifiedName:
        position, parts = self.position, [self.identifier().name]
        while len(parts) < 3 and self.accept("."):
            parts.append(self.identifier().name)
        return tree.QualifiedName(*reversed(parts), position=position)

    @contextmanager
    def brackets(self) -> Iterator[None]:
        """Enter the brackets that open here, and leave them however much of the inside was passed."""
        after, open_joins = self.tokens.after(self.index), self.open_joins
        self.index, self.open_joins = self.index + 1, 0
        yield
        self.index, self.open_joins = after, open_joins

    def rewrite(self, first: int, text: str) -> None:
        """Replace the tokens from `first` up to here. All of `text` has the position of the first."""
        assert first < self.index
        self._edits[first] = (self.index, text)

    def carry(self, first: int, placeholder: str, node: tree.Node) -> None:
        self.rewrite(first, placeholder)
        self.source.nodes[self.tokens.starts[first]] = node

    def carry_statement(self, first: int, statement: tree.Statement) -> None:
        self.carry(first, "(SELECT NULL)", statement)

    def parse_statement(self, first: int, stop: int) -> tree.Statement:
        reader, raw = self._run("", first, stop)
        return reader.statement(raw)

    def take_statement(self, first: int, kind: type[_Node]) -> _Node:
        """Parse from `first` to the end of the statement."""
        self.skip_to()
        statement = self.parse_statement(first, self.index)
        if not isinstance(statement, kind):
            raise self.tokens.syntax_error(first)
        return statement

    def parse_query(self, first: int, stop: int) -> tree.Query:
        return require_query(self.parse_statement(first, stop))

    def parse_expression(self, first: int, stop: int) -> tree.Expression:
        reader, raw = self._clause("SELECT WHERE", "whereClause", first, stop)
        return reader.expression(raw["whereClause"])

    def parse_from_item(self, first: int, stop: int) -> tree.FromItem:
        reader, raw = self._clause("SELECT FROM", "fromClause", first, stop)
        return reader.from_item(raw["fromClause"][0])

    def parse_type_name(self, first: int, stop: int) -> tree.TypeName:
        reader, raw = self._clause("SELECT WHERE NULL ::", "whereClause", first, stop)
        cast = raw["whereClause"].get("TypeCast")
        if cast is None or "A_Const" not in cast["arg"]:
            raise self.tokens.syntax_error(stop - 1)
        return type_name(reader, cast["typeName"])

    def _clause(self, prefix: str, field: str, first: int, stop: int) -> tuple[Reader, Raw]:
        """Parse the tokens as one clause of a SELECT that has no other."""
        reader, raw = self._run(prefix, first, stop)
        fields = raw["SelectStmt"]
        if fields.keys() - _BARE_SELECT != {field}:
            raise self.tokens.syntax_error(stop - 1)
        return reader, fields

    def _run(self, prefix: str, first: int, stop: int) -> tuple[Reader, Raw]:
        pieces, indexes = self._render(first, stop)
        text = " ".join([prefix, *pieces])
        try:
            raws = run_grammar(text)
        except SqlError as error:
            raise self._point_at_user_text(
                error, _offsets(prefix, pieces, in_bytes=False), indexes, text
            ) from None
        if len(raws) != 1:
            raise self.tokens.syntax_error(self.tokens.find(first))
        offsets, starts = _offsets(prefix, pieces, in_bytes=not text.isascii()), self.tokens.starts

        def locate(offset: int) -> int:
            piece = bisect_right(offsets, offset) - 1
            return starts[indexes[piece]] if piece >= 0 else -1

        reader = Reader(self.source, locate)
        reader.statement_position = starts[first]
        return reader, raws[0]["stmt"]

    def _render(self, index: int, stop: int) -> tuple[list[str], list[int]]:
        """The edited text, piece by piece, and the token at which each piece begins, with `stop` as the last."""
        text, starts, ends, keys, edits = (
            self.source.text,
            self.tokens.starts,
            self.tokens.ends,
            self.keys,
            self._edits,
        )
        pieces, indexes = [], []
        while index < stop:
            indexes.append(index)
            if index in edits:
                index, piece = edits[index]
            else:
                piece = text[starts[index] : ends[index]]
                if keys[index] == NAME:
                    piece = piece.removeprefix("@")
                index += 1
            pieces.append(piece)
        return pieces, [*indexes, stop]

    def _point_at_user_text(
        self, error: SqlError, offsets: list[int], indexes: list[int], text: str
    ) -> SqlError:
        if error.position is None:
            return error
        piece = max(bisect_right(offsets, error.position) - 1, 0) if error.position < len(text) else -1
        index = indexes[piece]
        if error.message.startswith("syntax error"):
            return self.tokens.syntax_error(index)
        within = 0 if piece < 0 or index in self._edits else max(error.position - offsets[piece], 0)
        error.position = self.tokens.starts[index] + within
        return error


def _offsets(prefix: str, pieces: list[str], *, in_bytes: bool) -> list[int]:
    """Where each piece begins, once they follow the prefix with a space before each."""
    offsets, offset = [], len(prefix) + 1
    for piece in pieces:
        offsets.append(offset)
        offset += (len(piece.encode()) if in_bytes else len(piece)) + 1
    return offsets

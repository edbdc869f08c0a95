"""The statement cache: from a text straight to its plan. Results are never cached.

A cache belongs to one version of a catalog, one role and one choice of the settings that shape plans. So DDL,
GRANT and SET invalidate nothing: they lead to another cache, and the old one goes with its catalog.

A text is looked up as it is, and then by its pattern, which is the text with its literals lifted out:

    SELECT a FROM t WHERE k = 1 ORDER BY 1     planned with its constants, and kept under its text
    SELECT a FROM t WHERE k = 2 ORDER BY 1     the pattern repeats: planned with a parameter for the 2
    SELECT a FROM t WHERE k = 3 ORDER BY 1     no parsing and no planning

The binder says which literals became parameters. The others, like the 1 of ORDER BY, pick the template.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from whilom.engine.bind import LiteralMismatch
from whilom.engine.catalog.names import temporary_schema_oid
from whilom.engine.errors import SqlError
from whilom.engine.session.compiling import Compiled
from whilom.engine.syntax import Lifted
from whilom.engine.types.core import Value

if TYPE_CHECKING:
    from whilom.engine.context import Context

MAX_CACHES = 32
MAX_STATEMENTS = 400
MAX_TEMPLATES = 16  # for one pattern
MAX_TEXT_CHARACTERS = 20_000

_Key = TypeVar("_Key")
_Item = TypeVar("_Item")


def _put(entries: dict[_Key, _Item], key: _Key, item: _Item, limit: int) -> None:
    if len(entries) >= limit and key not in entries:
        del entries[next(iter(entries))]
    entries[key] = item


class Template(NamedTuple):
    compiled: Compiled
    # For each parameter: the number of its literal, and how to read it.
    conversions: tuple[tuple[int, Callable[[str, Context], Value]], ...]


class Pattern:
    def __init__(self) -> None:
        self._kept: tuple[int, ...] = ()  # the numbers of the literals that pick the template
        self._templates: dict[tuple[str, ...], Template] = {}

    def match(self, literals: Sequence[Lifted], context: Context) -> tuple[Compiled, list[Value]] | None:
        """Return a plan and its parameters. A bad literal is no match, so that its error gets a position."""
        kept = self._kept
        template = self._templates.get(tuple([literals[number].text for number in kept]) if kept else ())
        if template is None:
            return None
        values = []
        try:
            for number, convert in template.conversions:
                values.append(convert(literals[number].text, context))
        except (LiteralMismatch, SqlError):
            return None
        return template.compiled, values

    def add(self, literals: Sequence[Lifted], compiled: Compiled) -> None:
        bound = compiled.bound
        assert bound is not None
        numbers = {literal.position: number for number, literal in enumerate(literals)}
        kept = tuple(number for position, number in numbers.items() if position in bound.kept)
        if kept != self._kept:
            self._kept, self._templates = kept, {}
        conversions = tuple((numbers[literal.position], literal.convert) for literal in bound.lifted)
        key = tuple(literals[number].text for number in kept)
        _put(self._templates, key, Template(compiled, conversions), MAX_TEMPLATES)


class StatementCache:
    def __init__(self) -> None:
        # By text, or for the extended protocol by text and parameter oids.
        self.statements: dict[Hashable, Compiled] = {}
        self.patterns: dict[str, Pattern] = {}

    @staticmethod
    def of(context: Context) -> StatementCache:
        caches: dict[Hashable, StatementCache] = context.catalog.derived.setdefault(StatementCache, {})
        temporary = context.catalog.find(temporary_schema_oid(context))
        key = (context.settings.plan_key, context.session.role, temporary and temporary.oid)
        if key not in caches:
            _put(caches, key, StatementCache(), MAX_CACHES)
        return caches[key]

    def keep(self, key: Hashable, text: str, compiled: Compiled) -> None:
        if compiled.reusable and len(text) <= MAX_TEXT_CHARACTERS:
            _put(self.statements, key, compiled, MAX_STATEMENTS)

    def note_pattern(self, key: str) -> None:
        _put(self.patterns, key, Pattern(), MAX_STATEMENTS)

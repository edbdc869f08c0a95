"""The text of a generated program, and the values that it refers to.

A program is one function, `run`. Its helpers are defined directly inside it, however deeply the plan
nests, and share its cells. Every name in the text is made up here, and every value from a plan is
bound to such a name, so nothing that a user wrote can become code.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType
from typing import Any

_INDENT = "    "
_LONGEST_CACHED_TEXT = 20_000


@dataclass
class _Function:
    lines: list[str] = field(default_factory=list)
    depth: int = 0
    cells: dict[str, None] = field(default_factory=dict)  # those of `run` that it assigns


def _compile(text: str) -> CodeType:
    return compile(text, "<plan>", "exec")


_compile_cached = lru_cache(maxsize=512)(_compile)


def tuple_of(items: Iterable[str]) -> str:
    parts = list(items)
    return f"({parts[0]},)" if len(parts) == 1 else f"({', '.join(parts)})"


class Source:
    def __init__(self) -> None:
        self._values: dict[str, Any] = {}
        self._helper_names: dict[int, str] = {}
        self._prologue: dict[str, str] = {}
        self._functions: list[str] = []
        self._current = _Function()
        self._count = 0

    @property
    def depth(self) -> int:
        """How many blocks are open in the function being written."""
        return self._current.depth

    def name(self, stem: str = "v") -> str:
        self._count += 1
        return f"{stem}{self._count}"

    def constant(self, value: object) -> str:
        name = self.name("k")
        self._values[name] = value
        return name

    def helper(self, value: object) -> str:
        """Like `constant`, with one name for each object."""
        if id(value) not in self._helper_names:
            self._helper_names[id(value)] = self.constant(value)
        return self._helper_names[id(value)]

    def runtime(self, function: Callable[..., Any]) -> str:
        """One of the executor's own functions, under its own name."""
        self._values[function.__name__] = function
        return function.__name__

    def declare(self, name: str, initial: str) -> str:
        """A variable that `run` sets at its start, and that every function can read."""
        self._prologue[name] = initial
        return name

    def cell(self, name: str, initial: str) -> str:
        """A declared variable that the current function also assigns."""
        self._current.cells[name] = None
        return self.declare(name, initial)

    def line(self, text: str) -> None:
        self._current.lines.append(_INDENT * self._current.depth + text)

    @contextmanager
    def block(self, header: str) -> Iterator[None]:
        self.line(f"{header}:")
        self._current.depth += 1
        yield
        self._current.depth -= 1

    @contextmanager
    def function(self, stem: str, parameters: Sequence[str]) -> Iterator[str]:
        """Write a helper function, in the middle of whichever is being written. Gives its name."""
        name, outer = self.name(stem), self._current
        self._current = inner = _Function(depth=1)
        yield name
        self._current = outer
        self._functions.append(f"def {name}({', '.join(parameters)}):")
        if inner.cells:
            self._functions.append(f"{_INDENT}nonlocal {', '.join(inner.cells)}")
        self._functions.extend(inner.lines)

    def finish(self, parameters: Sequence[str]) -> tuple[Callable[..., Any], str]:
        """`run(context, *parameters)`, and its text."""
        prologue = [f"{name} = {initial}" for name, initial in self._prologue.items()]
        header = f"def run({', '.join(('context', *parameters))}):"
        text = f"\n{_INDENT}".join((header, *prologue, *self._functions, *self._current.lines)) + "\n"
        exec((_compile if len(text) > _LONGEST_CACHED_TEXT else _compile_cached)(text), self._values)
        return self._values.pop("run"), text

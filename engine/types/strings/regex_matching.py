"""Run regular expressions so that one that runs away can be cancelled and stalls nobody else."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import cached_property, lru_cache
from typing import TypeAlias

import regex

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.strings.regex_syntax import Flags, Preference, invalid_regex, translate
from whilom.storage import tasks

Match: TypeAlias = "regex.Match[str]"
_Method: TypeAlias = Callable[..., "Match | None"]

_INLINE_SECONDS = 0.02
_FIRST_THREAD_SECONDS = 0.5


class Regex:
    def __init__(self, pattern: str, flags: Flags) -> None:
        self._translation = translate(pattern, flags)
        self._first = self._compile(0)
        self.group_count = self._first.groups

    def _compile(self, options: int) -> "regex.Pattern[str]":
        options |= regex.DOTALL | (regex.IGNORECASE if self._translation.ignore_case else 0)
        try:
            return regex.compile(self._translation.source, options, cache_pattern=False)
        except (regex.error, RecursionError):
            raise invalid_regex("regular expression is too complex") from None

    @cached_property
    def _longest(self) -> "regex.Pattern[str]":
        return self._compile(regex.POSIX)

    def test(self, text: str) -> bool:
        return run_match(self._first.search, text, 0, len(text)) is not None

    def search(self, text: str, start: int = 0) -> "Match | None":
        """The match that PostgreSQL would choose."""
        preference = self._translation.preference
        match = run_match(self._first.search, text, start, len(text))
        if match is None or preference is None:
            return match
        if preference is Preference.LONGEST:
            return (
                match
                if match.end() == len(text)
                else run_match(self._longest.match, text, match.start(), len(text))
            )
        for end in range(match.start(), match.end()):
            if shorter := run_match(self._first.fullmatch, text, match.start(), end):
                return shorter
            tasks.pause()
        return match

    def matches(self, text: str, start: int = 0) -> Iterator[Match]:
        while start <= len(text) and (match := self.search(text, start)):
            yield match
            start = match.end() + (match.end() == match.start())
            tasks.pause()


@lru_cache(256)
def compiled(pattern: str, letters: str = "") -> Regex:
    """`letters` are the options of the regexp_* functions. What "g" means is their affair."""
    flags = Flags()
    for letter in letters.replace("g", ""):
        changed = flags.with_letter(letter)
        if changed is None:
            raise invalid_parameter(f'invalid regular expression option: "{letter}"')
        flags = changed
    return Regex(pattern, flags)


def run_match(method: _Method, text: str, start: int, end: int) -> "Match | None":
    """Try briefly on the loop's thread, then on another.

    A match cannot be stopped from outside, only given a time limit. So it starts again with twice the
    limit until it ends, and one that is cancelled runs on for at most as long as it has already run.
    """
    try:
        return method(text, start, end, concurrent=False, timeout=_INLINE_SECONDS)
    except (TimeoutError, MemoryError):
        seconds = _FIRST_THREAD_SECONDS
    while True:
        try:
            return _in_thread(method, text, start, end, seconds)
        except TimeoutError:
            seconds *= 2
        except MemoryError:
            raise SqlError(SqlState.OUT_OF_MEMORY, "regular expression needs too much memory") from None


def _in_thread(method: _Method, text: str, start: int, end: int, seconds: float) -> "Match | None":
    """Not `tasks.offload`: that wait cannot be interrupted, and commits need its threads."""
    future: Future[Match | None] = Future()
    future.set_running_or_notify_cancel()

    def work() -> None:
        try:
            future.set_result(method(text, start, end, concurrent=True, timeout=seconds))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, name="whilom-regex", daemon=True).start()
    task = tasks.current()
    if task is None or task.loop is None:
        return future.result()
    return tasks.wait(asyncio.wrap_future(future, loop=task.loop))

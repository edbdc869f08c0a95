"""The entry points: text to trees."""

import gc
import re
from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

from whilom.engine.errors import SqlError
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert.reader import require_query, syntax_error
from whilom.engine.syntax.grammar import invalid_text, run_grammar
from whilom.engine.syntax.limits import MAX_DEPTH, too_deep
from whilom.engine.syntax.lowering import lower_expression, lower_statements, lower_type_name
from whilom.engine.syntax.plain import convert_statements
from whilom.engine.syntax.tokens import OPERATOR_CHARACTERS

_Result = TypeVar("_Result")

# Most temporal forms are syntax errors to PostgreSQL's grammar. Those that it would accept, with another
# meaning, hold one of these. A match only sends the text through the lowering, which decides.
_MAY_BE_MISREAD = re.compile(
    r"""[afinpst@](?:
      (?<=@)(?:"|[^\W\d]\w*+(?![.(]))
    | (?<!\w.)(?:(?<=a)lter|(?<=f)old|(?<=i)nstant|(?<=n)ext|(?<=p)rior|(?<=s)napshot|(?<=t)emporal)\b
    | (?<!\w.)(?<=p)eriod\s*[-(/])""",
    re.VERBOSE,
)


# PostgreSQL's scanner is quadratic in a run of operator characters. Ours drops it as a comment, or refuses
# it.
_OPERATOR = f"[{re.escape(OPERATOR_CHARACTERS)}]"
_LONG_OPERATOR = re.compile(f"{_OPERATOR}(?<!{_OPERATOR}.){_OPERATOR}{{{MAX_DEPTH}}}")
_LARGE_TEXT = 50_000


def parse(text: str) -> list[tree.Statement]:
    """The statements of `text`; none if it holds only spaces, comments and semicolons."""
    return _guarded(_parse, text)


def _parse(text: str) -> list[tree.Statement]:
    if _MAY_BE_MISREAD.search(text.lower()) or (len(text) > MAX_DEPTH and _LONG_OPERATOR.search(text)):
        return lower_statements(text)
    try:
        raws = run_grammar(text)
    except SqlError as error:
        if not error.message.startswith(("syntax error", "trailing junk", "CREATE ASSERTION")):
            raise
    else:
        return convert_statements(text, raws)
    return lower_statements(text)


@lru_cache(maxsize=256)
def parse_query(text: str) -> tree.Query:
    """A text that is one query, such as a view's."""
    statements = parse(text)
    if len(statements) != 1:
        raise syntax_error("expected exactly one query", statements[1].position if statements else 0)
    return require_query(statements[0])


@lru_cache(maxsize=1024)
def parse_expression(text: str) -> tree.Expression:
    """A text that is one expression, such as a default."""
    return _guarded(lower_expression, text)


@lru_cache(maxsize=256)
def parse_type_name(text: str) -> tree.TypeName:
    """A text that is one type's name, such as the input of `regtype`."""
    return _guarded(lower_type_name, text)


def _guarded(read: Callable[[str], _Result], text: str) -> _Result:
    # The grammar is C, and would take a NUL for the end of the text.
    if "\0" in text:
        raise invalid_text()
    # Trees have no cycles, and looking for them again and again would more than double the time for a large
    # one.
    pause_collector = len(text) > _LARGE_TEXT and gc.isenabled()
    if pause_collector:
        gc.disable()
    try:
        return read(text)
    except UnicodeEncodeError:
        raise invalid_text() from None
    except RecursionError:
        raise too_deep() from None
    finally:
        if pause_collector:
            gc.enable()

"""The steps of a dump, and their order.

Each step has a phase, and says which oids it makes and which it needs. Steps run by phase, except that
one is pulled forward when another needs it: a function whose body reads a view follows that view.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto

from whilom.engine.catalog import pinned
from whilom.engine.catalog.model import Definition
from whilom.engine.context import Context
from whilom.engine.errors import unsupported
from whilom.engine.keywords import quote_identifier
from whilom.engine.types.forms import quote_literal

_USUAL_PATH = ("pg_catalog", "public")


class Phase(IntEnum):
    ROLES = auto()
    SCHEMAS = auto()
    TYPES = auto()
    FUNCTIONS = auto()
    TABLES = auto()
    DEFAULTS = auto()
    ROWS = auto()
    # Rules come after the rows, which then load faster and in any order.
    RULES = auto()
    VIEWS = auto()
    OWNERS = auto()
    RIGHTS = auto()
    ASSERTIONS = auto()
    REMARKS = auto()
    COMMIT = auto()
    # A view's query may fail on today's rows, or for its owner. That must not undo the restore.
    REFRESHES = auto()


@dataclass(frozen=True, eq=False)
class Step:
    phase: Phase
    script: str
    makes: Collection[int] = ()
    needs: Collection[int] = ()
    table: str | None = None  # whose rows follow the script
    source: str | None = None  # the COPY TO that gives those rows


def in_order(steps: Iterable[Step]) -> Iterator[Step]:
    listed = sorted(steps, key=lambda step: step.phase)
    makers = {oid: step for step in listed for oid in step.makes}
    done: dict[Step, bool] = {}

    def visit(step: Step) -> Iterator[Step]:
        if step in done:
            if not done[step]:
                hint = f"Break the circle at: {step.script}"
                raise unsupported("dumping objects that are defined by each other", hint=hint)
            return
        done[step] = False
        for oid in sorted(step.needs):
            if makers.get(oid, step) is not step:
                yield from visit(makers[oid])
        done[step] = True
        yield step

    for step in listed:
        yield from visit(step)


def words(*parts: str | None) -> str:
    return " ".join(filter(None, parts))


def listed(items: Iterable[str]) -> str:
    return f"({', '.join(items)})"


def text_of(definition: Definition) -> str:
    """A text that may end in a comment gets a line end."""
    return definition.text + "\n" * ("--" in definition.text.rpartition("\n")[2])


def computed(expression: str) -> str:
    """Have psql run the statement that an expression gives, if it gives one."""
    return f"SELECT {expression} \\gexec"


def defining(
    context: Context,
    phase: Phase,
    script: str,
    definitions: Iterable[Definition | None],
    makes: Collection[int] = (),
    needs: Collection[int] = (),
) -> Step:
    """A step that holds users' texts. It sets all that decides their meaning, and then sets it back."""
    texts = list(filter(None, definitions))
    needed = {*needs, *(oid for text in texts for oid in text.objects)}
    needed.update(reference.oid for text in texts for reference in text.references)
    settings = list(_settings(context, texts)) if texts else []
    before = [f"SET {name} = {value};" for name, value, _ in settings]
    after = [f"SET {name} = {usual};" for name, _, usual in settings]
    return Step(phase, "\n".join([*before, script, *after]), makes, needed)


def _settings(context: Context, texts: Sequence[Definition]) -> Iterator[tuple[str, str, str]]:
    """Each setting that must differ from the script's own, with its value and the usual one."""
    style, path = texts[0].period_style, texts[0].search_path
    if style != "standard":
        yield "period_style", style, "standard"
    if path and path != _USUAL_PATH:
        yield "search_path", ", ".join(map(quote_identifier, path)), "public"
    pins = {
        text.text: pinned.describe(context, text)
        for text in texts
        if text.period_style != style
        or text.search_path not in (path, ())
        or not pinned.is_self_evident(context, text)
    }
    if pins:
        yield pinned.SETTING, quote_literal(json.dumps(pins, ensure_ascii=False)), "''"

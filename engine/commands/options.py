"""The option lists of DDL.

Storage options tune PostgreSQL's heap and change no answer, so Whilom only records them.
"""

from __future__ import annotations

from collections.abc import Iterable

from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState, unsupported
from whilom.engine.settings.definitions import text_of
from whilom.engine.syntax import tree

_HINTS = frozenset(
    {
        "autosummarize",
        "buffering",
        "deduplicate_items",
        "fastupdate",
        "fillfactor",
        "gin_pending_list_limit",
        "log_autovacuum_min_duration",
        "pages_per_range",
        "parallel_workers",
        "toast_tuple_target",
        "user_catalog_table",
    }
)
_HINT_FAMILIES = ("autovacuum_", "vacuum_", "toast.")
_TRUTHS = {
    "true": True,
    "on": True,
    "yes": True,
    "1": True,
    "false": False,
    "off": False,
    "no": False,
    "0": False,
}


def boolean(option: tree.Option, state: SqlState = SqlState.SYNTAX_ERROR) -> bool:
    truth = True if option.value is None else _TRUTHS.get(str(option.value).lower())
    if truth is None:
        raise SqlError(state, f"{option.name} requires a Boolean value").at(option.position)
    return truth


def unknown_option(option: tree.Option) -> SqlError:
    return SqlError(SqlState.INVALID_PARAMETER_VALUE, f'unrecognized parameter "{option.name}"')


def storage_hints(options: Iterable[tree.Option]) -> tuple[str, ...]:
    hints = []
    for option in options:
        if option.name == "oids":
            if boolean(option):
                raise unsupported("a table declared WITH OIDS")
        elif option.name in _HINTS or option.name.startswith(_HINT_FAMILIES):
            hints.append(as_text(option))
        else:
            raise unknown_option(option)
    return tuple(hints)


def as_text(option: tree.Option) -> str:
    return f"{option.name}={'true' if option.value is None else option.value}"


def as_options(texts: Iterable[str]) -> list[tree.Option]:
    return [tree.Option(*text.split("=", 1)) for text in texts]


def merged(texts: Iterable[str], action: tree.SetStorageOptions) -> list[tree.Option]:
    """The options that an object has after SET (…) or RESET (…)."""
    named = {option.name for option in action.options}
    kept = [option for option in as_options(texts) if option.name not in named]
    return kept if action.reset else kept + list(action.options)


def checked_setting(context: Context, change: tree.Set | tree.Reset) -> tuple[str, ...]:
    """The values of a SET that is kept for later, if the role may run it. A reset has none."""
    settings = context.settings
    if isinstance(change, tree.Reset) or not (change.values or change.from_current):
        return ()
    if change.from_current:
        path = change.name == "search_path"
        return settings.search_path if path else (settings.show(change.name, context.session),)
    mark = settings.mark()
    settings.set(change.name, text_of(change.name, change.values), context, local=True)
    settings.restore(mark)
    return change.values

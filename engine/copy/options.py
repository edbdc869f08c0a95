"""COPY's options, read and checked against each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.settings.encodings import encoding_named
from whilom.engine.settings.kinds import read_boolean
from whilom.engine.syntax import tree

ALL_COLUMNS = ("*",)

_TEXTUAL = ("delimiter", "null", "default")
_CSV_ONLY = ("quote", "escape", "force_quote", "force_not_null", "force_null")
_INPUT_ONLY = ("default", "force_not_null", "force_null", "freeze", "on_error")
_KNOWN = frozenset(
    {*_TEXTUAL, *_CSV_ONLY, *_INPUT_ONLY}
    | {"format", "header", "encoding", "reject_limit", "log_verbosity", "history"}
)


@dataclass(frozen=True)
class CopyOptions:
    format: str = "text"  # or "csv" or "binary"
    delimiter: str = "\t"
    null: str = "\\N"
    default: str | None = None
    quote: str = '"'
    escape: str = '"'
    header: bool = False
    header_must_match: bool = False
    force_quote: tuple[str, ...] = ()
    force_not_null: tuple[str, ...] = ()
    force_null: tuple[str, ...] = ()
    encoding: str = "UTF8"
    skips_errors: bool = False
    reject_limit: int | None = None
    log_verbosity: str = "default"
    history: bool = False

    @property
    def csv(self) -> bool:
        return self.format == "csv"

    @property
    def binary(self) -> bool:
        return self.format == "binary"

    def flags(self, option: str, names: Sequence[str]) -> list[bool]:
        """For each of the columns being copied, whether a FORCE option lists it."""
        listed: tuple[str, ...] = getattr(self, option)
        if listed is ALL_COLUMNS:
            return [True] * len(names)
        for name in listed:
            if name not in names:
                raise SqlError(
                    SqlState.INVALID_COLUMN_REFERENCE,
                    f'{option.upper()} column "{name}" not referenced by COPY',
                )
        return [name in listed for name in names]


def _invalid(message: str, option: tree.Option | None = None) -> SqlError:
    return SqlError(SqlState.INVALID_PARAMETER_VALUE, message).at(option.position if option else None)


def _refused(message: str) -> SqlError:
    return SqlError(SqlState.FEATURE_NOT_SUPPORTED, message)


class _Given:
    """The options as written, by name."""

    def __init__(self, options: Sequence[tree.Option]) -> None:
        self.options: dict[str, tree.Option] = {}
        for option in options:
            if option.name not in _KNOWN:
                message = f'option "{option.name}" not recognized'
                raise SqlError(SqlState.SYNTAX_ERROR, message).at(option.position)
            if option.name in self.options:
                raise SqlError(SqlState.SYNTAX_ERROR, "conflicting or redundant options").at(option.position)
            self.options[option.name] = option

    def text(self, name: str, default: str) -> str:
        value = self.options[name].value if name in self.options else default
        if not isinstance(value, str):
            raise SqlError(SqlState.SYNTAX_ERROR, f"{name} requires a parameter")
        return value

    def choice(self, name: str, *words: str) -> str:
        word = self.text(name, words[0])
        if word.lower() not in words:
            title = name if name == "format" else name.upper()
            raise _invalid(f'COPY {title} "{word}" not recognized', self.options[name])
        return word.lower()

    def switch(self, name: str, alternative: str = "") -> bool:
        if name not in self.options or self.options[name].value is None:
            return name in self.options
        value = read_boolean(self.text(name, ""))
        if value is None:
            raise SqlError(SqlState.SYNTAX_ERROR, f"{name} requires a Boolean value{alternative}")
        return value

    def character(self, name: str, default: str) -> str:
        value = self.text(name, default)
        if len(value.encode()) != 1:
            raise _refused(f"COPY {name} must be a single one-byte character")
        return value

    def columns(self, name: str) -> tuple[str, ...]:
        value = self.options[name].value if name in self.options else ()
        if value == "*":
            return ALL_COLUMNS
        if not isinstance(value, tuple):
            raise _invalid(f'argument to option "{name}" must be a list of column names', self.options[name])
        return value

    def encoding(self, default: str) -> str:
        encoding = encoding_named(self.text("encoding", default))
        if encoding is None:
            raise _invalid(
                'argument to option "encoding" must be a valid encoding name', self.options["encoding"]
            )
        return encoding

    def reject_limit(self) -> int | None:
        if "reject_limit" not in self.options:
            return None
        text = self.text("reject_limit", "")
        if not (text.isascii() and text.isdigit() and len(text) < 19 and int(text) > 0):
            raise _invalid(f"REJECT_LIMIT ({text}) must be greater than zero")
        return int(text)


def read_options(options: Sequence[tree.Option], client_encoding: str, *, inward: bool) -> CopyOptions:
    given = _Given(options)
    format_ = given.choice("format", "text", "csv", "binary")
    for name in given.options:
        if format_ == "binary" and name in _TEXTUAL:
            raise SqlError(SqlState.SYNTAX_ERROR, f"cannot specify {name.upper()} in BINARY mode")
        if format_ != "csv" and name in _CSV_ONLY:
            raise _refused(f"COPY {name.upper()} requires CSV mode")
        if name == "force_quote" if inward else name in _INPUT_ONLY:
            message = f"COPY {name.upper()} cannot be used with COPY {'FROM' if inward else 'TO'}"
            raise _refused(message) if name in ("force_quote", "default") else _invalid(message)
    given.switch("freeze")  # only a hint
    match = "header" in given.options and str(given.options["header"].value).lower() == "match"
    if match and not inward:
        raise _refused('cannot use "match" with HEADER in COPY TO')
    quote = given.character("quote", '"')
    result = CopyOptions(
        format=format_,
        delimiter=given.character("delimiter", "," if format_ == "csv" else "\t"),
        null=given.text("null", "" if format_ == "csv" else "\\N"),
        default=given.text("default", "") if "default" in given.options else None,
        quote=quote,
        escape=given.character("escape", quote),
        header=match or given.switch("header", ' or "match"'),
        header_must_match=match,
        force_quote=given.columns("force_quote"),
        force_not_null=given.columns("force_not_null"),
        force_null=given.columns("force_null"),
        encoding=given.encoding(client_encoding),
        skips_errors=given.choice("on_error", "stop", "ignore") == "ignore",
        reject_limit=given.reject_limit(),
        log_verbosity=given.choice("log_verbosity", "default", "verbose", "silent"),
        history=given.switch("history"),
    )
    _check_together(result)
    return result


def _check_together(options: CopyOptions) -> None:
    if options.binary and options.header:
        raise _refused("cannot specify HEADER in BINARY mode")
    if options.binary and options.skips_errors:
        raise SqlError(SqlState.SYNTAX_ERROR, "only ON_ERROR STOP is allowed in BINARY mode")
    if options.reject_limit is not None and not options.skips_errors:
        raise _invalid("COPY REJECT_LIMIT requires ON_ERROR to be set to IGNORE")
    for name in ("delimiter", "quote", "escape"):
        if getattr(options, name) in "\r\n":
            raise _invalid(f"COPY {name} cannot be newline or carriage return")
    if not options.csv and options.delimiter in "\\.abcdefghijklmnopqrstuvwxyz0123456789":
        raise _invalid(f'COPY delimiter cannot be "{options.delimiter}"')
    if options.csv and options.delimiter == options.quote:
        raise _invalid("COPY delimiter and quote must be different")
    for name, marker in (("null", options.null), ("default", options.default or "")):
        if "\r" in marker or "\n" in marker:
            raise _invalid(f"COPY {name} representation cannot use newline or carriage return")
        if options.delimiter in marker:
            raise _invalid(f"COPY delimiter character must not appear in the {name.upper()} specification")
        if options.csv and options.quote in marker:
            raise _invalid(f"CSV quote character must not appear in the {name.upper()} specification")
    if options.default == options.null:
        raise _refused("NULL specification and DEFAULT specification cannot be the same")

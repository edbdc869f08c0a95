"""One connection's settings, which change and roll back with its transactions.

A value comes from the first layer that has one: SET LOCAL, SET, the start of the connection, the
built-in default. The layers are never changed in place, so a mark is just a reference to them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.settings.definitions import SETTINGS, Access, Setting, is_custom, setting_named
from whilom.engine.settings.kinds import Entry

if TYPE_CHECKING:
    from whilom.engine.context import Context
    from whilom.engine.session import Session

_PLAN_SHAPING = tuple(key for key, setting in SETTINGS.items() if setting.shapes_plans)
_REPORTED = tuple(key for key, setting in SETTINGS.items() if setting.reported)


class SettingsMark(NamedTuple):
    session: Mapping[str, Entry]
    local: Mapping[str, Entry]


class Settings:
    """The attributes hold the values in force. Change them only through `set`. Times are as in Context."""

    time_zone: str  # as SHOW gives it: an IANA name, or a POSIX form such as "<+02>-02"
    date_style: str  # "ISO", "SQL", "Postgres" or "German"
    date_order: str  # "MDY", "DMY" or "YMD"
    interval_style: str  # "postgres", "postgres_verbose", "sql_standard" or "iso_8601"
    extra_float_digits: int
    bytea_output: str  # "hex" or "escape"
    search_path: tuple[str, ...]  # unquoted names, among them "$user" and "pg_temp" as written
    period_style: str  # "standard", "iso2001" or "tsql2"
    clock: int | None
    as_of: int | None
    commit_note: str | None
    execution_path: str  # "auto", "rows" or "columns"
    application_name: str
    client_encoding: str  # PostgreSQL's name
    client_min_messages: str
    default_isolation: str
    default_read_only: bool
    default_deferrable: bool
    role: int | None  # chosen by SET ROLE
    session_authorization: int | None
    # Zero turns a timeout off.
    statement_timeout_ms: int
    lock_timeout_ms: int
    transaction_timeout_ms: int
    idle_in_transaction_timeout_ms: int
    idle_session_timeout_ms: int

    plan_key: str  # equal for two connections whose settings give a statement the same plan

    def __init__(self) -> None:
        self._initial: dict[str, Entry] = {key: setting.default for key, setting in SETTINGS.items()}
        self._session: Mapping[str, Entry] = {}
        self._local: Mapping[str, Entry] = {}
        self._committed: Mapping[str, Entry] = self._session
        self._reported: dict[str, str] = {}
        self.changed = False  # since the transaction began
        self.unreported = True
        self._refresh(SETTINGS)

    def entry(self, key: str) -> Entry:
        return self._local.get(key) or self._session.get(key) or self._initial[key]

    def show(self, name: str, session: Session) -> str:
        setting = self._known(name)
        if setting.computed is not None:
            return setting.computed(session)
        return self.entry(setting.key).text

    def has(self, name: str) -> bool:
        return name.lower() in self._initial or setting_named(name) is not None

    def set(self, name: str, text: str | None, context: Context, *, local: bool = False) -> None:
        """Give a setting a value, or with None, the one that the connection started with."""
        setting = self._settable(name, context.session.is_superuser)
        key = setting.key
        entry = self._initial[key] if text is None else setting.read(text, context)
        if setting.assign is not None:
            if text is None:
                raise SqlError(SqlState.FEATURE_NOT_SUPPORTED, f'parameter "{setting.name}" cannot be reset')
            setting.assign(context.session, entry.value)
            return
        changes = {key: entry}
        if key == "session_authorization":
            changes["role"] = SETTINGS["role"].default
        if local:
            self._local = {**self._local, **changes}
        else:
            self._session = {**self._session, **changes}
            self._local = {other: kept for other, kept in self._local.items() if other not in changes}
        self.changed = True
        self._refresh(changes)

    def start_with(self, name: str, text: str, context: Context, *, trusted: bool = False) -> None:
        """Set the value that RESET returns to. A `trusted` one had its privileges checked when stored."""
        setting = self._settable(name, trusted or context.session.is_superuser)
        self.fix(setting.key, setting.read(text, context))

    def fix(self, key: str, entry: Entry) -> None:
        """Set the value that RESET returns to, with no checks. This is how the server states its facts."""
        self._initial[key] = entry
        self._refresh((key,))

    def reset_all(self) -> None:
        def spared(layer: Mapping[str, Entry]) -> dict[str, Entry]:
            return {key: layer[key] for key in ("role", "session_authorization") if key in layer}

        self.restore(SettingsMark(spared(self._session), spared(self._local)))

    def mark(self) -> SettingsMark:
        return SettingsMark(self._session, self._local)

    def restore(self, mark: SettingsMark) -> None:
        if mark.session is self._session and mark.local is self._local:
            return
        touched = {*self._session, *self._local, *mark.session, *mark.local}
        self._session, self._local = mark
        self.changed = True
        self._refresh(touched)

    def end_transaction(self, committed: bool) -> None:
        if committed:
            self._committed = self._session
        self.restore(SettingsMark(self._committed, {}))
        self.changed = False

    def source(self, key: str) -> str:
        """Where the value in force came from, in the words of pg_settings."""
        if key in self._local or key in self._session:
            return "session"
        return "default" if self._initial[key] == SETTINGS[key].default else "client"

    def initial(self, key: str) -> Entry:
        return self._initial[key]

    def take_reports(self, session: Session) -> Iterator[tuple[str, str]]:
        """The reported settings whose values the client has not yet been told."""
        self.unreported = False
        for key in _REPORTED:
            text = self.show(key, session)
            if self._reported.get(key) != text:
                self._reported[key] = text
                yield SETTINGS[key].name, text

    def _known(self, name: str) -> Setting:
        setting = setting_named(name)
        if setting is not None:
            return setting
        if name.lower() in self._initial:
            return Setting.custom(name)
        raise SqlError(SqlState.UNDEFINED_OBJECT, f'unrecognized configuration parameter "{name}"')

    def _settable(self, name: str, superuser: bool) -> Setting:
        if is_custom(name):
            # As in PostgreSQL, the name stays known even if the transaction rolls back.
            self._initial.setdefault(name.lower(), Entry("", ""))
        setting = self._known(name)
        if setting.access is Access.INTERNAL:
            raise SqlError(
                SqlState.CANT_CHANGE_RUNTIME_PARAM, f'parameter "{setting.name}" cannot be changed'
            )
        if setting.access is Access.SERVER:
            raise SqlError(
                SqlState.CANT_CHANGE_RUNTIME_PARAM,
                f'parameter "{setting.name}" cannot be changed without restarting the server',
            )
        if setting.access is Access.SUPERUSER and not superuser:
            raise SqlError(
                SqlState.INSUFFICIENT_PRIVILEGE, f'permission denied to set parameter "{setting.name}"'
            )
        return setting

    def _refresh(self, keys: Iterable[str]) -> None:
        for key in keys:
            if key == "datestyle":
                self.date_style, self.date_order = self.entry(key).value
            elif key in SETTINGS and (attribute := SETTINGS[key].attribute):
                setattr(self, attribute, self.entry(key).value)
        shape = [self.entry(key).text for key in _PLAN_SHAPING]
        self.plan_key = repr((shape, self.as_of is None, self.role, self.session_authorization))
        self.unreported = True

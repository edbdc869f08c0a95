"""The SQL functions that tell about sessions, or act on them."""

from __future__ import annotations

import math
import platform
from typing import Any

from whilom.engine.catalog.model import Role
from whilom.engine.catalog.privileges import acts_as, is_superuser
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.session.failures import terminated
from whilom.engine.session.instance import wait_until
from whilom.engine.session.session import Session, clock_time
from whilom.engine.settings.definitions import SERVER_VERSION
from whilom.engine.types import BOOL, FLOAT8, INT4, INT8, NAME, TEXT, VOID, array_of
from whilom.engine.types.arrays.values import make_array
from whilom.engine.types.core import Value, Volatility
from whilom.engine.types.datetimes import intervals
from whilom.engine.types.datetimes.calendar import SECOND
from whilom.engine.types.datetimes.type import INTERVAL, TIMESTAMPTZ
from whilom.engine.types.registry import add_function, function
from whilom.engine.version import VERSION
from whilom.storage import tasks

_STABLE: dict[str, Any] = {"volatility": Volatility.STABLE, "takes_context": True}
_VOLATILE: dict[str, Any] = {"volatility": Volatility.VOLATILE, "takes_context": True}
_TAKES_NULLS: dict[str, Any] = {**_VOLATILE, "strict": False}
_LONGEST_SLEEP_SECONDS = 10**8


def role_name(context: Context, oid: int) -> str:
    return context.catalog.get(Role, oid).name


@function("version", (), TEXT, **_STABLE)
def _version(context: Context) -> str:
    """Drivers read the number after the first word, so that is PostgreSQL's."""
    return (
        f"PostgreSQL {SERVER_VERSION} (Whilom {VERSION}) on {platform.machine()}-{platform.system().lower()}"
    )


@function("current_setting", (TEXT, BOOL), TEXT, defaults=(False,), **_STABLE)
def _current_setting(context: Context, name: str, missing_ok: bool) -> str | None:
    if missing_ok and not context.settings.has(name):
        return None
    return context.settings.show(name, context.session)


@function("set_config", (TEXT, TEXT, BOOL), TEXT, **_TAKES_NULLS)
def _set_config(context: Context, name: str | None, text: str | None, local: bool | None) -> str:
    if name is None:
        raise SqlError(SqlState.NULL_VALUE_NOT_ALLOWED, "SET requires parameter name")
    context.settings.set(name, text, context, local=bool(local))
    return context.settings.show(name, context.session)


@function("pg_notify", (TEXT, TEXT), VOID, **_TAKES_NULLS)
def _notify(context: Context, channel: str | None, payload: str | None) -> str:
    context.session.notifications.notify(channel or "", payload or "")
    return ""


@function("pg_sleep", (FLOAT8,), VOID, **_VOLATILE)
def _sleep(context: Context, seconds: float) -> str:
    if not math.isnan(seconds) and seconds > 0:
        # The loop's timers count whole milliseconds, and may fire a little early.
        wake_at = clock_time() + min(seconds, _LONGEST_SLEEP_SECONDS) * SECOND
        while (left := wake_at - clock_time()) > 0:
            tasks.sleep(max(left / SECOND, 0.001))
    return ""


@function("pg_sleep_for", (INTERVAL,), VOID, **_VOLATILE)
def _sleep_for(context: Context, length: intervals.Interval) -> str:
    return _sleep(context, intervals.span(length) / SECOND)


@function("pg_sleep_until", (TIMESTAMPTZ,), VOID, **_VOLATILE)
def _sleep_until(context: Context, instant: int) -> str:
    return _sleep(context, (instant - clock_time()) / SECOND)


def _signalled(context: Context, pid: int, verb: str) -> Session | None:
    """The session with this process id, if the current role may disturb it."""
    catalog, role = context.catalog, context.session.role
    target = context.session.instance.sessions.get(pid)
    if target is None:
        context.notice(SqlError(SqlState.WARNING, f"PID {pid} is not a Whilom session"), "WARNING")
        return None
    shielded = is_superuser(catalog, target.login_role) and not is_superuser(catalog, role)
    if shielded or not acts_as(catalog, role, target.login_role):
        raise SqlError(
            SqlState.INSUFFICIENT_PRIVILEGE,
            f"permission denied to {verb}",
            detail="Only a superuser, or a role with the privileges of the session's own role, may do that.",
        )
    return target


@function("pg_cancel_backend", (INT4,), BOOL, **_VOLATILE)
def _cancel_backend(context: Context, pid: int) -> bool:
    target = _signalled(context, pid, "cancel query")
    if target is not None:
        target.cancel()
        tasks.pause()
    return target is not None


@function(
    "pg_terminate_backend", (INT4, INT8), BOOL, defaults=(0,), parameter_names=("pid", "timeout"), **_VOLATILE
)
def _terminate_backend(context: Context, pid: int, timeout_ms: int) -> bool:
    if timeout_ms < 0:
        raise SqlError(SqlState.NUMERIC_VALUE_OUT_OF_RANGE, '"timeout" must not be negative')
    target = _signalled(context, pid, "terminate process")
    if target is None:
        return False
    target.client.end(terminated())
    tasks.yield_now()
    return not timeout_ms or wait_until(lambda: pid not in target.instance.sessions, timeout_ms / 1000)


@function("pg_blocking_pids", (INT4,), array_of(INT4), **_VOLATILE)
def _blocking_pids(context: Context, pid: int) -> Value:
    sessions = context.session.instance.sessions
    blockers = sessions[pid].lock_owner.blockers() if pid in sessions else []
    return make_array([other.pid for other in sessions.values() if other.lock_owner in blockers])


@function("txid_current pg_current_xact_id", (), INT8, **_STABLE)
def _transaction_id(context: Context) -> int:
    session = context.session
    if session.transaction_id is None:
        session.transaction_id = session.instance.store.counters.advance("transaction id", 1, 1000)
    return session.transaction_id


def _register_facts() -> None:
    for names, result, tell in (
        ("current_user getpgusername", NAME, lambda context: role_name(context, context.session.role)),
        ("session_user", NAME, lambda context: role_name(context, context.session.user)),
        ("current_database", NAME, lambda context: context.catalog.database.name),
        ("current_query", TEXT, lambda context: context.session.query),
        ("pg_backend_pid", INT4, lambda context: context.session.pid),
        ("pg_client_encoding", NAME, lambda context: context.settings.client_encoding),
        ("getdatabaseencoding", NAME, lambda context: "UTF8"),
        ("inet_client_addr", TEXT, lambda context: context.session.client.address[0]),
        ("inet_client_port", INT4, lambda context: context.session.client.address[1]),
        ("inet_server_addr", TEXT, lambda context: context.session.client.server_address[0]),
        ("inet_server_port", INT4, lambda context: context.session.client.server_address[1]),
        (
            "pg_postmaster_start_time pg_conf_load_time",
            TIMESTAMPTZ,
            lambda context: context.session.instance.started_at,
        ),
        ("pg_is_in_recovery", BOOL, lambda context: False),
        ("txid_current_if_assigned", INT8, lambda context: context.session.transaction_id),
    ):
        add_function(names, (), result, tell, **_STABLE)
    add_function(
        "pg_listening_channels",
        (),
        TEXT,
        lambda context: list(context.session.notifications.channels),
        returns_set=True,
        **_STABLE,
    )


_register_facts()

"""The relations of pg_catalog that show sessions: their activity, settings, statements, cursors and locks."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

from whilom.engine.catalog.builtin import register_relation
from whilom.engine.catalog.model import BOOTSTRAP_ROLE, PG_CATALOG, Column, SystemTable
from whilom.engine.catalog.privileges import acts_as
from whilom.engine.catalog.regtypes import REGTYPE
from whilom.engine.catalog.system.registration import offer_as_function
from whilom.engine.context import Context
from whilom.engine.session.locks import AdvisoryKey, lock_mode_name
from whilom.engine.session.session import Session
from whilom.engine.settings import SETTINGS, Setting
from whilom.engine.settings.kinds import Choice, Entry, Number
from whilom.engine.types import BOOL, INT2, INT4, INT8, NAME, OID, TEXT, array_of
from whilom.engine.types.arrays.values import make_array
from whilom.engine.types.core import Type, Value
from whilom.engine.types.datetimes.type import TIMESTAMPTZ

# The columns that have a value, by name. The others are null.
Fields: TypeAlias = dict[str, Value]
Source: TypeAlias = Callable[[Context], Iterable[Fields]]

_SHOWN_QUERY_CHARACTERS = 1023
_LOW_BITS = 0xFFFFFFFF


def _view(oid: int, name: str, /, **types: Type) -> Callable[[Source], Source]:
    def register(source: Source) -> Source:
        columns = tuple(Column(number, *column) for number, column in enumerate(types.items(), 1))
        register_relation(
            SystemTable(
                oid,
                name,
                PG_CATALOG,
                BOOTSTRAP_ROLE,
                columns,
                lambda context: [tuple(map(fields.get, types)) for fields in source(context)],
            )
        )
        return source

    return register


def _may_watch(context: Context, session: Session) -> bool:
    return session is context.session or acts_as(context.catalog, context.session.role, session.login_role)


@_view(
    12900,
    "pg_stat_activity",
    datid=OID,
    datname=NAME,
    pid=INT4,
    leader_pid=INT4,
    usesysid=OID,
    usename=NAME,
    application_name=TEXT,
    client_addr=TEXT,
    client_hostname=TEXT,
    client_port=INT4,
    backend_start=TIMESTAMPTZ,
    xact_start=TIMESTAMPTZ,
    query_start=TIMESTAMPTZ,
    state_change=TIMESTAMPTZ,
    wait_event_type=TEXT,
    wait_event=TEXT,
    state=TEXT,
    backend_xid=INT8,
    backend_xmin=INT8,
    query_id=INT8,
    query=TEXT,
    backend_type=TEXT,
)
def _activity(context: Context) -> Iterator[Fields]:
    for session in context.session.instance.sessions.values():
        role, database = context.catalog.find(session.login_role), context.catalog.find(session.database)
        yield {
            "datid": session.database,
            "datname": database and database.name,
            "pid": session.pid,
            "usesysid": session.login_role,
            "usename": role and role.name,
            "application_name": session.settings.application_name,
            **(_doings(session) if _may_watch(context, session) else {"query": "<insufficient privilege>"}),
        }


def _doings(session: Session) -> Fields:
    state, wait_type, wait = "active", None, None
    if session.idle:
        state = "idle" + " in transaction" * session.in_block + " (aborted)" * session.failed
        wait_type, wait = "Client", "ClientRead"
    elif (awaited := session.lock_owner.awaited()) is not None:
        wait_type, wait = "Lock", _lock_type(awaited[0])
    return {
        "client_addr": session.client.address[0],
        "client_port": session.client.address[1],
        "backend_start": session.started_at,
        "xact_start": session.transaction_time if session.transaction or session.in_block else None,
        "query_start": session.statement_time,
        "state_change": session.idle_since if session.idle else session.statement_time,
        "wait_event_type": wait_type,
        "wait_event": wait,
        "state": state,
        "backend_xid": session.transaction_id,
        "query": session.query[:_SHOWN_QUERY_CHARACTERS],
        "backend_type": "client backend",
    }


@_view(12901, "pg_stat_ssl", pid=INT4, ssl=BOOL, version=TEXT, cipher=TEXT, bits=INT4)
def _encryption(context: Context) -> Iterator[Fields]:
    for session in context.session.instance.sessions.values():
        fields: Fields = {"pid": session.pid}
        if _may_watch(context, session):
            cipher = session.client.cipher
            fields |= {
                "ssl": cipher is not None,
                **dict(zip(("cipher", "version", "bits"), cipher or (), strict=False)),
            }
        yield fields


@_view(
    12902,
    "pg_settings",
    name=TEXT,
    setting=TEXT,
    unit=TEXT,
    category=TEXT,
    short_desc=TEXT,
    extra_desc=TEXT,
    context=TEXT,
    vartype=TEXT,
    source=TEXT,
    min_val=TEXT,
    max_val=TEXT,
    enumvals=array_of(TEXT),
    boot_val=TEXT,
    reset_val=TEXT,
    sourcefile=TEXT,
    sourceline=INT4,
    pending_restart=BOOL,
)
def _settings(context: Context) -> Iterator[Fields]:
    settings = context.settings
    for key in sorted(SETTINGS.keys() - {"role", "session_authorization"}):
        setting = SETTINGS[key]
        kind = setting.kind
        computed = setting.computed and setting.computed(context.session)
        fields = {
            "name": setting.name,
            "setting": computed or _in_base_unit(setting, settings.entry(key)),
            "short_desc": setting.description,
            "context": setting.access.value,
            "vartype": kind.type_name,
            "source": settings.source(key),
            "enumvals": make_array(kind.words) if isinstance(kind, Choice) else None,
            "boot_val": _in_base_unit(setting, setting.default),
            "reset_val": _in_base_unit(setting, settings.initial(key)),
            "pending_restart": False,
        }
        if isinstance(kind, Number):
            fields["vartype"] = "integer" if kind.whole else "real"
            fields |= {"unit": kind.unit, "min_val": str(kind.minimum), "max_val": str(kind.maximum)}
        yield fields


def _in_base_unit(setting: Setting, entry: Entry) -> str:
    return str(entry.value) if isinstance(setting.kind, Number) and setting.kind.unit else entry.text


@_view(
    12903,
    "pg_prepared_statements",
    name=TEXT,
    statement=TEXT,
    prepare_time=TIMESTAMPTZ,
    parameter_types=array_of(REGTYPE),
    result_types=array_of(REGTYPE),
    from_sql=BOOL,
    generic_plans=INT8,
    custom_plans=INT8,
)
def _prepared_statements(context: Context) -> Iterator[Fields]:
    for name, prepared in context.session.statements.prepared.items():
        shape = prepared.compiled and prepared.compiled.shape
        if name:
            yield {
                "name": name,
                "statement": prepared.text,
                "prepare_time": prepared.prepared_at,
                "parameter_types": make_array(prepared.oids or ()),
                "result_types": shape and make_array([column.type.oid for column in shape.columns]),
                "from_sql": prepared.from_sql,
            }


@_view(
    12904,
    "pg_cursors",
    name=TEXT,
    statement=TEXT,
    is_holdable=BOOL,
    is_binary=BOOL,
    is_scrollable=BOOL,
    creation_time=TIMESTAMPTZ,
)
def _cursors(context: Context) -> Iterator[Fields]:
    for name, portal in context.session.portals.open.items():
        if name:
            yield {
                "name": name,
                "statement": portal.text,
                "is_holdable": portal.holds,
                "is_binary": portal.formats == (1,),
                "is_scrollable": portal.scroller is not None and portal.scroller.scrolls is not False,
                "creation_time": portal.context.statement_time,
            }


@_view(
    12905,
    "pg_locks",
    locktype=TEXT,
    database=OID,
    relation=OID,
    page=INT4,
    tuple=INT2,
    virtualxid=TEXT,
    transactionid=INT8,
    classid=OID,
    objid=OID,
    objsubid=INT2,
    virtualtransaction=TEXT,
    pid=INT4,
    mode=TEXT,
    granted=BOOL,
    fastpath=BOOL,
    waitstart=TIMESTAMPTZ,
)
def _locks(context: Context) -> Iterator[Fields]:
    for session in context.session.instance.sessions.values():
        owner = session.lock_owner
        # The engine's other locks, on keys and names, are its own business unless someone waits for them.
        locks = [(key, mode, True) for key, mode in owner.held_locks() if _lock_type(key) != "object"]
        if (awaited := owner.awaited()) is not None:
            locks.append((*awaited, False))
        for key, mode, granted in locks:
            yield {
                "locktype": _lock_type(key),
                "database": session.database,
                "pid": session.pid,
                "mode": lock_mode_name(mode),
                "granted": granted,
                "fastpath": False,
                **_lock_target(key),
            }


def _lock_type(key: object) -> str:
    if key is None:
        return "transactionid"
    return "relation" if isinstance(key, int) else "advisory" if isinstance(key, AdvisoryKey) else "object"


def _lock_target(key: object) -> Fields:
    if not isinstance(key, AdvisoryKey):
        return {"relation": key} if isinstance(key, int) else {}
    high, low = key.numbers if len(key.numbers) == 2 else (key.numbers[0] >> 32, key.numbers[0])
    return {"classid": high & _LOW_BITS, "objid": low & _LOW_BITS, "objsubid": len(key.numbers)}


offer_as_function("pg_show_all_settings", "pg_settings")

"""Every setting that Whilom knows.

Those with an `attribute` change what the engine does. The facts tell clients about the server. The
hints are PostgreSQL's tuning knobs, which clients and dumps set and which mean nothing here.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from whilom.engine.errors import SqlError, SqlState
from whilom.engine.settings import kinds
from whilom.engine.settings.kinds import Boolean, Choice, Entry, FixedBoolean, Kind, Number

if TYPE_CHECKING:
    from whilom.engine.context import Context
    from whilom.engine.session import Session

SERVER_VERSION = "18.0"
MESSAGE_LEVELS = ("debug5", "debug4", "debug3", "debug2", "debug1", "log", "notice", "warning", "error")


class Access(StrEnum):
    """Who may change a setting, in the words of pg_settings.context."""

    USER = "user"
    SUPERUSER = "superuser"
    SERVER = "postmaster"
    INTERNAL = "internal"


@dataclass(frozen=True)
class Setting:
    name: str
    kind: Kind
    default: Entry
    description: str
    attribute: str | None = None  # of Settings
    access: Access = Access.USER
    reported: bool = False  # the client is told of each change
    shapes_plans: bool = False
    # For a value that lives in the session or its transaction.
    computed: Callable[[Session], str] | None = None
    assign: Callable[[Session, Any], None] | None = None

    @property
    def key(self) -> str:
        return self.name.lower()

    @staticmethod
    def custom(name: str) -> Setting:
        return Setting(name, Kind(), Entry("", ""), "")

    def text_of(self, values: tuple[str, ...]) -> str:
        """The values of a SET statement, as the one text that `read` takes."""
        if len(values) > 1 and not self.kind.takes_list:
            raise SqlError(SqlState.INVALID_PARAMETER_VALUE, f"SET {self.name} takes only one argument")
        return self.kind.join(values)

    def read(self, text: str, context: Context) -> Entry:
        return self.kind.read(self.name, text, context)


def _text(name: str, default: str, description: str, kind: Kind | None = None, **rest: Any) -> Setting:
    return Setting(name, kind or Kind(), Entry(default, default), description, **rest)


def _unset(name: str, kind: Kind, description: str, shown: str = "", **rest: Any) -> Setting:
    return Setting(name, kind, Entry(None, shown), description, attribute=name, **rest)


def _choice(name: str, default: str, words: tuple[str, ...], description: str, **rest: Any) -> Setting:
    return _text(name, default, description, Choice(words), **rest)


def _switch(name: str, default: bool, description: str, **rest: Any) -> Setting:
    return Setting(name, Boolean(), Boolean.entry(default), description, **rest)


def _fixed(name: str, only: bool, description: str, **rest: Any) -> Setting:
    return Setting(name, FixedBoolean(only), Boolean.entry(only), description, **rest)


def _number(name: str, default: float, kind: Number, description: str, **rest: Any) -> Setting:
    return Setting(name, kind, kind.entry(default), description, **rest)


def _timeout(name: str, attribute: str, description: str) -> Setting:
    return _number(name, 0, Number(unit="ms"), description, attribute=attribute)


def _fact(name: str, value: str, description: str, **rest: Any) -> Setting:
    return _text(name, value, description, access=Access.INTERNAL, **rest)


def _flag(name: str, value: str, description: str) -> Setting:
    return _text(name, value, description, access=Access.SERVER)


_ISOLATION_LEVELS = ("serializable", "repeatable read", "read committed", "read uncommitted")

_TEMPORAL = (
    _unset("clock", kinds.Instant(), "Freezes this connection's now."),
    _unset("as_of", kinds.Instant(), "The instant on the visibility axis at which this connection reads."),
    _unset("commit_note", kinds.OptionalText(), "The note that whilom_commits keeps for this transaction."),
    _choice(
        "period_style",
        "standard",
        ("standard", "iso2001", "tsql2"),
        "Picks between the proposals where one spelling has two meanings.",
        attribute="period_style",
        shapes_plans=True,
    ),
)

_FORMATS = (
    _text(
        "TimeZone",
        "UTC",
        "The zone in which times are read and shown.",
        kinds.TimeZone(),
        attribute="time_zone",
        reported=True,
        shapes_plans=True,
    ),
    Setting(
        "DateStyle",
        kinds.DateStyle(),
        Entry(("ISO", "MDY"), "ISO, MDY"),
        "How dates are shown, and the order of their fields.",
        reported=True,
        shapes_plans=True,
    ),
    _choice(
        "IntervalStyle",
        "postgres",
        ("postgres", "postgres_verbose", "sql_standard", "iso_8601"),
        "How intervals are shown.",
        attribute="interval_style",
        reported=True,
        shapes_plans=True,
    ),
    _number(
        "extra_float_digits",
        1,
        Number(-15, 3),
        "Above zero, floats are shown exactly; else it changes their number of digits.",
        attribute="extra_float_digits",
        shapes_plans=True,
    ),
    _choice(
        "bytea_output",
        "hex",
        ("escape", "hex"),
        "How bytea is shown.",
        attribute="bytea_output",
        shapes_plans=True,
    ),
    _text(
        "client_encoding",
        "UTF8",
        "The client's character encoding.",
        kinds.Encoding(),
        attribute="client_encoding",
        reported=True,
    ),
    _fixed("array_nulls", True, "An unquoted NULL in an array's text is null."),
    _fixed("standard_conforming_strings", True, "A backslash in '...' is plain text.", reported=True),
    _fixed("transform_null_equals", False, "Reads x = NULL as x IS NULL."),
    _fixed("default_with_oids", False, "Gives the rows of new tables an oid."),
    _fixed("quote_all_identifiers", False, "Quotes all names in SQL text."),
    _choice("timezone_abbreviations", "Default", ("default",), "The set of zone abbreviations."),
)

_CONNECTION = (
    Setting(
        "search_path",
        kinds.NameList(),
        Entry(("$user", "public"), '"$user", public'),
        "The schemas in which an unqualified name is looked up.",
        attribute="search_path",
        reported=True,
        shapes_plans=True,
    ),
    _text(
        "application_name",
        "",
        "The name shown in pg_stat_activity and whilom_commits.",
        kinds.Label(),
        attribute="application_name",
        reported=True,
    ),
    _choice(
        "client_min_messages",
        "notice",
        MESSAGE_LEVELS,
        "The lowest level of message that the client is sent.",
        attribute="client_min_messages",
    ),
    _unset("role", kinds.RoleName(), "The current role.", "none"),
    _unset("session_authorization", kinds.RoleName(), "The session's user.", reported=True),
    _switch("check_function_bodies", True, "Checks a function when it is made."),
    _choice(
        "execution_path",
        "auto",
        ("auto", "rows", "columns"),
        "Runs plans row by row, on columns, or whichever suits their size.",
        attribute="execution_path",
        shapes_plans=True,
    ),
    _timeout("statement_timeout", "statement_timeout_ms", "Cancels a statement that runs longer."),
    _timeout("lock_timeout", "lock_timeout_ms", "Cancels a statement that waits longer for a lock."),
    _timeout("transaction_timeout", "transaction_timeout_ms", "Ends a session whose transaction is longer."),
    _timeout(
        "idle_in_transaction_session_timeout",
        "idle_in_transaction_timeout_ms",
        "Ends a session that idles longer in a transaction.",
    ),
    _timeout("idle_session_timeout", "idle_session_timeout_ms", "Ends a session that idles longer."),
    _choice("session_replication_role", "origin", ("origin",), "Constraints are always enforced."),
    _choice("password_encryption", "scram-sha-256", ("scram-sha-256",), "How passwords are stored."),
)

_TRANSACTIONS = (
    _choice(
        "default_transaction_isolation",
        "read committed",
        _ISOLATION_LEVELS,
        "The isolation level of new transactions.",
        attribute="default_isolation",
    ),
    _switch(
        "default_transaction_read_only",
        False,
        "Makes new transactions read-only.",
        attribute="default_read_only",
        reported=True,
    ),
    _switch(
        "default_transaction_deferrable",
        False,
        "Makes new transactions deferrable.",
        attribute="default_deferrable",
    ),
    _choice(
        "transaction_isolation",
        "read committed",
        _ISOLATION_LEVELS,
        "The isolation level of this transaction.",
        computed=lambda session: session.isolation,
        assign=lambda session, value: session.set_isolation(value),
    ),
    _switch(
        "transaction_read_only",
        False,
        "Whether this transaction is read-only.",
        computed=lambda session: Boolean.entry(session.read_only).text,
        assign=lambda session, value: session.set_read_only(value),
    ),
    _switch(
        "transaction_deferrable",
        False,
        "Whether this transaction is deferrable.",
        computed=lambda session: Boolean.entry(session.deferrable).text,
        assign=lambda session, value: session.set_deferrable(value),
    ),
)

_FACTS = (
    _fact("server_version", SERVER_VERSION, "The version of PostgreSQL that Whilom follows.", reported=True),
    _fact("server_version_num", "180000", "That version as a number."),
    _fact("server_encoding", "UTF8", "The encoding of stored text.", reported=True),
    _fact("integer_datetimes", "on", "Times are integers.", reported=True),
    _fact("in_hot_standby", "off", "Whether the server is a replica.", reported=True),
    _fact(
        "is_superuser",
        "off",
        "Whether the current role is a superuser.",
        reported=True,
        computed=lambda session: Boolean.entry(session.is_superuser).text,
    ),
    _fact("scram_iterations", "4096", "The rounds of hashing for a stored password.", reported=True),
    _fact("lc_collate", "C", "Text is ordered by code point."),
    _fact("lc_ctype", "C.UTF-8", "The locale that classifies characters."),
    _fact("max_identifier_length", "63", "The longest name, in bytes."),
    _fact("max_index_keys", "32", "The most keys in an index."),
    _fact("max_function_args", "100", "The most arguments of a function."),
    _fact("block_size", "8192", "The unit in which the catalogs count pages."),
    _fact("data_checksums", "on", "Pages carry checksums."),
    _fact("fsync", "on", "A commit is on disk before it is acknowledged."),
    _fact("autovacuum", "on", "Old versions are removed without a manual step."),
    _fact("track_counts", "off", "Whether activity on tables is counted."),
    _fact("wal_level", "minimal", "The log serves recovery only."),
    _fact("max_prepared_transactions", "0", "There is no two-phase commit."),
    _fact("shared_preload_libraries", "", "There are no extensions to load."),
    _fact("cluster_name", "", "The name of this server."),
    _flag("listen_addresses", "", "The --host flag."),
    _flag("port", "0", "The --port flag."),
    _flag("max_connections", "200", "The --max-connections flag."),
    _flag("shared_buffers", "", "The --cache-mb flag."),
    _flag("statement_memory", "", "The --statement-memory-mb flag."),
    _flag("ssl", "off", "Whether the server has a TLS certificate."),
)

_HINT = "Accepted for PostgreSQL's clients. It has no effect."
_PLANNER_METHODS = """async_append bitmapscan gathermerge group_by_reordering hashagg hashjoin
    incremental_sort indexonlyscan indexscan material memoize mergejoin nestloop parallel_append parallel_hash
    partition_pruning presorted_aggregate self_join_elimination seqscan sort tidscan distinct_reordering"""
_HINTS = (
    *(_switch(f"enable_{method}", True, _HINT) for method in _PLANNER_METHODS.split()),
    *(
        _switch(name, True, _HINT)
        for name in (
            "escape_string_warning",
            "geqo",
            "parallel_leader_participation",
            "row_security",
            "synchronize_seqscans",
        )
    ),
    *(
        _switch(name, False, _HINT)
        for name in ("enable_partitionwise_aggregate", "enable_partitionwise_join", "jit", "track_io_timing")
    ),
    *(
        _number(name, default, Number(64, unit="kB"), _HINT)
        for name, default in {
            "work_mem": 4096,
            "maintenance_work_mem": 65536,
            "temp_buffers": 8192,
            "effective_cache_size": 4194304,
            "max_stack_depth": 2048,
        }.items()
    ),
    *(
        _number(name, default, Number(-1), _HINT)
        for name, default in {
            "default_statistics_target": 100,
            "effective_io_concurrency": 16,
            "from_collapse_limit": 8,
            "join_collapse_limit": 8,
            "geqo_threshold": 12,
            "max_locks_per_transaction": 64,
            "max_parallel_maintenance_workers": 0,
            "max_parallel_workers": 0,
            "max_parallel_workers_per_gather": 0,
            "min_parallel_index_scan_size": 64,
            "min_parallel_table_scan_size": 1024,
            "tcp_keepalives_count": 0,
            "tcp_keepalives_idle": 0,
            "tcp_keepalives_interval": 0,
            "vacuum_cost_limit": 200,
        }.items()
    ),
    *(
        _number(name, default, Number(-1, unit="ms"), _HINT)
        for name, default in {
            "client_connection_check_interval": 0,
            "deadlock_timeout": 1000,
            "log_min_duration_statement": -1,
            "tcp_user_timeout": 0,
        }.items()
    ),
    *(
        _number(name, default, Number(-1, 1e308, whole=False), _HINT)
        for name, default in {
            "cpu_index_tuple_cost": 0.005,
            "cpu_operator_cost": 0.0025,
            "cpu_tuple_cost": 0.01,
            "cursor_tuple_fraction": 0.1,
            "hash_mem_multiplier": 2,
            "jit_above_cost": 100000,
            "jit_inline_above_cost": 500000,
            "jit_optimize_above_cost": 500000,
            "parallel_setup_cost": 1000,
            "parallel_tuple_cost": 0.1,
            "random_page_cost": 4,
            "seq_page_cost": 1,
        }.items()
    ),
    _number("vacuum_cost_delay", 0, Number(0, 100, "ms", whole=False), _HINT),
    *(_text(name, "C", _HINT) for name in ("lc_messages", "lc_monetary", "lc_numeric", "lc_time")),
    *(
        _text(name, "", _HINT)
        for name in ("default_tablespace", "temp_tablespaces", "restrict_nonsystem_relation_kind")
    ),
    _text("default_table_access_method", "heap", _HINT),
    _text("default_text_search_config", "pg_catalog.simple", _HINT),
    _choice("default_toast_compression", "pglz", ("pglz", "lz4"), _HINT),
    _choice("synchronous_commit", "on", ("local", "remote_write", "remote_apply", "on", "off"), _HINT),
    _choice("plan_cache_mode", "auto", ("auto", "force_generic_plan", "force_custom_plan"), _HINT),
    _choice("constraint_exclusion", "partition", ("partition", "on", "off"), _HINT),
    _choice("debug_parallel_query", "off", ("off", "on", "regress"), _HINT),
    _choice("backslash_quote", "safe_encoding", ("safe_encoding", "on", "off"), _HINT),
    _choice("log_statement", "none", ("none", "ddl", "mod", "all"), _HINT, access=Access.SUPERUSER),
    _choice("stats_fetch_consistency", "cache", ("none", "cache", "snapshot"), _HINT),
    _choice("xmloption", "content", ("content", "document"), _HINT),
    _choice("xmlbinary", "base64", ("base64", "hex"), _HINT),
)

SETTINGS = {
    setting.key: setting
    for group in (_TEMPORAL, _FORMATS, _CONNECTION, _TRANSACTIONS, _FACTS, _HINTS)
    for setting in group
}

_CUSTOM_NAME = re.compile(r"[^\W\d][\w$]*(\.[^\W\d][\w$]*)+")


def setting_named(name: str) -> Setting | None:
    return SETTINGS.get(name.lower())


def is_custom(name: str) -> bool:
    """A name with a dot is the user's own, and holds any text."""
    if "." in name and not _CUSTOM_NAME.fullmatch(name):
        raise SqlError(
            SqlState.INVALID_NAME,
            f'invalid configuration parameter name "{name}"',
            detail="A custom name is two or more simple identifiers, joined by dots.",
        )
    return "." in name


def text_of(name: str, values: tuple[str, ...]) -> str:
    return (setting_named(name) or Setting.custom(name)).text_of(values)

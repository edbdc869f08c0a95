"""Assertions, and CHECKs with subqueries: conditions that a change to any of their tables may break.

Each is a query for its violations. It runs over the time that was touched, and for the keys that were
touched where it has an anchor. Writers take turns on the condition, so each sees the last one's commit.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from whilom.engine.bind.changes.conditions import Violations, bind_violations
from whilom.engine.catalog.model import Assertion, Constraint, Table
from whilom.engine.context import Context
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.execute import Program
from whilom.engine.plan.dimensions import Extent
from whilom.engine.plan.expressions import Compare, Const, Var
from whilom.engine.plan.relations import Filter, Limit, Plan, Scan, keep
from whilom.engine.plan.temporal import Axis, Sequenced, Span
from whilom.engine.plan.walk import walk
from whilom.engine.planner import plan_program
from whilom.engine.types import INT8
from whilom.engine.types.core import Row, Value
from whilom.engine.writes.anchors import Anchor, find_anchor
from whilom.engine.writes.images import valid_now
from whilom.engine.writes.row_checks import reads_tables
from whilom.engine.writes.violations import check_violation
from whilom.storage import LockMode

_MOST_KEYS_ONE_BY_ONE = 200


class Touch(NamedTuple):
    """What a write touched. None stands for any key, or for all time."""

    table: int
    keys: tuple[Value, ...] | None = None
    time: Extent | None = None


class Condition:
    order = 3

    def __init__(self, holder: Table | None, rule: Assertion | Constraint, context: Context) -> None:
        self.holder, self.deferrable = holder, rule
        self._violations: Violations = bind_violations(holder, rule, context)
        plan = self._violations.plan
        scanned = {node.table.oid: node.table for node in walk(plan) if isinstance(node, Scan)}
        self._anchors = {
            oid: find_anchor(plan, table) for oid, table in scanned.items() if not self._violations.opaque
        }
        self._programs: dict[Anchor | None, Program] = {}

    def renewed(self, context: Context) -> Condition | None:
        owner = context.catalog.holder(self.deferrable.oid)
        if isinstance(owner, Assertion):
            return condition(None, owner, context)
        rules = owner.constraints if isinstance(owner, Table) else ()
        rule = next((rule for rule in rules if rule.oid == self.deferrable.oid), None)
        return condition(owner, rule, context) if rule and isinstance(owner, Table) else None

    def note(self, table: Table, old: Row | None, parts: Sequence[Row], context: Context) -> None:
        images = [*parts, old] if old else parts
        anchor, valid = self._anchors.get(table.oid), table.valid
        keys = tuple({image[slot] for image in images for slot in anchor.slots}) if anchor else None
        time = None
        if valid is not None and table.oid in self._violations.timed:
            # What is the same before and after, value for value and bound for bound, was not touched.
            bounds = [
                (image[valid.begin_slot], image[valid.end_slot]) for image in _differing(table, old, parts)
            ]
            if not bounds:
                return
            time = min(begin for begin, _ in bounds), max(end for _, end in bounds)
        context.session.pending.note(
            self, Touch(table.oid, None if keys is None or None in keys else keys, time)
        )

    def verify(self, notes: list[Touch], context: Context) -> None:
        context.transaction.lock(("condition", self.deferrable.oid), LockMode.EXCLUSIVE)
        latest = context.transaction.latest()
        reading = context.derive(latest)
        runs: dict[tuple[Anchor | None, Value], Extent | None] = {}
        for note in notes:
            anchor = self._anchors.get(note.table) if note.keys is not None else None
            for run in [(anchor, key) for key in note.keys or ()] if anchor else [(None, None)]:
                runs[run] = _hull(runs[run], note.time) if run in runs else note.time
        if (None, None) in runs or len(runs) > _MOST_KEYS_ONE_BY_ONE:
            times = list(runs.values())
            runs = {(None, None): None if None in times else _hull(*times)}
        for (anchor, key), time in runs.items():
            if self._violated(anchor, key, time, reading):
                if self.holder is not None:
                    raise check_violation(self.holder, self.deferrable.name, None, context)
                name = self.deferrable.name
                raise SqlError(SqlState.CHECK_VIOLATION, f'assertion "{name}" is violated', constraint=name)
        latest.release()

    def _violated(self, anchor: Anchor | None, key: Value, time: Extent | None, context: Context) -> bool:
        period, window = self._violations.period, None
        if period is not None:
            begin, end = self.deferrable.scope.valid_window or (period.beginning, period.forever)
            if self._violations.from_now:
                begin = valid_now(period, context)
            if time is not None:
                begin, end = max(begin, time[0]), min(end, time[1])
            if begin >= end:
                return False
            window = begin, end
        program = self._programs.get(anchor)
        if program is None or program.is_stale(context):
            program = self._programs[anchor] = self._plan(anchor, context)
        return any(program.run(context, window, key))

    def _plan(self, anchor: Anchor | None, context: Context) -> Program:
        violations = self._violations
        window, key = (
            Var("window", violations.period or INT8),
            Var("key", anchor.column.type if anchor else INT8),
        )
        plan: Plan = violations.plan
        plan = keep(Filter(plan, Compare("=", anchor.column, key)) if anchor else plan, ())
        if violations.period is not None:
            plan = Sequenced(plan, Axis.VALID, Span.fresh(violations.period), window, merge=False)
        if (system := violations.system_period) is not None:
            during = self.deferrable.scope.system_window
            plan = Sequenced(
                plan, Axis.SYSTEM, Span.fresh(system), during and Const(during, system), merge=False
            )
        return plan_program(Limit(keep(plan, ()), Const(1, INT8)), context, outer=(window, key))


def _hull(*times: Extent | None) -> Extent | None:
    known = [time for time in times if time is not None]
    return (min(t[0] for t in known), max(t[1] for t in known)) if len(known) == len(times) else None


def _differing(table: Table, old: Row | None, parts: Sequence[Row]) -> list[Row]:
    """The parts with new values, and `old` cut down to the time that no leftover keeps."""
    valid = table.valid
    if old is None or valid is None:
        return list(parts)
    begin, end = old[valid.begin_slot], old[valid.end_slot]
    changed = []
    for part in sorted(parts, key=lambda image: image[valid.begin_slot]):
        same = (
            all(part[column.slot] is old[column.slot] for column in table.columns)
            and part[-3:-1] == old[-3:-1]
        )
        if same and part[valid.begin_slot] == begin and part[valid.end_slot] <= end:
            begin = part[valid.end_slot]
        elif same and part[valid.end_slot] == end and part[valid.begin_slot] >= begin:
            end = part[valid.begin_slot]
        else:
            changed.append(part)
    rest = list(old)
    rest[valid.begin_slot], rest[valid.end_slot] = begin, end
    return [*changed, tuple(rest)] if begin < end else changed


def condition(holder: Table | None, rule: Assertion | Constraint, context: Context) -> Condition:
    cached: Condition | None = context.catalog.derived.get(("condition", rule.oid))
    if cached is None:
        cached = context.catalog.derived["condition", rule.oid] = Condition(holder, rule, context)
    return cached


def conditions_on(table: Table, context: Context) -> list[Condition]:
    readers = context.catalog.readers_of(table)
    checks = {rule.oid: (holder, rule) for holder, rule in readers.checks}
    checks |= {rule.oid: (table, rule) for rule in table.constraints if reads_tables(rule)}
    return [
        *(condition(None, assertion, context) for assertion in readers.assertions),
        *(condition(holder, rule, context) for holder, rule in checks.values()),
    ]

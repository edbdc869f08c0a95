"""Every change of rows, and the constraints that they must keep.

A TableWriter checks each row by itself as it writes it. What spans rows (keys, foreign keys,
assertions) it notes as pending, by the key and the time touched. Those checks run when the statement
ends, or at commit if deferred, against all that is committed, so they hold at every isolation level.
"""

from whilom.engine.writes import operators  # noqa: F401  # registers the write operators
from whilom.engine.writes.images import slot_filler
from whilom.engine.writes.loading import check_load, insert_plan, load_rows, load_tuples
from whilom.engine.writes.maintenance import (
    merge_tuples,
    truncate_rows,
    validate_assertion,
    validate_constraint,
    validate_index,
    validate_periods,
    validate_readers,
)
from whilom.engine.writes.pending import PendingChecks, finish_statement, finish_transaction, set_constraints

__all__ = [
    "PendingChecks",
    "check_load",
    "finish_statement",
    "finish_transaction",
    "insert_plan",
    "load_rows",
    "load_tuples",
    "merge_tuples",
    "set_constraints",
    "slot_filler",
    "truncate_rows",
    "validate_assertion",
    "validate_constraint",
    "validate_index",
    "validate_periods",
    "validate_readers",
]

"""The statements that change the catalog, and those that maintain tables.

Each handler takes an `Editor`, which makes its changes transactional and safe beside other sessions'.
"""

from whilom.engine.commands.dispatch import is_command, run_command
from whilom.engine.commands.endings import before_commit, drop_temporary_objects, has_temporary_objects
from whilom.engine.commands.tables.axes import make_open

__all__ = [
    "before_commit",
    "drop_temporary_objects",
    "has_temporary_objects",
    "is_command",
    "make_open",
    "run_command",
]

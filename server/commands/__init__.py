"""The sub-commands of `whilom`, one module for each.

A module's docstring is its help. It has `add_arguments(parser)` and `run(arguments)`, which returns the
exit status, and is listed in `cli.COMMANDS`. Every start imports all of them, so they import what is heavy
inside `run`.
"""


class CommandError(Exception):
    """Something that the user can mend. Its message is printed as one line, and the exit status is 1."""

"""A connection's side of the engine: its transaction, its prepared statements and its portals.

The server gives a Session statement texts and takes Results from it. The session reaches back only
through the Client interface.

    text -> statements, cache -> compiling -> running -> results

A statement with no plan goes from `running` to the handler that its module registered in `handlers`.
"""

from whilom.engine.session import copying, cursors, explain, functions, locks, utility, views  # noqa: F401
from whilom.engine.session.failures import Fatal, as_sql_error
from whilom.engine.session.instance import Instance
from whilom.engine.session.results import Result, Shape
from whilom.engine.session.running import execute
from whilom.engine.session.session import Client, Session
from whilom.engine.session.statements import Prepared

__all__ = ["Client", "Fatal", "Instance", "Prepared", "Result", "Session", "Shape", "as_sql_error", "execute"]

"""What a database holds, apart from its rows.

`model` has the objects, `Catalog` is an immutable view of them, and `Cluster` keeps the committed views and
their stored form. `names` and `privileges` answer for a session. Only `engine/commands` makes changes.
"""

from whilom.engine.catalog import commits, inputs, regtypes, sequences
from whilom.engine.catalog.catalog import Catalog, Path
from whilom.engine.catalog.cluster import Cluster

__all__ = ["Catalog", "Cluster", "Path", "commits", "inputs", "regtypes", "sequences"]

"""An engine in the test's own process that answers each query on both paths."""

import sys
from collections import Counter

from whilom.engine.copy.forms import as_rows
from whilom.engine.errors import SqlError
from whilom.engine.session.instance import Instance
from whilom.engine.session.running import execute
from whilom.storage import Store
from whilom.storage.disk import LocalDisk
from whilom.storage.tuning import Tuning

# Tables of a few hundred rows then have several segments, frames, pieces and chunks of pairs.
SMALL_SIZES = {"FRAME_ROWS": 24, "MOST_PAIRS": 40, "OBJECTS_AT_ONCE": 16, "_FEW_CELLS": 4, "_FEW_STRINGS": 3}
SMALL_STORE = Tuning(segment_rows=32, load_rows=8, tail_rows=64, resting_tail_rows=16)


def shrink(monkeypatch):
    for name, module in list(sys.modules.items()):
        for size, value in SMALL_SIZES.items():
            if name.startswith("whilom.engine.execute.") and hasattr(module, size):
                monkeypatch.setattr(module, size, value)


class Paths:
    def __init__(self, directory, tuning=SMALL_STORE):
        self.store = Store(LocalDisk(directory), cache_bytes=1 << 29, tuning=tuning)
        self.instance = Instance(self.store)
        self.sessions = {
            path: self.instance.connect(None, "postgres", "postgres", {"execution_path": path})
            for path in ("rows", "columns", "auto")
        }

    def close(self):
        for session in self.sessions.values():
            session.close()
        self.store.close()

    def run(self, script, path="rows"):
        session, rows = self.sessions[path], []
        try:
            for prepared in session.statements.script(script, session.context()):
                result = execute(prepared, session.context())
                rows = [row for batch in result.take() for row in as_rows(batch)] if result.shape else []
            session.synchronize()
        except BaseException:
            session.fail()
            raise
        return rows

    def answer(self, sql, path):
        """The rows as text, which tells 1.0 from 1.00 and lets NaN equal itself, or the error."""
        try:
            return list(map(repr, self.run(sql, path)))
        except SqlError as error:
            return error.state.value, error.message

    def check(self, sql, ordered=False):
        """The answer, once it is seen to be the same on both paths."""
        expected, found = self.answer(sql, "rows"), self.answer(sql, "columns")
        if isinstance(expected, tuple):
            assert expected[0].startswith(("21", "22")), (sql, expected)
        if ordered or isinstance(expected, tuple) or isinstance(found, tuple):
            assert found == expected, sql
        else:
            assert Counter(found) == Counter(expected), sql
        return expected

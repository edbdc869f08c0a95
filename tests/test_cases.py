"""Files of SQL cases, each in a fresh database. `tools/slt.py` describes their format.

These are every .slt file under tests/, and SQLite's sqllogictest where the outside material is at hand.
"""

from pathlib import Path

import pytest

from tests.support.clients import MATERIAL
from tests.tools.slt import run_text

FILES = [
    *sorted(Path(__file__).parent.rglob("*.slt")),
    *(sorted(MATERIAL.glob("sqllogictest/*.test")) if MATERIAL else ()),
]


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_case_file(server_url, path):
    passed, failures = run_text(server_url, path.read_text(encoding="utf-8"))
    assert not failures, f"{len(failures)} records failed:\n\n" + "\n\n".join(failures[:10])
    assert passed

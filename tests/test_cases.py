"""Files of SQL cases, each in a fresh database. `tools/slt.py` describes their format.

These are every .slt file under tests/, and SQLite's sqllogictest if WHILOM_SQLLOGICTEST names its folder.
"""

import os
from pathlib import Path

import pytest

from tests.tools.slt import run_text

OUTSIDE = os.environ.get("WHILOM_SQLLOGICTEST")
FILES = [
    *sorted(Path(__file__).parent.rglob("*.slt")),
    *(sorted(Path(OUTSIDE).glob("*.test")) if OUTSIDE else ()),
]


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_case_file(server_url, path):
    passed, failures = run_text(server_url, path.read_text(encoding="utf-8"))
    assert not failures, f"{len(failures)} records failed:\n\n" + "\n\n".join(failures[:10])
    assert passed

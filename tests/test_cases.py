"""Every .slt file under tests/, each in a fresh database. `tools/slt.py` describes the format."""

from pathlib import Path

import pytest

from tests.tools.slt import run_text

ROOT = Path(__file__).parent


@pytest.mark.parametrize("path", sorted(ROOT.rglob("*.slt")), ids=lambda path: str(path.relative_to(ROOT)))
def test_case_file(server_url, path):
    passed, failures = run_text(server_url, path.read_text(encoding="utf-8"))
    assert not failures, f"{len(failures)} records failed:\n\n" + "\n\n".join(failures[:10])
    assert passed

"""The history of the world's time zones, through psql."""

import subprocess

import pytest

from tests.support.clients import MATERIAL, require
from tests.support.database import Database
from whilom.server.temporary import ServerProcess

EVERY_ROW = "NONSEQUENCED VALIDTIME SELECT *, VALIDTIME(z) FROM zone_offset z ORDER BY zone, VALIDTIME(z)"


@pytest.mark.skipif(MATERIAL is None, reason="WHILOM_MATERIAL is not set")
def test_the_script_gives_its_answers_and_its_table_survives_a_kill(tmp_path):
    with ServerProcess("--data", tmp_path / "data") as server:
        command = [require("psql"), server.url, "-XAtq", "-v", "ON_ERROR_STOP=1", "-f", "zone_offsets.sql"]
        printed = subprocess.run(
            command, cwd=MATERIAL / "data", capture_output=True, text=True, check=True
        ).stdout
        assert printed == (MATERIAL / "data/zone_offsets.expected").read_text()
        before = Database(server.url).text(EVERY_ROW)
        server.process.kill()
    with ServerProcess("--data", tmp_path / "data") as server:
        assert Database(server.url).text(EVERY_ROW) == before
    assert len(before) == 22_861

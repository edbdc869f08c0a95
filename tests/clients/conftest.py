"""Running client programs against this test's database."""

import pytest

from tests.clients.programs import run
from tests.support.clients import require


@pytest.fixture
def psql(database_url):
    """Runs a script, and gives what it printed. The first error fails the test."""
    program = require("psql")

    def psql(script, *flags):
        return run(program, database_url, "-Xq", "-v", "ON_ERROR_STOP=1", *flags, input=script)

    return psql

import subprocess
from typing import NamedTuple

import pytest

from tests.support.clients import require
from whilom.server.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def whilom(capsys):
    """Runs the command in this process."""

    def whilom(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return whilom


@pytest.fixture
def psql():
    """Runs a script, which must succeed, and returns its output."""

    def psql(url, script):
        command = [require("psql"), "-XqAt", "-v", "ON_ERROR_STOP=1", "-f", "-", url]
        done = subprocess.run(command, input=script.encode(), capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    return psql


@pytest.fixture(scope="session")
def whilom_server_url(server_url):
    """The plug-in's `whilom_url` is a second database on this run's server."""
    return server_url

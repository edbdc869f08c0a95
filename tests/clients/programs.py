"""Finding and running other people's programs."""

import os
import subprocess
from pathlib import Path

from tests.support.clients import missing

HERE = Path(__file__).parent


def run(*command, **options):
    """Return the output of a program that must succeed."""
    environment = {**os.environ, "PGTZ": "UTC", "LC_ALL": "C.UTF-8", **options.pop("env", {})}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def postgresql_program(name):
    """A program of the newest PostgreSQL server package. Debian keeps these off the PATH."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    return found[-1].with_name(name) if found else missing(f"PostgreSQL's {name}")

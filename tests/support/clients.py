"""Client programs that a user's machine may lack."""

import os
import shutil

import pytest


def missing(what):
    """Skip the test, except in CI, where every client is required."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def require(program):
    return shutil.which(program) or missing(program)

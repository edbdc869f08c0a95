"""Client programs and outside material that a user's machine may lack."""

import os
import shutil
from pathlib import Path

import pytest

# A folder that holds sqllogictest/ and data/.
MATERIAL = Path(os.environ["WHILOM_MATERIAL"]) if "WHILOM_MATERIAL" in os.environ else None


def missing(what):
    """Skip the test, except in CI, where every client is required."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def require(program):
    return shutil.which(program) or missing(program)

"""Fixtures for the tests of programs that use Whilom. pytest finds them once the package is installed.

pytest loads this module in every run, so it imports nothing heavy until a fixture is asked for.
"""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from urllib.parse import urlsplit

import pytest

from whilom.server.temporary import TemporaryServer


@pytest.fixture(scope="session")
def whilom_server_url() -> Iterator[str]:
    """The URL of a server for the whole run: the one that WHILOM_URL names, or else a temporary one."""
    if url := os.environ.get("WHILOM_URL"):
        yield url
        return
    with TemporaryServer() as server:
        yield server.url


@pytest.fixture
def whilom_url(whilom_server_url: str) -> Iterator[str]:
    """The URL of a fresh, empty Whilom database, which is dropped after the test."""
    import psycopg

    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(whilom_server_url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        yield urlsplit(whilom_server_url)._replace(path=f"/{name}").geturl()
        connection.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")

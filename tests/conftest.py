"""Fixtures for tests that talk to a real server: one started for the run, or the one at WHILOM_URL."""

import os
import uuid

import psycopg
import pytest

from tests.support.database import Database, with_database
from whilom.server import TemporaryServer


@pytest.fixture(scope="session")
def server():
    """The run's own server process, or None if WHILOM_URL names one."""
    if "WHILOM_URL" in os.environ:
        yield None
        return
    with TemporaryServer() as started:
        yield started


@pytest.fixture(scope="session")
def server_url(server):
    return os.environ["WHILOM_URL"] if server is None else server.url


@pytest.fixture(scope="session")
def administrator(server_url):
    with psycopg.connect(server_url, autocommit=True) as connection:
        yield connection


@pytest.fixture
def database_url(server, server_url, administrator):
    """A fresh database. What the server logs meanwhile is shown if the test fails."""
    name = f"test_{uuid.uuid4().hex}"
    logged = len(server.log()) if server else 0
    administrator.execute(f"CREATE DATABASE {name}")
    yield with_database(server_url, name)
    if server:
        print(server.log()[logged:], end="")
    administrator.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def connect(database_url):
    """Opens one more Database on this test's database. Keywords go to psycopg."""
    opened = []

    def connect(**options):
        opened.append(Database(database_url, **options))
        return opened[-1]

    yield connect
    for database in opened:
        database.connection.close()


@pytest.fixture
def db(connect):
    """A connection to a fresh database, in autocommit and in UTC."""
    return connect()


@pytest.fixture
def new_role(administrator):
    """Creates a role with a name of its own, since all databases share their roles.

    Ask for it before `db`, so that the role's objects are gone by the time it is dropped.
    """
    names = []

    def new_role(options="LOGIN"):
        names.append(f"role_{uuid.uuid4().hex[:12]}")
        administrator.execute(f"CREATE ROLE {names[-1]} {options}")
        return names[-1]

    yield new_role
    for name in reversed(names):
        administrator.execute(f"DROP ROLE IF EXISTS {name}")

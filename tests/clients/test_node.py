"""node-postgres, driven by node/hotel.js."""

import json
import os
import subprocess

import pytest

from tests.clients.programs import HERE, run
from tests.support.clients import missing, require

PROJECT = HERE / "node"


@pytest.fixture
def node():
    if not (PROJECT / "node_modules" / "pg").exists():
        install = [require("npm"), "install", "--no-audit", "--no-fund", "--ignore-scripts"]
        if subprocess.run(
            install, cwd=PROJECT, env={**os.environ, "npm_config_fetch_retries": "0"}
        ).returncode:
            missing("node-postgres")
    return require("node")


def test_a_pool_named_statements_errors_and_notifications(node, database_url):
    assert json.loads(run(node, PROJECT / "hotel.js", database_url)) == {
        "rows": [
            {
                "id": 9,
                "nights": "[2024-01-01,2024-02-19)",
                "paid": "2.25",
                "seen": "2024-05-06T07:08:09.500Z",
                "tags": ["a b", None],
                "profile": {"age": 9},
                "photo": {"type": "Buffer", "data": [0, 255]},
            }
        ],
        "deleted": 3,
        "refused": ["23505", "stay_pkey"],
        "count": "10",
        "notified": "ann",
    }

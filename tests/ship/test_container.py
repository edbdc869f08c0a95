"""The image's scripts as real processes. No test here needs a container engine."""

import gzip
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest

from tests.support.clients import missing, require

ROOT = Path(__file__).parents[2]


class Service:
    def __init__(self, folder):
        require("psql"), require("pg_isready")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.scripts, self.volume, self.log = folder / "initdb.d", folder / "volume", folder / "log"
        self.scripts.mkdir()
        self.environment = {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PGDATA": str(self.volume),
            "PGPORT": str(self.port),
            "WHILOM_HOST": "127.0.0.1",
            "WHILOM_INITDB_DIR": str(self.scripts),
        }

    def start(self, *words, **variables):
        with self.log.open("w") as log:
            command = [ROOT / "docker/entrypoint.sh", *words]
            return subprocess.Popen(command, env=self.environment | variables, stdout=log, stderr=log)

    def health(self):
        return subprocess.run(
            ROOT / "docker/healthcheck.sh", env=self.environment, capture_output=True
        ).returncode

    def wait_until(self, condition, process):
        while not condition():
            assert process.poll() is None, self.log.read_text()
            time.sleep(0.05)

    @contextmanager
    def running(self, *words, **variables):
        with self.start(*words, **variables) as process:
            try:
                self.wait_until(lambda: self.health() == 0, process)
                yield
            finally:
                process.send_signal(signal.SIGTERM)
        assert process.returncode == 0, self.log.read_text()

    def refusal(self, **variables):
        assert self.start(**variables).wait() == 1
        return self.log.read_text()

    def ask(self, query, **login):
        with psycopg.connect(host="127.0.0.1", port=self.port, **login) as connection:
            return connection.execute(query).fetchall()


@pytest.fixture
def service(tmp_path):
    return Service(tmp_path)


def test_the_first_start_makes_the_user_and_the_database_and_runs_the_scripts(service, tmp_path):
    (service.scripts / "1 schema.sql").write_text("CREATE TABLE t (step text) AS TRANSACTIONTIME;")
    (service.scripts / "2.sql.gz").write_bytes(gzip.compress(b"COPY t FROM stdin;\nzipped\n\\.\n"))
    (service.scripts / "3.sh").write_text("""psql -U "$POSTGRES_USER" -c "INSERT INTO t VALUES ('shell')" """)
    (service.scripts / "README").write_text("not a script")
    (tmp_path / "secret").write_text("it's $ecret\n")
    variables = {"POSTGRES_USER": "an app", "POSTGRES_DB": 'o\'dd "db"; --'}
    login = {"user": "an app", "dbname": variables["POSTGRES_DB"], "password": "it's $ecret"}
    assert service.health() == 1
    with service.running("whilom", "serve", POSTGRES_PASSWORD_FILE=str(tmp_path / "secret"), **variables):
        assert service.ask("SELECT step FROM t ORDER BY 1", **login) == [("shell",), ("zipped",)]
    assert "$ecret" not in service.log.read_text()

    with service.running("--max-connections", "7", **variables):
        assert service.ask("SELECT count(*), current_setting('max_connections') FROM t", **login) == [
            (2, "7")
        ]
        with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
            service.ask("SELECT 1", **login | {"password": "wrong"})


def test_going_without_a_password_must_be_asked_for(service):
    assert "POSTGRES_HOST_AUTH_METHOD=trust" in service.refusal()
    assert "both set" in service.refusal(POSTGRES_PASSWORD="a", POSTGRES_PASSWORD_FILE="b")
    assert "could not read" in service.refusal(POSTGRES_PASSWORD_FILE="/absent")
    assert "not supported" in service.refusal(POSTGRES_HOST_AUTH_METHOD="ldap")
    assert not service.volume.exists()
    with service.running(POSTGRES_HOST_AUTH_METHOD="trust", POSTGRES_USER="app"):
        assert service.ask("SELECT current_database()", user="app") == [("app",)]


def test_a_first_start_that_fails_or_is_stopped_leaves_no_database(service, tmp_path):
    script = service.scripts / "init.sql"
    script.write_text("CREATE TABLE t (); SELECT 1 / 0;")
    assert "division by zero" in service.refusal(POSTGRES_PASSWORD="p")

    script.write_text(f"CREATE TABLE t ();\n\\! touch {tmp_path}/begun\nSELECT pg_sleep(600);")
    with service.start(POSTGRES_PASSWORD="p") as process:
        service.wait_until((tmp_path / "begun").exists, process)
        assert service.health() == 1
        process.terminate()
    assert process.returncode == 143

    script.write_text("CREATE TABLE t AS SELECT 1;")
    with service.running(POSTGRES_PASSWORD="p"):
        assert service.ask("TABLE t", user="postgres", password="p") == [(1,)]


def test_another_command_runs_as_it_is(service):
    assert service.start("whilom", "--version").wait() == 0
    assert service.log.read_text().startswith("whilom ")


def test_the_compose_file_is_valid():
    tools = [["docker", "compose"], ["docker-compose"]]
    working = (
        t
        for t in tools
        if shutil.which(t[0])
        and not subprocess.run([*t, "version", "--short"], capture_output=True).returncode
    )
    tool = next(working, None) or missing("docker compose")
    environment = os.environ | {"POSTGRES_PASSWORD": "chosen", "WHILOM_PORT": "6543"}
    done = subprocess.run(
        [*tool, "-f", "compose.yaml", "config"], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "POSTGRES_PASSWORD: chosen" in done.stdout and "6543" in done.stdout

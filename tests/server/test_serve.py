"""`whilom serve`: starting, refusing to start, and stopping."""

import signal
import socket
import stat
import subprocess
import sys

import psycopg
import pytest

from tests.support.database import Database
from whilom.server import ServerProcess, TemporaryServer


def refusal(*flags, **options):
    """The one line with which the server refuses to start."""
    with pytest.raises(RuntimeError) as caught, ServerProcess(*flags, **options):
        pass
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_commits_outlive_the_process(tmp_path, stop):
    data = tmp_path / "new" / "data"
    with ServerProcess("--data", data) as server:
        Database(server.url).run("CREATE TABLE t AS SELECT 1 AS a")
        unfinished = Database(server.url)
        unfinished.run("BEGIN; INSERT INTO t VALUES (2)")
        server.process.send_signal(stop)
        assert server.process.wait() == (0 if stop == signal.SIGINT else -stop)
        assert server.log() == ""
    assert stat.S_IMODE(data.stat().st_mode) == 0o700
    with ServerProcess("--data", data) as server:
        assert Database(server.url).rows("TABLE t") == [(1,)]
        assert "in use" in refusal("--data", data)


def test_a_temporary_server_leaves_nothing_and_tells_its_clients(tmp_path):
    with TemporaryServer(environment={"TMPDIR": str(tmp_path)}) as server:
        assert any(tmp_path.iterdir())
        sleeper, watcher = Database(server.url), Database(server.url)
        sleeping = sleeper.start("SELECT pg_sleep(600)")
        watcher.wait_until("SELECT state = 'active' FROM pg_stat_activity WHERE pid = %s", sleeper.pid)
    assert sleeping.result() == "57P01"
    assert not any(tmp_path.iterdir())


def test_plain_asyncio_serves_where_uvloop_is_missing(tmp_path):
    (tmp_path / "uvloop.py").write_text("raise ImportError")
    with TemporaryServer(environment={"PYTHONPATH": str(tmp_path)}) as server:
        with psycopg.connect(server.url) as connection:
            assert len(connection.execute("SELECT generate_series(1, 300000)").fetchall()) == 300_000
        assert Database(server.url).value("SELECT 1") == 1
        assert server.log() == ""


def test_a_port_in_use_is_refused_before_anything_is_made(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        line = refusal("--data", tmp_path / "data", "--port", str(taken.getsockname()[1]))
    assert "already in use" in line
    assert not any(tmp_path.iterdir())


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.txt").write_text("only copy")
    assert str(tmp_path) in refusal("--data", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--password-file", "missing"), "could not read the password file"),
        (("--tls-cert", "cert.pem"), "must be given together"),
        (("--tls-cert", __file__, "--tls-key", __file__), "could not load the certificate"),
    ],
)
def test_bad_flags(flags, words):
    assert words in refusal("--temporary", *flags)


def test_version_and_help():
    def whilom(*words):
        return subprocess.check_output([sys.executable, "-m", "whilom.server", *words], text=True)

    assert whilom("--version").startswith("whilom 0.")
    assert "--statement-memory-mb" in whilom("serve", "--help")

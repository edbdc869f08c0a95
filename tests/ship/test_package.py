"""What a new user meets first: the command's help, the demo, and the wheel in a project of their own."""

import re
import shutil
import signal
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import psycopg
import pytest

from whilom.server.cli import COMMANDS

ROOT = Path(__file__).parents[2]
USERS_TEST = """
import sys

import psycopg
import pytest
import whilom.server


@pytest.mark.parametrize("day, amount", [("2020-06-01", 10), ("2021-06-01", 20)])
def test_a_raise_takes_effect(whilom_url, day, amount):
    assert whilom.server.__file__.startswith(sys.prefix)
    with psycopg.connect(whilom_url) as connection:
        connection.execute("CREATE TABLE salary (amount int) AS VALIDTIME PERIOD(DATE)")
        connection.execute("SET clock = '2020-01-01'; INSERT INTO salary VALUES (10)")
        connection.execute("SET clock = '2021-01-01'; UPDATE salary SET amount = 20")
        connection.execute(f"SET clock = '{day}'")
        assert connection.execute("SELECT amount FROM salary").fetchall() == [(amount,)]
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(whilom, capsys, command):
    with pytest.raises(SystemExit, match="0"):
        whilom(command, "--help")
    assert capsys.readouterr().out.startswith(f"usage: whilom {command} ")


def test_the_command_line_and_the_plug_in_load_nothing_heavy():
    code = "import sys, whilom.server.pytest_plugin, whilom.server.cli as c; c.build_parser(); print(*sys.modules)"
    assert {"psycopg", "pyarrow", "numpy", "pglast"}.isdisjoint(run(sys.executable, "-c", code).split())


def test_the_demo_shows_timelines_and_leaves_its_server_running():
    command = [sys.executable, "-X", "utf8", "-m", "whilom.server", "demo"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as demo:
        try:
            shown = ""
            while "Ctrl-C" not in shown:
                shown += next(demo.stdout)
            url = re.search(r"psql (\S+)", shown)[1]
            with psycopg.connect(url) as connection:
                assert connection.execute("SELECT count(*) FROM salary").fetchone() == (2,)
        finally:
            demo.send_signal(signal.SIGTERM)
        demo.communicate()
    assert demo.returncode == 0
    assert re.search(r"Back pay for Cy +\| +4100 \| \[2022-01-01,2023-01-01\) \| ·+█+·", shown)


def test_a_project_that_installs_the_wheel_gets_the_fixture(tmp_path):
    """To be quick, its environment borrows the dependencies that are installed here."""
    source, environment = tmp_path / "source", tmp_path / "venv"
    for folder in ("server", "engine", "storage"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, source)
    pip = (sys.executable, "-m", "pip", "--quiet")
    run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)

    venv.create(environment, symlinks=True)
    python = environment / "bin" / "python"
    run(*pip, "--python", python, "install", "--no-deps", "--no-compile", *tmp_path.glob("*.whl"))
    packages = Path(sysconfig.get_path("purelib", vars={"base": environment}))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    (tmp_path / "test_pay.py").write_text(USERS_TEST)
    assert "2 passed" in run(python, "-m", "pytest", "-q", "test_pay.py", cwd=tmp_path, env={})

"""Passwords, TLS, and who may connect."""

import shutil
import subprocess

import asyncpg
import psycopg
import pytest

from tests.support.database import Database
from tests.support.wire import Wire, first_message, message, query, strings
from whilom.server import ServerProcess, TemporaryServer
from whilom.server.commands import CommandError
from whilom.server.service import require_closed_door

PASSWORD = "correct\N{NO-BREAK SPACE}horse \N{ROMAN NUMERAL NINE}"  # which SASLprep changes
SSL_REQUEST = 80877103


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    folder = tmp_path_factory.mktemp("tls")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem"
    names = "-subj /CN=whilom -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *request.split(), *names.split()], cwd=folder, check=True, capture_output=True)
    return folder / "cert.pem"


@pytest.fixture(scope="module")
def guarded(certificate):
    flags = "--tls-cert", certificate, "--tls-key", certificate.with_name("key.pem"), "--login-timeout", "2"
    with TemporaryServer(*flags, environment={"WHILOM_PASSWORD": PASSWORD}) as server:
        yield server


@pytest.fixture
def admin(guarded):
    return Database(guarded.url, password=PASSWORD)


def refusal(url, **options):
    with pytest.raises(psycopg.OperationalError) as caught:
        Database(url, **options)
    return str(caught.value)


def test_the_password_is_needed(guarded, admin):
    assert admin.value("SELECT current_user") == "postgres"
    assert "no password supplied" in refusal(guarded.url)
    assert 'password authentication failed for user "postgres"' in refusal(guarded.url, password="wrong")


def test_a_refusal_does_not_tell_which_roles_exist(guarded, admin):
    admin.run("CREATE ROLE blank LOGIN; CREATE ROLE lapsed LOGIN PASSWORD 'x' VALID UNTIL '2001-01-01'")
    for user in ("nobody", "blank", "lapsed"):
        assert f'password authentication failed for user "{user}"' in refusal(
            guarded.url, user=user, password="x"
        )


def test_passwords_reach_neither_the_log_nor_other_users(guarded, admin):
    admin.run("CREATE ROLE ann LOGIN PASSWORD 'first secret'")
    ann = Database(guarded.url, user="ann", password="first secret")
    admin.run("ALTER ROLE ann PASSWORD 'second secret'")
    assert (
        ann.value("SELECT query FROM pg_stat_activity WHERE pid = %s", admin.pid)
        == "<insufficient privilege>"
    )
    assert ann.state("SELECT rolpassword FROM pg_authid") == "42501"
    assert admin.state("ALTER ROLE ann PASSWORD 'third secret' nonsense") == "42601"
    assert "authentication failed" in refusal(guarded.url, user="ann", password="first secret")
    assert "secret" not in guarded.log()
    assert "horse" not in guarded.log()


def test_a_verifier_made_by_the_client_works(guarded, admin):
    verifier = admin.connection.pgconn.encrypt_password(b"made here", b"bo", b"scram-sha-256").decode()
    admin.run(f"CREATE ROLE bo LOGIN PASSWORD '{verifier}'")
    assert Database(guarded.url, user="bo", password="made here").value("SELECT session_user") == "bo"


@pytest.mark.parametrize(
    "answer",
    [query("SELECT 1"), message("p", strings(PASSWORD)), message("p", strings("SCRAM-SHA-256") + bytes(4))],
)
def test_only_scram_answers_the_challenge(guarded, answer):
    with Wire(guarded.url) as client:
        assert client.ask(client.startup(), until="R").bodies("R") == [b"\0\0\0\nSCRAM-SHA-256\0\0"]
        reply = client.ask(answer)
    assert (reply.kinds, reply.states) == ("E", ["08P01"])


def test_a_login_that_takes_too_long_is_dropped(guarded, admin):
    with Wire(guarded.url) as client:
        assert client.read().states == ["57014"]
    assert admin.value("SELECT 1") == 1


def test_tls(guarded, certificate):
    db = Database(guarded.url, password=PASSWORD, sslmode="verify-full", sslrootcert=str(certificate))
    assert db.value("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()")
    assert db.value("SELECT %s::text", "x" * 6_000_000) == "x" * 6_000_000


async def test_asyncpg_logs_in_over_tls(guarded):
    connection = await asyncpg.connect(guarded.url, password=PASSWORD, ssl="require")
    with pytest.raises(TimeoutError):
        await connection.execute("SELECT pg_sleep(600)", timeout=0.05)
    assert await connection.fetchval("SELECT 1") == 1
    await connection.close()


def test_plain_text_cannot_be_slipped_in_before_the_handshake(guarded):
    with Wire(guarded.url) as client:
        assert client.ask(first_message(SSL_REQUEST), client.startup()).states == ["08P01"]


def test_a_failed_handshake_costs_only_that_connection(guarded, admin):
    with Wire(guarded.url) as client:
        client.send(first_message(SSL_REQUEST))
        assert client.input.read(1) == b"S"
        assert "Z" not in client.ask(b"not a handshake").kinds
    assert admin.value("SELECT 1") == 1
    assert "Traceback" not in guarded.log()


def test_the_password_stays_in_force_until_trust_is_asked_for(tmp_path):
    (tmp_path / "password").write_text("from a file\r\n")
    data = "--data", tmp_path / "data"
    with ServerProcess(
        *data, "--password-file", tmp_path / "password", "--user", "root", "--database", "shop"
    ):
        pass
    with ServerProcess(*data) as server:
        assert "no password supplied" in refusal(server.url)
        assert Database(server.url, password="from a file").value("SELECT current_user") == "root"
    with ServerProcess(*data, "--trust") as server:
        assert Database(server.url).value("SELECT current_database()") == "shop"


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.0.2.1"])
def test_an_open_address_needs_a_password_or_trust(address):
    with pytest.raises(CommandError, match="--trust"):
        require_closed_door(["127.0.0.1", address], trust=False)
    require_closed_door([address], trust=True)
    require_closed_door(["127.0.0.1", "::1"], trust=False)


def test_roles_and_databases_decide_who_connects(new_role, db, database_url):
    barred, limited = new_role("NOLOGIN"), new_role("LOGIN CONNECTION LIMIT 1")
    assert "not permitted to log in" in refusal(database_url, user=barred)
    first = Database(database_url, user=limited)
    assert "too many connections for role" in refusal(database_url, user=limited)
    assert first.state("SELECT pg_terminate_backend(%s)", db.pid) == "42501"
    db.run(f"REVOKE CONNECT ON DATABASE {db.value('SELECT current_database()')} FROM PUBLIC")
    assert "permission denied for database" in refusal(database_url, user=new_role())


def test_set_role_needs_membership(new_role, db, connect):
    group = new_role("NOLOGIN")
    member = new_role(f"LOGIN IN ROLE {group}")
    user = connect(user=member)
    assert user.state(f"SET ROLE {db.value('SELECT current_user')}") == "42501"
    assert user.state(f"SET SESSION AUTHORIZATION {group}") == "42501"
    user.run(f"BEGIN; SET LOCAL ROLE {group}; RESET ALL")
    assert user.rows("SELECT session_user, current_user") == [(member, group)]
    user.run("COMMIT")
    assert user.value("SELECT current_user") == member
    db.run(f"SET SESSION AUTHORIZATION {member}")
    assert db.connection.info.parameter_status("is_superuser") == "off"


def test_a_session_can_leave_a_role_that_was_dropped(new_role, db, administrator):
    role = new_role()
    db.run(f"SET ROLE {role}")
    administrator.execute(f"DROP ROLE {role}")
    db.run("RESET ROLE")
    assert db.value("SELECT current_user = session_user")

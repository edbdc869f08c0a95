import pytest

from tests.support.database import Database
from whilom.server.temporary import ServerProcess

SECRETS = ["zzz-secret-old@example.org", "zzz-secret-new@example.org", "aaa-secret-name"]
NUMBER = 0x5EC12E75EC12E7


def files_holding(folder, needle):
    return [path.name for path in folder.rglob("*") if path.is_file() and needle in path.read_bytes()]


@pytest.mark.parametrize("rows", [3, 20_000])
@pytest.mark.parametrize("stored", ["", "CHECKPOINT"], ids=["in the log", "on pages"])
def test_erased_values_are_in_no_file_after_a_checkpoint(tmp_path, rows, stored):
    """The secrets are the least and the greatest of their columns, so they are also in the statistics."""
    folder = tmp_path / "data"
    with ServerProcess("--data", folder) as server:
        db = Database(server.url)
        db.run("""CREATE TABLE patient (id int PRIMARY KEY, email text UNIQUE, name text, number bigint)
                  AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME;
                  CREATE INDEX ON patient (lower(name)); CREATE INDEX ON patient (number)""")
        db.run("INSERT INTO patient VALUES (0, %s, %s, %s)", SECRETS[0], SECRETS[2], NUMBER)
        db.run(
            f"INSERT INTO patient SELECT n, 'kept' || n, 'name' || n % 5, n FROM generate_series(1, {rows}) n"
        )
        db.run(stored)
        db.run("UPDATE patient SET email = %s WHERE id = 0", SECRETS[1])
        db.run(f"ANALYZE; {stored}")
        assert all(files_holding(folder, secret.encode()) for secret in SECRETS)

        assert db.run("ERASE FROM patient WHERE id = 0") == "DELETE 2"
        db.run("CHECKPOINT")
        for needle in [secret.encode() for secret in SECRETS] + [
            NUMBER.to_bytes(7, order) for order in ("big", "little")
        ]:
            assert files_holding(folder, needle) == []
        assert db.value("SELECT count(*) FROM patient FOR SYSTEM_TIME ALL") == rows

import pytest

from tests.temporal.histories import differences


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_sequenced_statement_is_the_plain_one_at_every_instant(server_url, seed):
    assert list(differences(server_url, server_url, seed, 100)) == []

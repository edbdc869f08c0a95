import pytest

from tests.support.wire import Wire


@pytest.fixture
def wire(database_url):
    with Wire(database_url) as client:
        client.log_in()
        yield client

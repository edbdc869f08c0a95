import pytest

from tests.optimize.engine import Engine


@pytest.fixture(scope="module")
def engine(request, tmp_path_factory):
    """An engine in this process, with the tables of the module's SCHEMA."""
    opened = Engine(tmp_path_factory.mktemp("engine") / "data")
    opened.run(request.module.SCHEMA)
    yield opened
    opened.close()

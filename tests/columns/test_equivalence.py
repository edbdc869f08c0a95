"""Both paths give the same rows and the same errors, for random queries over random tables."""

import os
from random import Random

import pytest

from tests.columns import generator
from tests.columns.paths import Paths, shrink

SEED = int(os.environ.get("WHILOM_SEED", "1"))
ROUNDS = {"projection": 400, "selection": 150, "sequenced": 60, "dialect": 25}


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    paths, random = Paths(tmp_path_factory.mktemp("columns")), Random(SEED)
    script = generator.plain_tables(random) + generator.history_tables(random) + generator.SERIES
    for statement in script:
        paths.run(statement)
    yield paths
    paths.close()


@pytest.mark.parametrize("query", generator.QUERIES, ids=lambda query: query.__name__)
def test_the_paths_agree(paths, query, monkeypatch):
    shrink(monkeypatch)
    random = Random(SEED)
    rounds = ROUNDS.get(query.__name__, 80)
    answers = [paths.check(query(random), ordered=query is generator.sorting) for _ in range(rounds)]
    assert sum(isinstance(answer, list) and bool(answer) for answer in answers) > rounds / 2

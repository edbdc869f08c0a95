"""Whatever the optimizer does to a query, its rows stay the same."""

from collections import Counter
from random import Random

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.optimize import queries
from whilom.engine.optimize import RULES

SCHEMA = queries.SCHEMA
SEEDS = st.integers(0, 2**32)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(SEEDS)
def test_all_rules_keep_the_rows(engine, seed):
    engine.checked(queries.Queries(Random(seed)).query(1 + seed % 2))


@settings(derandomize=True, deadline=None, max_examples=100)
@given(SEEDS)
def test_any_rules_in_any_order_keep_the_rows(engine, seed):
    random = Random(seed)
    sql = queries.Queries(random).query(1)
    rules = random.sample(RULES, random.randint(1, len(RULES)))
    assert Counter(engine.rows(sql, rules=rules)) == Counter(engine.rows(sql, rules=())), sql

"""Values survive vectors, chunks and the codec, and every form of the order agrees."""

from decimal import Decimal

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from whilom.storage import Column, Kind, chunk_format, codec
from whilom.storage.ordering import key_maker, sort_order

SCALARS = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.binary(max_size=4)
)
DECIMALS = st.decimals().filter(lambda value: not value.is_snan() and not (value.is_signed() and not value))
PLAIN_DATA = st.recursive(
    SCALARS | DECIMALS, lambda inner: st.lists(inner, max_size=3).map(tuple), max_leaves=6
)
VALUES = [
    (Kind.BOOL, st.booleans()),
    (Kind.INT16, st.integers(-(2**15), 2**15 - 1)),
    (Kind.INT32, st.integers(-(2**31), 2**31 - 1)),
    (Kind.INT64, st.integers(-(2**63), 2**63 - 1)),
    (Kind.FLOAT64, st.floats()),
    (Kind.DECIMAL, DECIMALS),
    (Kind.DECIMAL, st.integers(-(10**19), 10**19).map(lambda number: Decimal(number).scaleb(-2))),
    (Kind.TEXT, st.text(max_size=4)),
    (Kind.BYTES, st.binary(max_size=4)),
    (Kind.VALUE, PLAIN_DATA),
]
quick = settings(max_examples=100, derandomize=True, database=None, deadline=None)


@st.composite
def columns(draw, size=None):
    kind, values = draw(st.sampled_from(VALUES))
    pool = draw(st.lists(st.none() | values, min_size=1, max_size=5))
    return kind, draw(st.lists(st.sampled_from(pool), min_size=size or 1, max_size=size or 12))


@quick
@given(st.lists(PLAIN_DATA, max_size=3))
def test_the_codec_gives_back_what_it_was_given(values):
    assert repr(list(codec.decode_all(b"".join(map(codec.encode, values))))) == repr(values)


def test_the_codec_takes_any_depth():
    value = ()
    for _ in range(5000):
        value = (value,)
    data = codec.encode(value)
    assert codec.encode(next(codec.decode_all(data))) == data


@quick
@given(columns(), st.integers(0, 12))
def test_values_survive_vectors_and_chunks(column, cut):
    kind, items = column
    joined = Column.concat([Column.from_list(kind, items[:cut]), Column.from_list(kind, items[cut:])])
    stored = chunk_format.decode(kind, len(items), chunk_format.encode(chunk_format.compact(joined)))
    assert (
        repr(stored.to_list())
        == repr([stored.item(position) for position in range(len(items))])
        == repr(items)
    )
    assert repr(stored.take(np.arange(len(items))[::-1]).to_list()) == repr(items[::-1])


@quick
@given(st.lists(columns(size=8), min_size=1, max_size=3), st.booleans())
def test_sorting_vectors_agrees_with_sorting_keys(drawn, few_runs):
    kinds, values = zip(*drawn, strict=True)
    keys = list(map(key_maker(kinds), zip(*values, strict=True)))
    order = sort_order(list(map(Column.from_list, kinds, values)), few_runs=few_runs)
    assert [keys[position] for position in (range(8) if order is None else order)] == sorted(keys)

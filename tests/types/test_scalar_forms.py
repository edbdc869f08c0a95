"""Every scalar type's text and binary forms: they read back, and bad input gets a SQL error."""

import math
from contextlib import suppress
from decimal import Decimal
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from whilom.engine import types
from whilom.engine.errors import SqlError
from whilom.engine.settings import Settings
from whilom.engine.types.arrays.values import make_array
from whilom.engine.types.json.documents import dump
from whilom.engine.types.json.paths import JSONPATH
from whilom.engine.types.numbers.numeric import canonical

CONTEXT = SimpleNamespace(settings=Settings())
QUICK = settings(derandomize=True, deadline=None, max_examples=30, database=None)

texts = st.text('ab é"\\,(){}\n', max_size=6) | st.sampled_from(["NULL", "null"])
decimals = st.builds(
    lambda digits, exponent: canonical(Decimal(f"{digits}e{exponent}")), st.integers(), st.integers(-30, 30)
)
documents = st.recursive(
    st.none() | st.booleans() | decimals | texts,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=6,
)
text_arrays = st.builds(make_array, st.lists(st.none() | texts, max_size=4), st.integers(-2, 2))
PAIR = types.RowType(20000, 20001, "pair", [("a", types.TEXT), ("b", types.array_of(types.TEXT))])
pairs = st.tuples(st.none() | texts, st.none() | text_arrays)

VALUES = {
    types.BOOL: st.booleans(),
    types.INT2: st.integers(-(2**15), 2**15 - 1),
    types.INT8: st.integers(-(2**63), 2**63 - 1),
    types.OID: st.integers(0, 2**32 - 1),
    types.FLOAT4: st.floats(width=32),
    types.FLOAT8: st.floats(),
    types.NUMERIC: decimals | st.sampled_from(["NaN", "Infinity", "-Infinity"]).map(Decimal),
    types.TEXT: texts,
    types.BYTEA: st.binary(),
    types.UUID: st.binary(min_size=16, max_size=16),
    types.VARBIT: st.text("01"),
    types.INET: st.ip_addresses().flatmap(
        lambda a: st.tuples(st.just(a.packed), st.integers(0, a.max_prefixlen))
    ),
    types.JSONB: documents.map(dump),
    types.array_of(types.TEXT): text_arrays,
    PAIR: pairs,
    types.array_of(PAIR): st.builds(make_array, st.lists(st.none() | pairs, max_size=2)),
}
READERS = [*VALUES, types.JSON, JSONPATH, types.CIDR, types.CHAR, types.NAME, types.INT2VECTOR]
FRAGMENTS = [*'{}[](),:="\\ .-+_/$@?*e019xa', "0x", "\\u", "d800", "NULL", "inf", "9" * 30, "é", "٣"]


@pytest.mark.parametrize("type_", VALUES, ids=str)
@QUICK
@given(st.data())
def test_both_forms_read_back(type_, data):
    value = data.draw(VALUES[type_])
    assert repr(type_.parse(type_.format(value, CONTEXT), CONTEXT)) == repr(value)
    assert repr(type_.receive(type_.send(value, CONTEXT), CONTEXT)) == repr(value)


@settings(QUICK, max_examples=600)
@given(st.lists(st.sampled_from(FRAGMENTS), max_size=8).map("".join))
def test_any_text_is_read_or_refused(text):
    for type_ in READERS:
        try:
            output = type_.format(type_.parse(text, CONTEXT), CONTEXT)
        except SqlError:
            continue
        assert type_.format(type_.parse(output, CONTEXT), CONTEXT) == output


@pytest.mark.parametrize("type_", VALUES, ids=str)
@QUICK
@given(st.data())
def test_damaged_binary_is_read_or_refused(type_, data):
    form = type_.send(data.draw(VALUES[type_]), CONTEXT)
    start = data.draw(st.integers(0, len(form)))
    damaged = form[:start] + data.draw(st.binary(max_size=2)) + form[start + data.draw(st.integers(0, 2)) :]
    with suppress(SqlError):
        assert isinstance(type_.format(type_.receive(damaged, CONTEXT), CONTEXT), str)


@QUICK
@given(st.lists(st.floats()))
def test_float_keys_put_nan_last(values):
    numbers = sorted(value for value in values if not math.isnan(value))
    ordered = sorted(values, key=types.FLOAT8.key)
    assert ordered[: len(numbers)] == numbers
    assert len(set(map(types.FLOAT8.key, ordered[len(numbers) :]))) <= 1

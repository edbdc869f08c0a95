"""Reading and writing whole columns gives exactly what going value by value gives."""

from decimal import Decimal
from types import SimpleNamespace

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from whilom.engine import types
from whilom.engine.copy import vector_binary, vector_reading, vector_writing
from whilom.engine.copy.forms import VECTOR_ROWS, Form, as_rows
from whilom.engine.copy.options import CopyOptions
from whilom.engine.copy.reading import BinaryReader, InputColumn, TextReader
from whilom.engine.copy.writing import write_lines
from whilom.engine.errors import SqlError
from whilom.engine.plan.relations import ResultColumn
from whilom.engine.settings import Settings
from whilom.engine.types.numbers.numeric import canonical
from whilom.engine.types.registry import apply_modifiers
from whilom.storage import Batch, Column

quickly = settings(max_examples=25, derandomize=True, deadline=None, database=None)
CSV = CopyOptions("csv", ",", "")
DAY = 86_400_000_000

zones = st.sampled_from(["UTC", "Europe/Amsterdam", "America/St_Johns"])
days = (
    st.integers(-30_000, 30_000) | st.integers(-800_000, 3_000_000) | st.sampled_from([-(2**31), 2**31 - 1])
)
near_clock_change = st.integers(7393 * 24 - 30, 7393 * 24 + 30).map(lambda hour: hour * DAY // 24)
times = (
    st.integers(-800_000 * DAY, 3_000_000 * DAY) | near_clock_change | st.sampled_from([-(2**63), 2**63 - 1])
)
texts = st.text('a,"\t\r\n\\.Né ', max_size=4)


def decimals(scale):
    numbers = st.integers(-(10**11), 10**11) | st.sampled_from([0, 10**4, 10**8, -(10**8) - 1])
    return numbers.map(lambda number: canonical(Decimal(number).scaleb(-scale)))


def periods(element, bounds):
    period = types.period_of(element)
    ends = st.sampled_from([period.beginning, period.forever])
    return period, st.lists(bounds | ends, min_size=2, max_size=2, unique=True).map(sorted).map(tuple)


VALUES = [
    (types.INT2, st.integers(-(2**15), 2**15 - 1)),
    (types.INT8, st.integers(-(2**63), 2**63 - 1)),
    (types.BOOL, st.booleans()),
    (types.FLOAT8, st.floats() | st.floats(-1e10, 1e10)),
    (types.FLOAT4, st.floats(width=32)),
    (types.NUMERIC, decimals(0) | decimals(3) | decimals(9)),
    (apply_modifiers(types.NUMERIC, (14, 2)), decimals(2)),
    (types.TEXT, texts),
    (apply_modifiers(types.BPCHAR, (4,)), texts.map(lambda text: text.ljust(4))),
    (types.DATE, days),
    (types.TIMESTAMP, times),
    (types.TIMESTAMPTZ, times),
    periods(types.DATE, st.integers(-700_000, 2_000_000)),
    periods(types.TIMESTAMPTZ, st.integers(-700_000 * DAY, 2_000_000 * DAY) | near_clock_change),
]
each_type = pytest.mark.parametrize(("type_", "values"), VALUES, ids=[type_.display for type_, _ in VALUES])


def context_in(zone):
    context = SimpleNamespace(settings=Settings(), now=0)
    context.settings.time_zone = zone
    return context


def read_both_ways(block, column_types, options, context):
    """Return the rows of the vector reader, None if it declines, and those of the row reader or its error."""
    reader = TextReader("t", [InputColumn("c", type_) for type_ in column_types], options, context)
    try:
        expected = [
            row for whole in reader.lines.blocks([block]) for rows in reader.rows(whole) for row in rows
        ]
    except SqlError as error:
        expected = error
    if reader.lines.line_end is None:
        return None, expected
    bounds = [len(column_types) - 1] if isinstance(column_types[-1], types.PeriodType) else []
    batch = vector_reading.read_block(block, column_types, bounds, reader.lines.line_end, options, context)
    if batch is None:
        return None, expected
    return [(*row[:-2], row[-2:]) if bounds else row for row in as_rows(batch)], expected


@each_type
@quickly
@given(st.data(), zones, st.booleans())
def test_columns_are_written_as_their_values_are(type_, values, data, zone, binary):
    column = data.draw(st.lists(values | st.none(), min_size=1, max_size=6))
    form, context = Form(type_, binary, "UTF8"), context_in(zone)
    expected = [None if value is None else form.write(value, context) for value in column]
    for rows in ([(value,) for value in column], Batch(len(column), [Column.from_list(type_.kind, column)])):
        assert vector_writing.write_columns(rows, [form], context)[0].to_pylist() == expected


@quickly
@given(
    st.lists(st.tuples(texts | st.none(), texts), min_size=1, max_size=4),
    st.sampled_from([CopyOptions(), CSV, CopyOptions("csv", ".", "N", escape="\\", force_quote=("b",))]),
)
def test_many_lines_are_escaped_as_few_are(rows, options):
    def written(batch):
        columns = [ResultColumn(name, types.TEXT) for name in "ab"]
        (lines,) = write_lines([batch], columns, options, context_in("UTC"))
        return lines if isinstance(lines, list) else lines.to_pylist()

    assert written(rows * VECTOR_ROWS) == written(rows) * VECTOR_ROWS


@each_type
@quickly
@given(st.data(), zones)
def test_what_was_written_is_read_back_as_vectors(type_, values, data, zone):
    rows = [(1, value) for value in data.draw(st.lists(values, min_size=2, max_size=6))]
    assume(not any("\r" in str(value) or "\n\n" in str(value) for _, value in rows))
    context = context_in(zone)
    (lines,) = write_lines([rows], [ResultColumn("k", types.INT4), ResultColumn("v", type_)], CSV, context)
    vectors, expected = read_both_ways(b"".join(lines), [types.INT4, type_], CSV, context)
    assert repr(vectors) == repr(expected) == repr(rows)


@each_type
@quickly
@given(st.data(), st.none() | st.tuples(st.integers(19, 80), st.integers(0, 255)))
def test_binary_input_means_the_same_to_both_readers(type_, values, data, damage):
    is_period = isinstance(type_, types.PeriodType)
    rows = [
        (1, value)
        for value in data.draw(st.lists(values if is_period else values | st.none(), min_size=2, max_size=4))
    ]
    context, options = context_in("UTC"), CopyOptions("binary")
    lines = write_lines([rows], [ResultColumn("k", types.INT4), ResultColumn("v", type_)], options, context)
    written = bytearray(b"".join(line for some in lines for line in some))
    if damage:
        written[min(damage[0], len(written) - 1)] = damage[1]
    reader = BinaryReader("t", [InputColumn("k", types.INT4), InputColumn("v", type_)], options, context)
    reader.open([bytes(written)])
    block = reader.stream.peek(len(written))
    batch, size_bytes = vector_binary.read_block(block, reader.forms, [1] if is_period else [], context)
    if batch is not None or not damage:
        vectors = [(row[0], row[1:]) if is_period else row for row in as_rows(batch)]
        assert repr(vectors) == repr([row for some in reader.rows(size_bytes) for row in some])


SPELLINGS = [
    *(
        "0",
        "-0",
        "+1",
        " 1",
        "1 ",
        "007",
        "1_0",
        "0x10",
        "0xFFFF",
        "32768",
        "1.",
        ".5",
        "1.50",
        "1.505",
        "-0.0",
    ),
    *("1e3", "1e-400", "1e400", "1e-46", "nan", "-inf", "t", "abc  ", "abcde", "", "-"),
    *(
        "2020-03-29",
        "0000-01-01",
        "2020-02-30",
        "2020-3-9",
        "9999-12-31",
        "infinity",
        "2020-03-29 02",
        "20200329",
    ),
    *("2020-03-29 02:30:00", "2020-10-25T02:30:00.5", "2020-03-29 24:00:00", "2020-03-29 23:59:60"),
    *(
        "2020-03-29 02:30:00.1234567",
        "2020-03-29 02:30:00+16",
        "2020-03-29 02:30:00-03:30",
        "2020-03-29 02:30:00Z",
    ),
]


@pytest.mark.parametrize(
    "type_",
    [type_ for type_, _ in VALUES[:-2]]
    + [apply_modifiers(types.TIMESTAMPTZ, (0,)), apply_modifiers(types.VARCHAR, (3,))],
    ids=str,
)
def test_each_spelling_means_the_same_to_both_readers(type_):
    context = context_in("Europe/Amsterdam")
    for spelling in SPELLINGS:
        vectors, expected = read_both_ways(f"{spelling}\n\\N\n".encode(), [type_], CopyOptions(), context)
        assert repr(vectors) == repr(None if isinstance(expected, SqlError) else expected), spelling


@settings(quickly, max_examples=150)
@given(
    st.sampled_from([types.DATE, types.TIMESTAMP, types.TIMESTAMPTZ, apply_modifiers(types.TIMESTAMP, (0,))]),
    st.sampled_from(["[{},{})", "({},{})", "[{},{}]", '["{}","{}")', "[{} - {})"]),
    st.sampled_from(["", "0001-01-01", "2019-01-01", "2019-01-01 00:00:00.5", "2019-01-01 10:00:00+05"]),
    st.sampled_from(["", *SPELLINGS[26:]]),
)
def test_each_spelling_of_a_period_means_the_same_to_both_readers(element, layout, begin, end):
    block = f"{layout.format(begin, end)}\n".encode() * 2
    vectors, expected = read_both_ways(
        block, [types.period_of(element)], CopyOptions(), context_in("Asia/Tokyo")
    )
    assert vectors == (None if isinstance(expected, SqlError) else expected)


fragments = st.lists(
    st.sampled_from([*b'a , \t " "" \\ \\N \\. \xef\xbb\xbf \xff'.split(b" "), b"\n", b"\r\n", b"\r"])
)


@settings(quickly, max_examples=300)
@given(fragments, st.sampled_from([CopyOptions(), CSV]), st.integers(1, 2))
def test_the_vector_reader_never_splits_fields_otherwise(pieces, options, width):
    vectors, expected = read_both_ways(b"".join(pieces), [types.TEXT] * width, options, context_in("UTC"))
    assert vectors is None or vectors == expected


@settings(quickly, max_examples=250)
@given(
    fragments,
    st.sampled_from([CopyOptions(), CSV, CopyOptions("csv", ",", "", escape="\\")]),
    st.integers(1, 9),
)
def test_the_size_of_blocks_changes_nothing(pieces, options, block_bytes):
    def read(size_bytes):
        reader = TextReader("t", [InputColumn("c", types.TEXT)], options, context_in("UTC"))
        blocks = reader.lines.blocks([b"".join(pieces)], size_bytes)
        try:
            return [row for block in blocks for rows in reader.rows(block) for row in rows]
        except SqlError as error:
            return error.message, error.context

    assert read(block_bytes) == read(1000)

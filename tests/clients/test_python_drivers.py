"""psycopg 3 and asyncpg look types up in the catalog. Their other work is in tests/server/test_drivers.py."""

import datetime as dt
import enum
from decimal import Decimal

import asyncpg
import pytest
from psycopg.types import composite
from psycopg.types import enum as enums
from psycopg.types import range as ranges
from psycopg.types.string import TextBinaryLoader

TYPES = """
CREATE TYPE mood AS ENUM ('calm', 'cross');
CREATE DOMAIN price AS numeric(6, 2) CHECK (VALUE >= 0);
CREATE TYPE span AS RANGE (subtype = float8);
CREATE DOMAIN person AS text;
CREATE TYPE visit AS (guest person, moods mood[], nights PERIOD(DATE));
CREATE TABLE stay (visit visit, paid price[], depth span, earlier PERIOD(DATE)[]);
"""
JANUARY = dt.date(2024, 1, 1), dt.date(2024, 2, 1)
Mood = enum.Enum("Mood", ["calm", "cross"])


@pytest.mark.parametrize("binary", [False, True])
def test_psycopg_registers_user_types(db, binary):
    db.run(TYPES)
    connection = db.connection
    connection.adapters.register_loader(db.value("SELECT 'person'::regtype::oid"), TextBinaryLoader)
    enums.register_enum(enums.EnumInfo.fetch(connection, "mood"), connection, Mood)
    ranges.register_range(ranges.RangeInfo.fetch(connection, "span"), connection)
    composite.register_composite(info := composite.CompositeInfo.fetch(connection, "visit"), connection)
    row = info.python_type("ann", [Mood.cross], ranges.Range(*JANUARY)), ranges.Range(0.5, 1.5)
    sql = "INSERT INTO stay (visit, depth) VALUES (%s, %s) RETURNING visit, depth"
    assert connection.execute(sql, row, binary=binary).fetchone() == row


async def test_asyncpg_finds_user_types_by_itself(database_url):
    nights = asyncpg.Range(*JANUARY)
    row = ("ann", ["cross", "calm"], nights), [Decimal("9.50")], asyncpg.Range(0.5, 1.5), [nights]
    async with asyncpg.create_pool(database_url, min_size=1, max_size=2) as pool:
        await pool.execute(TYPES)
        await pool.execute("INSERT INTO stay VALUES ($1, $2, $3, $4)", *row)
        await pool.copy_records_to_table("stay", records=[row])
        assert [(tuple(visit), *rest) for visit, *rest in await pool.fetch("TABLE stay")] == [row, row]


async def test_asyncpg_takes_a_codec_for_a_type(db, database_url):
    db.run(TYPES)
    connection = await asyncpg.connect(database_url)
    await connection.set_type_codec("mood", encoder=lambda mood: mood.name, decoder=Mood.__getitem__)
    assert await connection.fetchval("SELECT enum_range($1::mood, NULL)", Mood.cross) == [Mood.cross]
    await connection.close()

"""Seeded damage to valid input must never give a crash, a hang or XX000.

WHILOM_FUZZ_COUNT is the number of inputs for each test, and WHILOM_FUZZ_SEED picks other inputs.
"""

import os
import random
import socket
from contextlib import suppress

import pytest

from tests.support.wire import (
    FLUSH,
    SYNC,
    Wire,
    bind,
    close,
    describe,
    execute,
    first_message,
    message,
    parse,
    query,
)

COUNT = int(os.environ.get("WHILOM_FUZZ_COUNT", "600"))
EDGES = [
    b"\0",
    b"\xff\xff\xff\xff",
    b"\x7f\xff\xff\xff",
    b"\x80\0\0\0",
    b"\0\0\0\0",
    b"\\",
    b'"',
    b"\n",
    b"\r",
    b",",
]
SAMPLES = {
    "smallint": "-7",
    "bigint": "123456789012",
    "real": "1.5e10",
    "numeric(12, 3)": "-12345.678",
    "numeric": "1e-20",
    "boolean": "t",
    "varchar(9)": 'a,"é\\',
    "bytea": "\\x00ff",
    "uuid": "123e4567-e89b-12d3-a456-426614174000",
    "date": "2020-02-29",
    "time with time zone": "10:11:12.5+05:30",
    "timestamp(0)": "1999-12-31 23:59:59",
    "timestamptz": "2020-03-29 02:30:00+01",
    "interval": "1 year 2 days 03:04:05",
    "jsonb": '{"a": [1, null, "b"]}',
    "int[]": "[0:1][1:2]={{1,2},{3,NULL}}",
    "text[]": '{a,"b c"}',
    "numrange": "[1.5,2)",
    "datemultirange": "{[2020-01-01,2020-02-01),[2021-01-01,)}",
    "PERIOD(DATE)": "[2020-01-01,2021-01-01)",
    "PERIOD(TIMESTAMP WITH TIME ZONE)": '["2020-01-01 00:00:00+00",)',
    "pair": "(1,x)",
}


@pytest.fixture
def chance(request):
    return random.Random(f"{request.node.name} {os.environ.get('WHILOM_FUZZ_SEED', '')}")


def damage(data, chance):
    for _ in range(chance.choice((1, 1, 2, 4))):
        start = chance.randrange(len(data) + 1)
        other = chance.randrange(len(data) + 1)
        patch = chance.choice((b"", chance.randbytes(1), chance.choice(EDGES), data[other : other + 6]))
        data = data[:start] + patch + data[start + chance.choice((0, 1, len(patch), len(patch), 9)) :]
    return data


def assert_sound(reply, sent):
    assert "XX000" not in reply.states, (sent, reply.errors)


def converse(url, data):
    """Send everything, hang up, and read all that comes."""
    with Wire(url) as client:
        client.send(data)
        with suppress(OSError):  # the server may have hung up first
            client.socket.shutdown(socket.SHUT_WR)
        return client.read(until="")


@pytest.fixture
def samples(db):
    db.run("CREATE TYPE pair AS (a int, b text)")
    db.run(f"CREATE TABLE samples ({', '.join(f'c{n} {type_}' for n, type_ in enumerate(SAMPLES))})")
    db.run(f"INSERT INTO samples VALUES ({', '.join(['%s'] * len(SAMPLES))})", *SAMPLES.values())


def test_messages(wire, chance):
    wire.ask(query("CREATE TABLE t (a int)"))
    texts = [
        "SELECT $1::int, 'x'",
        "TABLE t",
        "BEGIN",
        "ROLLBACK",
        "SAVEPOINT s",
        "ROLLBACK TO s",
        "COMMIT",
        "",
    ]
    texts += [
        "FETCH p",
        "CLOSE ALL",
        "DECLARE p CURSOR WITH HOLD FOR VALUES (1), (2)",
        "EXECUTE s",
        "SHOW jit",
    ]
    texts += ["DEALLOCATE ALL", "DISCARD ALL", "COPY t TO STDOUT", "INSERT INTO t VALUES (1) RETURNING a"]
    valid = [parse(text, name) for text in texts for name in ("", "s")] + [parse(texts[0], oids=(23,)), FLUSH]
    for statement in ("", "s"):
        for portal in ("", "p"):
            valid += [bind(statement=statement, portal=portal), execute(portal), execute(portal, 1)] * 4
            valid += [bind(bytes(4), statement=statement, portal=portal, formats=(1,), results=(1, 0))]
            valid += [
                describe("S", statement),
                describe("P", portal),
                close("S", statement),
                close("P", portal),
            ]
    for _ in range(COUNT):
        sent = chance.choices(valid, k=4)
        if chance.random() < 0.5:
            victim = chance.randrange(len(sent))
            sent[victim] = message(chr(sent[victim][0]), damage(sent[victim][5:], chance))
        reply = wire.ask(*sent, SYNC)
        assert_sound(reply, sent)
        assert reply.kinds.endswith("Z"), sent
        if reply[-1][1] == b"E" and chance.random() < 0.5:
            wire.ask(query("ROLLBACK"))


def test_framing_and_logins(db, database_url, chance):
    with Wire(database_url) as client:
        start = client.startup(options="-c work_mem=1MB", DateStyle="ISO")
    talk = query("SELECT 1") + parse("SELECT 2") + bind() + execute() + SYNC + message("F") + message("X")
    for _ in range(COUNT // 4):
        for sent in (
            damage(start, chance) + talk,
            start + damage(talk, chance),
            damage(first_message(80877102, bytes(8)), chance),
        ):
            assert_sound(converse(database_url, sent), sent)
    assert db.value("SELECT 1") == 1


@pytest.mark.parametrize("format_", [0, 1], ids=["text", "binary"])
def test_values(samples, wire, chance, format_):
    (valid,) = wire.ask(parse("TABLE samples"), bind(results=(format_,)), execute(), SYNC).rows
    for number, type_ in enumerate(SAMPLES):
        assert wire.ask(parse(f"SELECT $1::{type_}", f"s{number}"), SYNC).states == []
    for _ in range(COUNT):
        number = chance.randrange(len(SAMPLES))
        value = damage(valid[number], chance)
        sent = bind(value, statement=f"s{number}", formats=(format_,), results=(chance.randrange(2),))
        assert_sound(wire.ask(sent, execute(), SYNC), (list(SAMPLES)[number], value))


@pytest.mark.parametrize("options", ["FORMAT text", "FORMAT csv, HEADER", "FORMAT binary"])
def test_copy(samples, wire, chance, options):
    valid = b"".join(wire.ask(query(f"COPY samples TO STDOUT ({options})")).bodies("d"))
    for _ in range(COUNT // 2):
        data = damage(valid, chance)
        cut = chance.randrange(len(data) + 1)
        pieces = message("d", data[:cut]), message("d", data[cut:]), message("c")
        reply = wire.ask(query(f"COPY samples FROM STDIN ({options})"), *pieces)
        assert_sound(reply, data)
        assert reply.kinds.endswith("Z"), data
    assert wire.ask(query("COPY samples TO STDOUT")).states == []

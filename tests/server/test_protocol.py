"""The protocol, message by message."""

import struct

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

SSL_REQUEST, GSS_REQUEST, CANCEL_REQUEST = 80877103, 80877104, 80877102


def test_start_reports_what_drivers_need(server_url):
    with Wire(server_url) as client:
        reply = client.log_in(application_name="probe", options=r"-c search_path=a\ ,b --DateStyle=German")
    assert reply.kinds[0] == "R" and reply.kinds.endswith("KZ")
    assert reply.settings["server_version"].startswith("18")
    assert reply.settings.items() >= {
        ("application_name", "probe"),
        ("client_encoding", "UTF8"),
        ("DateStyle", "German, DMY"),
        ("integer_datetimes", "on"),
        ("search_path", "a ,b"),
        ("standard_conforming_strings", "on"),
    }


def test_encryption_is_declined_and_the_login_goes_on(server_url):
    with Wire(server_url) as client:
        for request in (GSS_REQUEST, SSL_REQUEST):
            client.send(first_message(request))
            assert client.input.read(1) == b"N"
        assert client.log_in().kinds.endswith("Z")


def test_a_newer_minor_version_is_negotiated_down(server_url):
    with Wire(server_url) as client:
        reply = client.log_in((3 << 16) + 2, **{"_pq_.wish": "1"})
    assert reply[0] == ("v", struct.pack("!II", 3 << 16, 1) + b"_pq_.wish\0")
    assert reply.kinds.endswith("Z")


@pytest.mark.parametrize(
    ("fields", "state"),
    [
        ({"version": 4 << 16}, "0A000"),
        ({"user": ""}, "28000"),
        ({"user": "nobody"}, "28000"),
        ({"database": "nowhere"}, "3D000"),
        ({"TimeZone": "Mars/Olympus"}, "22023"),
        ({"no_such_setting": "1"}, "42704"),
        ({"options": "-c"}, "42601"),
    ],
)
def test_a_bad_start_is_fatal(server_url, fields, state):
    with Wire(server_url) as client:
        reply = client.log_in(**fields)
    assert [(error["S"], error["C"]) for error in reply.errors] == [("FATAL", state)]
    assert reply.kinds.endswith("E")


def test_a_script_answers_for_each_statement_and_stops_at_an_error(wire):
    reply = wire.ask(query("SELECT 1; SELECT 'é', NULL; SELECT 'é' + nothing; SELECT 4"))
    assert reply.kinds == "TDCTDCEZ"
    assert reply.rows == [(b"1",), ("é".encode(), None)]
    assert (reply.errors[0]["C"], reply.errors[0]["P"]) == ("42703", "42")


def test_an_empty_query(wire):
    assert wire.ask(query(" ; -- nothing")).kinds == "IZ"
    assert wire.ask(parse(""), bind(), describe("P"), execute(), SYNC).kinds == "12nIZ"


def test_describe_answers_before_bind(wire):
    wire.ask(query("CREATE TABLE t (a smallint, b varchar(7))"))
    reply = wire.ask(
        parse("SELECT b FROM t WHERE a = $1 AND b LIKE $2", "s"), describe("S", "s"), FLUSH, until="T"
    )
    assert reply.bodies("t") == [struct.pack("!HII", 2, 21, 25)]
    table, *field = struct.unpack("!IhIhih", reply.bodies("T")[0][4:])
    assert field == [2, 1043, -1, 11, 0]
    assert wire.ask(query("SELECT 't'::regclass::oid")).rows == [(b"%d" % table,)]


def test_formats_are_chosen_for_each_value(wire):
    values = bind(struct.pack("!i", 7), b"8", None, formats=(1, 0, 0), results=(0, 1, 1))
    reply = wire.ask(parse("SELECT $1::int, $2::int, $3::text"), values, execute(), SYNC)
    assert reply.rows == [(b"7", struct.pack("!i", 8), None)]


def test_a_portal_suspends_at_its_limit(wire):
    start = parse("SELECT generate_series(1, 4)"), bind(portal="p")
    reply = wire.ask(*start, execute("p", 3), execute("p", 1), execute("p", 1), execute("p"), SYNC)
    assert reply.kinds == "12DDDsDsCCZ"
    assert reply.tags == ["SELECT 0", "SELECT 0"]
    assert wire.ask(execute("p"), SYNC).states == ["34000"]


def test_a_write_runs_whole_though_its_rows_are_taken_in_parts(wire):
    wire.ask(query("CREATE TABLE t (a int)"))
    reply = wire.ask(parse("INSERT INTO t VALUES (1), (2), (3) RETURNING a"), bind(), execute(limit=1), SYNC)
    assert reply.kinds == "12DsZ"
    assert wire.ask(query("SELECT count(*) FROM t")).rows == [(b"3",)]


def test_after_an_error_messages_are_dropped_until_sync(wire):
    wire.ask(query("CREATE TABLE t (a int PRIMARY KEY)"))
    insert = [parse("INSERT INTO t VALUES (1)"), bind(), execute()]
    assert wire.ask(*insert, *insert, *insert, query("SELECT 1"), SYNC).kinds == "12C12EZ"
    assert wire.ask(query("SELECT count(*) FROM t")).rows == [(b"0",)]


def test_ready_tells_the_state_of_the_transaction(wire):
    texts = ("BEGIN", "SELECT 1/0", "SELECT 1", "COMMIT")
    replies = [wire.ask(query(text)) for text in texts]
    assert [reply[-1][1] for reply in replies] == [b"T", b"E", b"E", b"I"]
    assert replies[2].states == ["25P02"]
    assert replies[3].tags == ["ROLLBACK"]


@pytest.mark.parametrize(
    ("messages", "state"),
    [
        ([parse("SELECT 1; SELECT 2")], "42601"),
        ([parse("SELECT $2")], "42P18"),
        ([parse("SELECT 1", "s"), parse("SELECT 1", "s")], "42P05"),
        ([parse("SELECT 1", "s"), close("S", "s"), close("S", "s"), bind(statement="s")], "26000"),
        ([parse("SELECT 1"), bind(portal="p"), bind(portal="p")], "42P03"),
        ([parse("SELECT $1::int"), bind()], "08P01"),
        ([parse("SELECT $1::int"), bind(b"x")], "22P02"),
        ([parse("SELECT $1::int"), bind(b"12345", formats=(1,))], "22P03"),
        ([parse("SELECT $1::int"), bind(b"1", formats=(2,))], "22023"),
        ([parse("SELECT $1::text"), bind(b"a\0b")], "22021"),
        ([parse(b"SELECT '\xff'")], "22021"),
        ([parse("SELECT 1"), bind(results=(0, 0)), execute()], "08P01"),
        ([parse("SET jit = off"), bind(), execute(), execute()], "55000"),
        ([message("B", b"\0")], "08P01"),
        ([message("D", b"X\0")], "08P01"),
    ],
)
def test_a_bad_request_fails_alone(wire, messages, state):
    assert wire.ask(*messages, SYNC).states == [state]
    assert wire.ask(query("SELECT 1")).rows == [(b"1",)]


def test_an_unknown_message_is_fatal(wire):
    reply = wire.ask(message("?"))
    assert (reply.kinds, reply.states) == ("E", ["08P01"])


def test_messages_may_arrive_a_byte_at_a_time(wire):
    for byte in query("SELECT 1"):
        wire.send(bytes([byte]))
    assert wire.read().rows == [(b"1",)]


def test_changed_settings_are_reported_also_when_they_roll_back(wire):
    assert wire.ask(query("BEGIN; SET TIME ZONE 'asia/tokyo'")).settings == {"TimeZone": "Asia/Tokyo"}
    assert wire.ask(query("SET TIME ZONE 'Asia/Tokyo'")).settings == {}
    assert list(wire.ask(query("ROLLBACK")).settings) == ["TimeZone"]


def test_text_travels_in_the_client_encoding(wire):
    wire.ask(query("SET client_encoding = latin1"))
    assert wire.ask(query(b"SELECT '\xe9', ascii('\xe9')")).rows == [(b"\xe9", b"233")]
    reply = wire.ask(parse("SELECT upper($1)"), bind(b"\xe9", formats=(1,), results=(1,)), execute(), SYNC)
    assert reply.rows == [(b"\xc9",)]
    assert wire.ask(query("SELECT chr(8364)")).states == ["22P05"]


def test_cancel_needs_the_secret(db, wire, database_url):
    def cancel(key):
        with Wire(database_url) as canceller:
            assert canceller.ask(first_message(CANCEL_REQUEST, key)) == []

    db.run("SELECT pg_advisory_lock(1)")
    wire.send(query("SELECT pg_advisory_xact_lock(1)"))
    db.wait_until("SELECT count(*) > 0 FROM pg_locks WHERE NOT granted")
    cancel(wire.key[:-1] + bytes([wire.key[-1] ^ 1]))
    assert db.value("SELECT count(*) FROM pg_locks WHERE NOT granted") == 1
    cancel(wire.key)
    assert wire.read().states == ["57014"]
    cancel(wire.key)
    assert wire.ask(query("SELECT pg_sleep(0.01)")).states == []


def test_the_rest_of_a_failed_copy_is_dropped(wire):
    wire.ask(query("CREATE TABLE t (a int)"))
    assert wire.ask(query("COPY t FROM STDIN"), until="G").kinds == "G"
    assert wire.ask(message("d", b"1\n"), FLUSH, SYNC, message("f", b"changed my mind\0")).states == ["57014"]
    assert wire.ask(message("d", b"2\n"), message("c"), query("SELECT count(*) FROM t")).rows == [(b"0",)]


def test_copy_in_the_extended_protocol_ends_with_one_ready(wire):
    wire.ask(query("CREATE TABLE t (a int)"))
    assert wire.ask(parse("COPY t FROM STDIN"), bind(), execute(), SYNC, until="G").kinds == "12G"
    assert wire.ask(message("d", b"1\n"), message("c"), SYNC).tags == ["COPY 1"]
    assert wire.ask(query("TABLE t")).kinds == "TDCZ"

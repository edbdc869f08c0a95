"""psql's backslash commands, which are queries on the catalog."""

import pytest

from tests.clients.programs import HERE

HOTEL = """
CREATE TABLE rate (room int, cents int, starts date, ends date, PERIOD FOR stay (starts, ends),
                   PRIMARY KEY (room, stay WITHOUT OVERLAPS));
CREATE TABLE booking (guest text, room int, visit PERIOD(DATE),
                      FOREIGN KEY (room, PERIOD visit) REFERENCES rate (room, PERIOD stay));
CREATE TABLE emp (name text, VALIDTIME PRIMARY KEY (name)) AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME;
"""
LISTINGS = {
    r"\dt": ["public|Order|table|postgres", "public|customer|table|postgres"],
    r"\dt audit.*": ["audit|event|table|postgres"],
    r"\di order_l*": ["public|order_large|index|postgres|Order"],
    r"\dv": ["public|spending|view|postgres"],
    r"\ds t*": ["public|ticket|sequence|postgres"],
    r"\dn": ["audit|postgres", "public|pg_database_owner"],
    r"\df": ["public|gross|numeric|net numeric, rate numeric DEFAULT 0.2|func"],
    r"\dT": ["public|address|", "public|mood|", "public|price|"],
    r"\dD": ["public|price|numeric(10,2)||not null|0|NOT NULL CHECK (VALUE >= 0::numeric)"],
    r"\du postgres": ["postgres|Superuser, Create role, Create DB, Replication, Bypass RLS|{}"],
}
OTHER_COMMANDS = (
    "d+ dt+ di+ dv+ ds+ dm+ dn+ df+ dT+ dD+ du+ l+ da dA dAc dAf db+ dc dC dd ddp dE des det deu dew dF dl dL do "
    "dO dp dP drds dRp dRs dx dX dy dconfig"
)


@pytest.fixture
def shop(db):
    db.run((HERE / "shop.sql").read_text(encoding="utf-8"))


def lines(output):
    return [line.strip() for line in output.splitlines()]


def test_listings(shop, psql, db):
    assert {command: lines(psql(command, "-At")) for command in LISTINGS} == LISTINGS
    name = db.connection.info.dbname
    assert psql(rf"\l {name}", "-At").startswith(f"{name}|postgres|UTF8|")


def test_the_other_listings_run(shop, psql):
    printed = psql("\n".join(f"\\{command}" for command in OTHER_COMMANDS.split()), "-A")
    assert "public|customer|table|postgres|permanent|heap|" in printed and "People who buy" in printed


def test_an_ordinary_table(shop, psql):
    assert lines(psql(r'\d "Order"', "-A")) == [
        'Table "public.Order"',
        "Column|Type|Collation|Nullable|Default",
        "id|bigint||not null|generated always as identity",
        "customer|integer||not null|",
        "ticket|integer|||nextval('ticket'::regclass)",
        "net|price|||",
        "quantity|smallint|||",
        "total|numeric|||generated always as (net::numeric * quantity::numeric) stored",
        "weight|double precision|||",
        "delivery|daterange|||",
        "wait|interval|||",
        "Indexes:",
        '"Order_pkey" PRIMARY KEY, btree (id)',
        '"Order_customer_ticket_key" UNIQUE CONSTRAINT, btree (customer, ticket)',
        '"order_large" UNIQUE, btree (ticket DESC NULLS LAST) INCLUDE (net) WHERE quantity > 10',
        "Check constraints:",
        '"Order_quantity_check" CHECK (quantity >= 1 AND quantity <= 99)',
        "Foreign-key constraints:",
        '"Order_customer_fkey" FOREIGN KEY (customer) REFERENCES customer(id) ON UPDATE CASCADE DEFERRABLE INITIALLY DEFERRED',
    ]
    detailed = lines(psql(r"\d+ customer", "-A"))
    assert "email|character varying(80)||not null||extended|||Where the bill goes" in detailed
    assert '"customer_name_prefix" btree (name text_pattern_ops)' in detailed


def test_a_temporal_table_shows_its_axes_and_keys(db, psql):
    db.run(HOTEL)
    assert lines(psql(r"\d emp", "-A"))[2:] == [
        "name|text||not null|",
        "Indexes:",
        '"emp_pkey" PRIMARY KEY, btree (name) VALIDTIME',
        "Rules:",
        "system_time AS TRANSACTIONTIME",
        "valid_time AS VALIDTIME PERIOD(DATE)",
    ]
    assert {
        '"rate_pkey" PRIMARY KEY, gist (room, stay WITHOUT OVERLAPS)',
        "stay AS PERIOD FOR stay (starts, ends)",
    } <= set(lines(psql(r"\d rate", "-A")))
    assert {
        "visit|daterange|||",
        "visit AS PERIOD(DATE)",
        '"booking_room_visit_fkey" FOREIGN KEY (room, PERIOD visit) REFERENCES rate(room, PERIOD stay)',
    } <= set(lines(psql(r"\d booking", "-A")))


def test_copy_through_a_file_of_the_client(db, psql, tmp_path):
    db.run("CREATE TABLE stay (guest text, nights PERIOD(DATE))")
    text = 'guest,nights\n"Ö, ""Ann""","[2024-01-01,2024-02-01)"\n,"[2024-03-01,)"\n'
    (tmp_path / "in.csv").write_text(text, encoding="utf-8")
    psql(rf"\copy stay FROM '{tmp_path}/in.csv' CSV HEADER")
    psql(rf"\copy (TABLE stay ORDER BY nights) TO '{tmp_path}/out.csv' (FORMAT csv, HEADER)")
    assert (tmp_path / "out.csv").read_text(encoding="utf-8") == text

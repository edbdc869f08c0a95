-- An ordinary PostgreSQL database, with nothing of Whilom's in it.
CREATE SCHEMA audit;
CREATE TYPE mood AS ENUM ('calm', 'cross', 'it''s complicated');
CREATE TYPE address AS (street text, zip varchar(10));
CREATE DOMAIN price AS numeric(10, 2) NOT NULL DEFAULT 0 CHECK (VALUE >= 0);
CREATE SEQUENCE ticket AS integer START 100 INCREMENT 5 MAXVALUE 1000 CYCLE;
CREATE FUNCTION gross(net numeric, rate numeric DEFAULT 0.2) RETURNS numeric
    LANGUAGE sql IMMUTABLE STRICT AS 'SELECT net * (1 + rate)';

CREATE TABLE customer (
    id serial PRIMARY KEY,
    email varchar(80) NOT NULL UNIQUE,
    name text COLLATE "C" CHECK (name <> ''),
    country char(2) DEFAULT 'NZ',
    state varchar(10) DEFAULT 'new' CHECK (state IN ('new', 'known')),
    mood mood DEFAULT 'calm',
    home address,
    tags text[] DEFAULT '{}',
    profile jsonb,
    token uuid,
    photo bytea,
    referrer int REFERENCES customer ON DELETE SET NULL,
    joined timestamptz NOT NULL DEFAULT now()
);
CREATE TABLE "Order" (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    customer int NOT NULL REFERENCES customer ON UPDATE CASCADE DEFERRABLE INITIALLY DEFERRED,
    ticket int DEFAULT nextval('ticket'),
    net price,
    quantity smallint CHECK (quantity BETWEEN 1 AND 99),
    total numeric GENERATED ALWAYS AS (net * quantity) STORED,
    weight double precision,
    delivery daterange,
    wait interval,
    UNIQUE (customer, ticket)
) WITH (fillfactor = 90);
CREATE TABLE audit.event (at timestamp(3), what text, paid boolean DEFAULT false);

CREATE INDEX customer_email_lower ON customer (lower(email));
CREATE INDEX customer_name_prefix ON customer (name text_pattern_ops);
CREATE INDEX customer_tags ON customer USING gin (tags);
CREATE UNIQUE INDEX order_large ON "Order" (ticket DESC NULLS LAST) INCLUDE (net) WHERE quantity > 10;

CREATE VIEW spending AS
    SELECT c.email, count(o.id) AS orders, coalesce(sum(gross(o.total)), 0) AS spent,
           rank() OVER (ORDER BY count(o.id) DESC) AS place,
           CASE WHEN c.mood = 'cross' THEN 'call' ELSE 'wait' END AS advice
    FROM customer c LEFT JOIN "Order" o ON o.customer = c.id
    WHERE c.email LIKE '%@%' AND c.state IN ('new', 'known')
    GROUP BY c.id;
CREATE VIEW audit.referrals AS
    WITH RECURSIVE chain (id, depth) AS (
        SELECT id, 0 FROM customer WHERE referrer IS NULL
        UNION ALL
        SELECT c.id, depth + 1 FROM customer c JOIN chain ON c.referrer = chain.id)
    SELECT id, depth, (SELECT extract(year FROM joined) FROM customer c WHERE c.id = chain.id) AS year FROM chain;

COMMENT ON TABLE customer IS 'People who buy';
COMMENT ON COLUMN customer.email IS 'Where the bill goes';

INSERT INTO customer (email, name, mood, home, tags, profile, token, photo, referrer, joined) VALUES
    ('ann@example.org', E'Ann\t"Ö"\\', 'cross', ('1 High St, rear', '6011'), '{a,"b c",NULL}', '{"likes": [1, 2.50]}',
     'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '\x00ff', NULL, '2020-02-29 12:00+13'),
    ('bob@example.org', E'Bob\n', 'it''s complicated', NULL, '{}', 'null', NULL, '', 1, '2021-01-01 00:00Z');
INSERT INTO "Order" (customer, net, quantity, weight, delivery, wait) VALUES
    (1, 9.99, 12, 0.1, '[2024-01-01,2024-01-05]', '1 mon -2 days 03:00'),
    (1, 0, 1, 'NaN', 'empty', NULL);
INSERT INTO audit.event VALUES ('infinity', 'never', NULL), ('2024-05-06 07:08:09.123', '\.', true);

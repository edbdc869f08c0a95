-- A database with every kind of table and object, and a history. :reader and :keeper are roles.
CREATE EXTENSION btree_gist;
CREATE SCHEMA "odd ""schema""; --" AUTHORIZATION :keeper;
CREATE SCHEMA sales;
CREATE TYPE mood AS ENUM ('sad', 'it''s ok', 'happy');
CREATE TYPE pair AS (n int, feeling mood);
CREATE TYPE floatrange AS RANGE (subtype = float8);
CREATE DOMAIN sales.amount AS numeric(10, 2) DEFAULT 1 NOT NULL CHECK (VALUE >= 0);
CREATE SEQUENCE ticket AS int START 10 INCREMENT 5 CYCLE;
CREATE SEQUENCE unused;
SELECT nextval('ticket'), setval('unused', 7, false);
CREATE FUNCTION twice(n int DEFAULT 2) RETURNS int IMMUTABLE STRICT LANGUAGE sql RETURN n * 2;
CREATE FUNCTION starts(p PERIOD(DATE)) RETURNS date LANGUAGE sql RETURN BEGIN(p);
CREATE FUNCTION quoted() RETURNS TABLE (a text, b int) LANGUAGE sql SET search_path = public, sales
    AS $x$ SELECT '$_$; \', 1 -- remark $x$;

CREATE TABLE plain (
    id int GENERATED ALWAYS AS IDENTITY (START 100) PRIMARY KEY,
    serial_number serial,
    ticket int DEFAULT nextval('ticket'),
    doubled int GENERATED ALWAYS AS (twice(serial_number)) STORED,
    price sales.amount,
    note text COLLATE "C" CHECK (note <> 'bad'),
    feeling mood DEFAULT 'happy',
    pairs pair[],
    span floatrange,
    document jsonb,
    bytes bytea,
    ratio float8,
    month DATE YEAR TO MONTH,
    stay PERIOD(TIMESTAMP(0)),
    wait interval,
    parent int REFERENCES plain ON DELETE SET NULL DEFERRABLE
) WITH (fillfactor = 70);
INSERT INTO plain (note, pairs, span, document, bytes, ratio, month, stay, wait, parent) VALUES
    (E'tab\t, line\n\\.\n''); DROP TABLE plain; -- :reader', ARRAY[(1, 'sad')::pair], '[1.5,2)', '{"a": [1]}',
     '\x00ff', 0.1 + 0.2::float8, '2020-05-05', '[2020-01-01 10:00,)', '-1 day +02:00', 101),
    ('', NULL, NULL, NULL, NULL, 'NaN', NULL, NULL, NULL, NULL);
CREATE UNIQUE INDEX ON plain (lower(note) DESC) INCLUDE (ratio) WHERE ticket > 0;
ALTER TABLE plain ADD CONSTRAINT late CHECK (note <> '') NOT VALID;
CREATE TABLE nothing ();
INSERT INTO nothing DEFAULT VALUES;
CREATE TABLE "odd ""schema""; --"."t'); \q
:x" ("a""; --" text, "select" int) WITH SYSTEM VERSIONING;
INSERT INTO "odd ""schema""; --"."t'); \q
:x" VALUES ('\N', 1);

CREATE TABLE valid (k int NOT NULL, v text, PRIMARY KEY (k)) AS VALIDTIME PERIOD(DATE);
CREATE TABLE sealed (k int PRIMARY KEY, v text) AS TRANSACTIONTIME;
CREATE TABLE bitemporal (k int, v text, VALIDTIME PRIMARY KEY (k),
    VALIDTIME PERIOD '[2020-01-01 - 2021-01-01)' CHECK (v <> 'x'), NONSEQUENCED VALIDTIME CHECK (k > 0))
    AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME;
CREATE TABLE child (k int, VALIDTIME FOREIGN KEY (k) REFERENCES bitemporal ON DELETE CASCADE)
    AS VALIDTIME PERIOD(DATE);
CREATE TABLE state (k int PRIMARY KEY, v text) AS VALID STATE DAY;
CREATE TABLE sealed_state (k int, v text) AS VALID STATE 0 AND TRANSACTION;
CREATE TABLE event (k int, v text) AS VALID EVENT DAY;
CREATE TABLE sealed_event (k int, v text) AS VALID EVENT AND TRANSACTION;
CREATE TABLE declared (k int, v text, a date, b date, PERIOD FOR p (a, b), PRIMARY KEY (k, p WITHOUT OVERLAPS),
    since timestamptz GENERATED ALWAYS AS ROW START, until timestamptz GENERATED ALWAYS AS ROW END,
    PERIOD FOR SYSTEM_TIME (since, until)) WITH SYSTEM VERSIONING;
CREATE TABLE ranged (k int, v text, during daterange, PRIMARY KEY (k, during WITHOUT OVERLAPS))
    WITH SYSTEM VERSIONING;
CREATE TABLE booking (k int, during daterange, FOREIGN KEY (k, PERIOD during) REFERENCES ranged (k, PERIOD during),
    EXCLUDE USING gist (k WITH =, during WITH &&));
CREATE TABLE open (k int PRIMARY KEY, v text, n int GENERATED ALWAYS AS IDENTITY) AS VISIBILITY;
CREATE TABLE open_valid (k int, v text) AS VALIDTIME PERIOD(DATE) AND VISIBILITY;
CREATE TABLE reading (k int, day date, v text, PRIMARY KEY (k, day));

BEGIN;
SET LOCAL commit_note = E'first\n''load''';
INSERT INTO valid (k, v, validtime) VALUES (1, 'a', '[2019-01-01,)'), (1, 'twin', '[2019-01-01,2019-06-01)');
INSERT INTO sealed VALUES (1, 'a'), (2, NULL);
INSERT INTO bitemporal (k, v, validtime) VALUES (1, 'a', '[2019-01-01,)'), (2, 'b', '(,2020-06-01)');
INSERT INTO child (k, validtime) VALUES (1, '[2019-05-01,2022-01-01)');
INSERT INTO state VALUES (1, 'a') VALID PERIOD '[2020-01-01 - 2020-06-30]', (1, 'a') VALID PERIOD '[2021-01-01 - forever]';
INSERT INTO sealed_state VALUES (1, 'a') VALID PERIOD '[2020-01-01 10:00:00 - forever]';
INSERT INTO event VALUES (1, 'a') VALID DATE '2020-01-01', (1, 'a') VALID DATE '2020-01-02';
INSERT INTO sealed_event VALUES (1, 'a') VALID TIMESTAMP '2020-01-01 10:00:00.5';
INSERT INTO declared VALUES (1, 'a', '2019-01-01', '9999-12-31');
INSERT INTO ranged VALUES (1, 'a', '[2019-01-01,)');
INSERT INTO booking VALUES (1, '[2019-02-01,2022-01-01)');
INSERT INTO reading VALUES (1, '2020-01-01', 'a'), (1, '2020-02-01', 'b');
COMMIT;
SET as_of = '2020-01-01';
INSERT INTO open VALUES (1, E'it''s \\ :a'), (2, NULL);
INSERT INTO open_valid (k, v, validtime) VALUES (1, 'a', '[2019-01-01,)');
SET as_of = '2021-01-01';
UPDATE open SET v = 'b' WHERE k = 1;
VALIDTIME PERIOD '[2020-03-01 - 2020-04-01)' UPDATE open_valid SET v = 'b';
RESET as_of;

UPDATE sealed SET v = 'b';
VALIDTIME PERIOD '[2020-03-01 - 2020-04-01)' UPDATE bitemporal SET v = 'c';
UPDATE sealed_state SET v = 'b' VALID PERIOD '[2020-03-01 - 2020-04-01)';
INSERT INTO sealed_event VALUES (1, 'a') VALID TIMESTAMP '2020-01-03';
UPDATE declared FOR PORTION OF p FROM '2020-01-01' TO '2021-01-01' SET v = 'b';
UPDATE ranged FOR PORTION OF during FROM '2020-01-01' TO '2021-01-01' SET v = 'b';
DELETE FROM sealed WHERE k = 1;
ALTER TABLE sealed ALTER v SET NOT NULL, ADD extra int DEFAULT 3;

CREATE DOMAIN small AS int;
CREATE DOMAIN listed AS int CHECK (VALUE > 0);
CREATE TABLE typed (n small, many listed[]) WITH SYSTEM VERSIONING;
INSERT INTO typed VALUES (100, '{1}');
UPDATE typed SET n = 1;
ALTER DOMAIN small ADD CHECK (VALUE < 10);
SET clock = '2200-01-01';
INSERT INTO valid (k, v, validtime) VALUES (1, 'written ahead', '[2100-01-01,2101-01-01)');
RESET clock;

CREATE VIEW counted AS VALIDTIME SELECT count(*) FROM bitemporal;
CREATE VIEW grouped WITH (security_barrier) AS SELECT id, note FROM plain GROUP BY id;
CREATE VIEW checked AS SELECT k, v FROM reading WHERE k > 0 WITH CHECK OPTION;
ALTER VIEW checked ALTER v SET DEFAULT 'z';
CREATE FUNCTION notes() RETURNS bigint LANGUAGE sql BEGIN ATOMIC SELECT count(*) FROM grouped; END;
CREATE MATERIALIZED VIEW kept AS SELECT k, v FROM reading;
CREATE INDEX ON kept (v COLLATE "C" text_pattern_ops);
ALTER MATERIALIZED VIEW kept OWNER TO :keeper;
GRANT SELECT ON kept, reading TO :reader, :keeper;
COMMENT ON MATERIALIZED VIEW kept IS 'kept';
SET period_style = tsql2;
CREATE VIEW styled AS SELECT END(PERIOD(DATE '2020-01-01', DATE '2020-01-05')) AS last_day;
RESET period_style;
SET search_path = sales;
CREATE TABLE deal (n amount);
CREATE VIEW deals AS SELECT * FROM deal;
RESET search_path;
CREATE ASSERTION few VALIDTIME PERIOD '[2020-01-01 - 2030-01-01)' CHECK ((SELECT count(*) FROM bitemporal) < 5);

ALTER TABLE sealed OWNER TO :keeper;
ALTER TABLE plain OWNER TO :keeper;
ALTER DOMAIN sales.amount OWNER TO :keeper;
GRANT :reader TO :keeper WITH ADMIN OPTION;
GRANT SELECT, UPDATE (v) ON bitemporal TO :keeper WITH GRANT OPTION;
SET ROLE :keeper;
GRANT SELECT, UPDATE (v) ON bitemporal TO :reader;
RESET ROLE;
GRANT SELECT ON counted TO PUBLIC;
GRANT USAGE ON SCHEMA sales TO :reader;
GRANT USAGE ON SEQUENCE ticket TO :reader;
REVOKE EXECUTE ON FUNCTION twice FROM PUBLIC;
REVOKE USAGE ON TYPE mood FROM PUBLIC;
ALTER ROLE :reader SET period_style = tsql2;
COMMENT ON TABLE plain IS E'it''s\n\\plain';
COMMENT ON COLUMN plain.note IS 'a note';
COMMENT ON CONSTRAINT late ON plain IS 'late';
COMMENT ON INDEX plain_pkey IS 'the key';
COMMENT ON VIEW counted IS 'a view';
COMMENT ON FUNCTION twice IS 'a function';
COMMENT ON DOMAIN sales.amount IS 'a domain';
COMMENT ON SCHEMA sales IS 'a schema';
SELECT format('GRANT CREATE ON DATABASE %I TO %I', current_database(), :'keeper') \gexec
SELECT format('ALTER DATABASE %I SET DateStyle = German', current_database()) \gexec

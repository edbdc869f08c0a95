CREATE TABLE salary (name text, team text, amount integer, VALIDTIME PRIMARY KEY (name))
AS VALIDTIME PERIOD(DATE) AND TRANSACTIONTIME;

SET commit_note = 'Load the payroll';
INSERT INTO salary (name, team, amount, validtime) VALUES
    ('Ann', 'Design', 4000, '[2019-01-01,2021-07-01)'),
    ('Ann', 'Design', 4600, '[2021-07-01,)'),
    ('Bo', 'Sales', 3500, '[2020-01-01,2022-01-01)'),
    ('Bo', 'Design', 3900, '[2022-01-01,2024-01-01)'),
    ('Cy', 'Sales', 3800, '[2021-01-01,)');

-- Who earns what today? A plain query sees the present.
SELECT * FROM salary ORDER BY name;

-- What has each of them earned? The table keeps every row with its period.
NONSEQUENCED VALIDTIME
SELECT *, VALIDTIME(salary) AS valid, timeline(VALIDTIME(salary), 30) OVER ()
FROM salary ORDER BY name, valid;

-- How has the payroll grown? VALIDTIME answers a plain query at every instant.
VALIDTIME PERIOD '[2019-01-01 - 2026-01-01)'
SELECT count(*) AS people, sum(amount) AS payroll FROM salary ORDER BY validtime;

-- When were two people in the same team? Joins work over time too.
NONSEQUENCED VALIDTIME
SELECT *, VALIDTIME(pair) AS valid, timeline(VALIDTIME(pair), 30) OVER ()
FROM (VALIDTIME SELECT team, a.name, b.name AS colleague
      FROM salary a JOIN salary b USING (team) WHERE a.name < b.name) AS pair
ORDER BY valid;

-- Cy was owed more in 2022. A correction changes that year only.
SET commit_note = 'Back pay for Cy';
VALIDTIME PERIOD '[2022-01-01 - 2023-01-01)'
UPDATE salary SET amount = 4100 WHERE name = 'Cy';

-- What did we believe before, and what now? Nothing is ever overwritten.
NONSEQUENCED VALIDTIME AND NONSEQUENCED TRANSACTIONTIME
SELECT note, amount, VALIDTIME(s) AS valid, timeline(VALIDTIME(s), 30) OVER ()
FROM salary s JOIN whilom_commits ON committed_at = BEGIN(TRANSACTIONTIME(s))
WHERE name = 'Cy' ORDER BY committed_at, valid;

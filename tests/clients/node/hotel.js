// A day's work through node-postgres. Prints what it found, as JSON.
import { once } from "node:events";
import pg from "pg";

const pool = new pg.Pool({ connectionString: process.argv[2], max: 3 });
const found = {};

await pool.query(`CREATE TABLE stay (id int PRIMARY KEY, nights PERIOD(DATE), paid numeric(8, 2),
                                     seen timestamptz, tags text[], profile jsonb, photo bytea)`);
const insert = { name: "insert", text: "INSERT INTO stay VALUES ($1, $2, $3, $4, $5, $6, $7)" };
const values = (id) => [
  id, `[2024-01-01,2024-02-${10 + id})`, id / 4, new Date("2024-05-06T07:08:09.5Z"),
  ["a b", null], { age: id }, Buffer.from([0, 255]),
];
await Promise.all([...Array(10).keys()].map((id) => pool.query(insert, values(id))));
found.rows = (await pool.query("SELECT * FROM stay WHERE nights CONTAINS $1::date", ["2024-02-18"])).rows;

const client = await pool.connect();
await client.query("BEGIN");
found.deleted = (await client.query("DELETE FROM stay WHERE id = ANY($1)", [[1, 2, 3]])).rowCount;
await client.query(insert, values(0)).catch((error) => (found.refused = [error.code, error.constraint]));
await client.query("ROLLBACK");
found.count = (await client.query("SELECT count(*) FROM stay")).rows[0].count;

await client.query("LISTEN arrivals");
const [[note]] = await Promise.all([once(client, "notification"), pool.query("NOTIFY arrivals, 'ann'")]);
found.notified = note.payload;
client.release();

await pool.end();
console.log(JSON.stringify(found));

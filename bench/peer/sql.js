// The flights in PostgreSQL and in DuckDB, asked in bare SQL. Each side has `rows(statement)` and `stop()`.
import { DuckDBInstance } from "@duckdb/node-api";
import pg from "pg";
import { startPostgres } from "./postgres.js";

const INDEXES = {
  flights: ["departs_at", "delay", "distance", "fare", "route", "origin_id", "destination_id"],
  airports: ["name", "region", "elevation"],
};

const loading = ({ airports, file }) => [
  "create table airports (id int, name text, region text, elevation int)",
  `create table flights (id int, departs_at timestamptz, delay int, distance int, fare float8, route text,
    origin_id int, destination_id int, gate text)`,
  `copy airports from '${airports}' (format csv, header)`,
  `copy flights from '${file}' (format csv, header)`,
];

/** With an index on each field that has one in SortieDB. */
export async function postgresWith(files) {
  const server = await startPostgres();
  const indexes = Object.entries(INDEXES).flatMap(([table, columns]) => [
    `alter table ${table} add primary key (id)`,
    ...columns.map((column) => `create index on ${table} (${column})`),
  ]);
  await server.sql(...loading(files), ...indexes, "vacuum analyze", "checkpoint");
  const client = new pg.Client(server.url);
  await client.connect();
  return {
    rows: async (text) => (await client.query({ text, rowMode: "array" })).rows,
    stop: () => client.end().then(server.stop),
  };
}

/** In memory, in this process, on every core. */
export async function duckWith(files) {
  const instance = await DuckDBInstance.create();
  const connection = await instance.connect();
  for (const statement of loading(files)) await connection.run(statement);
  return {
    rows: async (text) => (await connection.runAndReadAll(text)).getRowsJS(),
    stop: () => instance.closeSync(),
  };
}

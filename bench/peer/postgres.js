// Debian's PostgreSQL, on loopback, in a folder of its own.
import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { freePort, run, scratch, start } from "../lib/processes.js";

const BIN = join(
  "/usr/lib/postgresql",
  String(Math.max(...readdirSync("/usr/lib/postgresql").map(Number))),
  "bin",
);

/** Enough memory for all the data and any sort. Commits stay durable, as they are by default. */
const SETTINGS = {
  listen_addresses: "127.0.0.1",
  unix_socket_directories: "",
  shared_buffers: "2GB",
  effective_cache_size: "8GB",
  work_mem: "256MB",
  maintenance_work_mem: "1GB",
  max_wal_size: "4GB",
  random_page_cost: 1.1,
  jit: "off",
};

const INDEXED = ["name", "maker", "price", "rating", "released_on", "category_id"];

function owner() {
  const id = (flag) => Number(execFileSync("id", [flag, "postgres"]));
  return process.getuid() === 0 ? { uid: id("-u"), gid: id("-g") } : {};
}

export async function startPostgres() {
  const [folder, port] = [join(scratch(), "postgres"), await freePort()];
  // The C locale is the fastest that it has.
  await run(
    join(BIN, "initdb"),
    ["-D", folder, "-U", "postgres", "-A", "trust", "--locale=C", "-E", "UTF8"],
    owner(),
  );
  const settings = Object.entries({ ...SETTINGS, port }).flatMap(([name, value]) => [
    "-c",
    `${name}=${value}`,
  ]);
  const server = await start(
    join(BIN, "postgres"),
    ["-D", folder, ...settings],
    /ready to accept connections/,
    {
      ...owner(),
      killWith: "SIGQUIT",
    },
  );
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  const sql = (...commands) =>
    run(join(BIN, "psql"), [
      url,
      "-qAt",
      "-v",
      "ON_ERROR_STOP=1",
      ...commands.flatMap((command) => ["-c", command]),
    ]);

  /** The quick way: copy first, and add keys and indexes afterwards. Analysing is not timed. */
  async function load({ data, file }) {
    await sql("drop table if exists products, categories", "checkpoint");
    const { seconds } = await sql(
      "begin",
      "create table categories (id serial primary key, name text not null)",
      `create table products (id serial, name text not null, maker text not null, price int not null, rating int not null,
        released_on date not null, category_id int not null, stock int not null, description text not null)`,
      `copy categories from '${join(data, "categories.csv")}' csv header`,
      `copy products from '${file}' csv header`,
      "alter table products add primary key (id), add foreign key (category_id) references categories",
      ...INDEXED.map((column) => `create index on products (${column})`),
      "commit",
    );
    await sql(
      "select setval('products_id_seq', (select max(id) from products))",
      "vacuum analyze",
      "checkpoint",
    );
    const { output } = await sql(
      "select pg_total_relation_size('products') + pg_total_relation_size('categories')",
    );
    return { seconds, megabytes: Number(output) / 1e6 };
  }

  return { url, sql, load, pid: server.pid, stop: () => server.stop("SIGINT") };
}

import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { hostname } from "node:os";
import { join } from "node:path";
import type { ClusterMember } from "../../cluster/member.js";
import { Engine } from "../../database/engine.js";
import { checkSchema } from "../../database/schema-change.js";
import { defineSchema } from "../../graphql/schema/schema.js";
import type { SchemaFile } from "../../model/model.js";
import { makeGateway } from "../../server/http/gateway.js";
import { tabsIn } from "../../server/http/graphiql.js";
import { type Address, bind, listen, urlOf } from "../../server/http/listener.js";
import { isLoopback } from "../../server/http/origins.js";
import { type Log, logging, openLog } from "../../server/monitoring/log.js";
import { Metrics } from "../../server/monitoring/metrics.js";
import { refuseOpenRules, Service } from "../../server/service.js";
import { Authenticator } from "../../server/tokens.js";
import { shareMetrics, startWorkers, workerPort } from "../../server/workers.js";
import { Store } from "../../storage/store.js";
import { refuse } from "../../values/errors.js";
import { etcdOptionsOf, joinCluster, messageWithCause } from "../flags/cluster.js";
import { defineCommand, schemaOf } from "../flags/common.js";
import { loadExtend } from "../flags/extend.js";
import { type ServeFlags, serveFlags } from "../flags/serve.js";
import { logUpgrade, runMaintenance } from "../maintenance.js";
import { watchSchema } from "../watch.js";

/** Is given each thing to undo at the end, which happens in the opposite order. */
type Defer = (undo: () => unknown) => void;

export const command = defineCommand("serve", "serve the database over HTTP", serveFlags()).action(
  async (flags: ServeFlags) => {
    const log = openLog(flags.logLevel);
    const deferred: (() => unknown)[] = [];
    try {
      const port = workerPort();
      const defer: Defer = (undo) => deferred.unshift(undo);
      const address =
        port === undefined
          ? await startPrimary(flags, log, defer)
          : await startWorker({ ...flags, port }, log, defer);
      // Until here a signal ends the process at once, which loses nothing.
      const signal = new Promise((resolve) => process.on("SIGTERM", resolve).on("SIGINT", resolve));
      if (port === undefined) console.log(`Listening on ${urlOf(address)}`);
      await signal;
    } finally {
      for (const undo of deferred) await undo();
    }
    // Code of the user's own may have left a timer behind.
    process.exit();
  },
);

/** Refuses all that it can before it touches the database. */
async function startPrimary(flags: ServeFlags, log: Log, defer: Defer): Promise<Address> {
  const { host, seed, workers } = flags;
  const schema = schemaOf(flags);
  const { locked } = new Authenticator(flags);
  if (!locked && !flags.public && !isLoopback(host)) {
    refuse(
      `On ${host}, this server would let anyone read and write everything. Lock it with SORTIEDB_ADMIN_KEY, or pass --public if you mean that.`,
    );
  }
  const extend = await loadExtend(flags.extend);
  const check = (files: readonly SchemaFile[]): void => {
    const model = checkSchema(files);
    refuseOpenRules(model, locked);
    if (extend) defineSchema(model, extend);
  };
  check(schema.files);
  if (etcdOptionsOf(flags) && flags.leaveCluster) {
    refuse("--leave-cluster and --cluster contradict each other. Give one.");
  }
  const port = await freePort(flags);

  const engine = new Engine(
    await Store.open(flags.db, {
      create: true,
      cacheSize: flags.cacheSize,
      onUpgrade: logUpgrade(log),
    }),
  );
  defer(() => engine.close());
  const member = await takePart(engine, flags, log, defer);
  if (seed !== undefined && engine.model.collections.length === 0) {
    const { importFiles } = await import("../../transfer/import.js");
    await importFiles(engine, [seed], { schema, onlyIfNew: true });
  }
  const due = member ? member.schemaToApply(schema) : schema;
  if (due) await engine.applySchema(due);
  defer(runMaintenance(engine, flags.cursorTtl, log));

  if (flags.watch) {
    defer(
      watchSchema(flags.schema, schema.files, log, (files) => {
        check(files);
        return engine.applySchema({ ...schema, files });
      }),
    );
  }
  if (workers > 1) {
    defer((await startWorkers(workers, port, log, () => engine.store.forgetDeadReaders())).stop);
  }
  const address =
    workers > 1 ? { host, port } : await serve(engine, member, { ...flags, port }, log, defer);
  const isEverywhere = host === "0.0.0.0" || host === "::";
  await member?.advertise(
    flags.advertise ?? urlOf({ ...address, host: isEverywhere ? hostname() : host }),
  );
  return address;
}

async function startWorker(flags: ServeFlags, log: Log, defer: Defer): Promise<Address> {
  const engine = await Engine.open(flags.db, undefined, { cacheSize: flags.cacheSize });
  defer(() => engine.close());
  return serve(engine, await takePart(engine, flags, log, defer), flags, log, defer);
}

const isWorker = (): boolean => workerPort() !== undefined;

/** Joins the cluster, if there is one. Without one, a node's folder would serve stale data, so it must leave first. */
async function takePart(
  engine: Engine,
  flags: ServeFlags,
  log: Log,
  defer: Defer,
): Promise<ClusterMember | undefined> {
  const member = await joinCluster(engine, flags, {
    role: isWorker() ? "worker" : "node",
    logSize: flags.clusterLogSize,
    warn: (message, cause) => log.warn(cause ? { cause: messageWithCause(cause) } : {}, message),
  });
  if (member) {
    defer(() => member.close());
  } else if (engine.store.read((snapshot) => snapshot.appliedPosition)) {
    if (flags.leaveCluster) {
      await engine.store.write((commit) => commit.setAppliedPosition(undefined));
    } else {
      refuse(
        `The database in ${flags.db} is one copy of a cluster's. Pass --cluster to take part, or --leave-cluster to make it a database of its own for good.`,
      );
    }
  }
  return member;
}

async function serve(
  engine: Engine,
  member: ClusterMember | undefined,
  flags: ServeFlags,
  log: Log,
  defer: Defer,
): Promise<Address> {
  const metrics = new Metrics();
  const logger = logging(log, flags);
  const service = new Service(
    engine,
    { ...flags, extend: await loadExtend(flags.extend) },
    {
      answered(...event) {
        metrics.answered(...event);
        logger.answered(...event);
      },
      defect: logger.defect,
    },
  );
  // A promise that one request forgets is no reason to end all the others.
  process.on("unhandledRejection", (error) => logger.defect(error));
  service.accept(engine.model);
  metrics.watch(service);
  member?.measure(metrics);

  const tabs = join(flags.schema, "tabs.md");
  const gateway = makeGateway(service, {
    tabs: () => (existsSync(tabs) ? tabsIn(readFileSync(tabs, "utf8")) : []),
    plugins: member ? [member.plugin] : [],
  });
  const vitals = {
    unready: () => member?.unready,
    metrics: isWorker() ? shareMetrics(metrics.registry) : () => metrics.registry.metrics(),
  };
  const { port, drain } = await listen(flags, service, gateway, vitals);
  defer(() => drain(flags.drainTime));
  return { host: flags.host, port };
}

/** Finds out early whether the port is taken. Workers also need port 0 settled, so that a replacement gets the same one. */
async function freePort(flags: ServeFlags): Promise<number> {
  const probe = createServer();
  const port = await bind(probe, flags);
  await new Promise((resolve) => probe.close(resolve).closeAllConnections());
  return flags.workers > 1 ? port : flags.port;
}

/**
 * `--workers`: several processes that serve one database on one port, through `node:cluster`.
 *
 * The primary executes no requests. It distributes connections, and replaces any worker that dies.
 * It also aggregates metrics: the worker that receives `/metrics` asks the primary, which collects
 * them from all the workers.
 */
import cluster, { type Worker } from "node:cluster";
import { once } from "node:events";
import { AggregatorRegistry, type Registry } from "prom-client";
import { messageOf, SortieError } from "../values/errors.js";
import { isRecord } from "../values/scalars.js";
import type { Log } from "./monitoring/log.js";

/** In milliseconds. If a worker dies this soon after its start, its replacement waits as long. */
const RESTART_BACKOFF = 1000;

export interface Workers {
  /** Tells each worker to drain, and resolves once all of them have exited. */
  stop(): Promise<void>;
}

/**
 * Runs the current command in `count` processes, and resolves once all of them listen on `port`. If
 * one fails to start, it stops the others and rejects. `onDeath` is called for each later death.
 */
export async function startWorkers(
  count: number,
  port: number,
  log: Log,
  onDeath: () => void,
): Promise<Workers> {
  const running = new Set<Worker>();
  const aggregator = new AggregatorRegistry();
  let state: "starting" | "serving" | "stopping" = "starting";

  /** Starts a worker. Resolves once it is listening, and rejects if it exits before that. */
  function fork(): Promise<void> {
    const worker = cluster.fork({ SORTIEDB_WORKER_PORT: String(port) });
    const { pid } = worker.process;
    const startedAt = Date.now();
    running.add(worker);
    closeHandoffOnExit(worker);
    worker.on("error", (error) => log.warn({ worker: pid }, messageOf(error)));
    worker.on("message", async (message) => {
      if (message !== "metrics") return;
      const metrics = await aggregator.clusterMetrics().catch(() => null);
      worker.send({ metrics });
    });
    return new Promise((resolve, reject) => {
      worker.once("listening", () => resolve());
      worker.once("exit", (code, signal) => {
        running.delete(worker);
        reject(new SortieError("UNAVAILABLE", "A worker could not start. Its message is above."));
        if (state !== "serving") return;
        log.error({ worker: pid, code, signal }, "a worker died, and is being replaced");
        onDeath();
        const diedEarly = Date.now() - startedAt < RESTART_BACKOFF;
        setTimeout(replaceWorker, diedEarly ? RESTART_BACKOFF : 0);
      });
    });
  }

  function replaceWorker(): void {
    // If the replacement fails to start, its own exit is logged and schedules the next attempt.
    if (state === "serving") fork().catch(() => {});
  }

  async function stop(): Promise<void> {
    state = "stopping";
    const exits = [...running].map(
      (worker) => new Promise((resolve) => worker.once("exit", resolve)),
    );
    for (const worker of running) worker.process.kill("SIGTERM");
    await Promise.all(exits);
  }

  try {
    await Promise.all(Array.from({ length: count }, fork));
  } catch (error) {
    await stop();
    throw error;
  }
  state = "serving";
  return { stop };
}

/**
 * Node hands a worker one connection at a time, and keeps it open until the worker acknowledges it.
 * If the worker dies first, that client would wait forever. So this intercepts Node's internal
 * message to remember the latest connection, and closes it when the worker exits.
 */
function closeHandoffOnExit({ process: child }: Worker): void {
  let connection: { close?: () => void } | undefined;
  child.send = new Proxy(child.send, {
    apply(send, self, args) {
      if (args[0]?.act === "newconn") connection = args[1];
      return Reflect.apply(send, self, args);
    },
  });
  child.once("exit", () => connection?.close?.());
}

/** Returns the port that the primary has chosen, or undefined if this process is not a worker. */
export function workerPort(): number | undefined {
  const port = process.env.SORTIEDB_WORKER_PORT;
  return cluster.isWorker && port ? Number(port) : undefined;
}

/**
 * Makes a worker's `registry` available to the primary. Returns a function that fetches the
 * combined metrics of all workers.
 */
export function shareMetrics(registry: Registry): () => Promise<string> {
  AggregatorRegistry.setRegistries(registry);
  // The constructor installs the listener that responds to the primary's requests.
  new AggregatorRegistry();
  return async () => {
    process.send?.("metrics");
    while (true) {
      const [message] = await once(process, "message");
      if (!isRecord(message) || !("metrics" in message)) continue;
      if (typeof message.metrics === "string") return message.metrics;
      throw new SortieError(
        "UNAVAILABLE",
        "A worker is starting or busy, and did not give its metrics. Ask again.",
      );
    }
  };
}

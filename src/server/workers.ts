/** Several processes that serve one database on one port. The primary serves nothing, and keeps them running. */
import cluster, { type Worker } from "node:cluster";
import { once } from "node:events";
import { AggregatorRegistry, type Registry } from "prom-client";
import { messageOf, SortieError } from "../values/errors.js";
import { isRecord } from "../values/scalars.js";
import type { Log } from "./monitoring/log.js";

/** How long to wait before replacing a worker that died soon after its start, in milliseconds. */
const BACKOFF = 1000;

export interface Workers {
  /** Has each drain, and resolves when all have ended. */
  stop(): Promise<void>;
}

/** Runs this same command in `count` processes, and resolves once all of them listen on `port`. */
export async function startWorkers(
  count: number,
  port: number,
  log: Log,
  onDeath: () => void,
): Promise<Workers> {
  const running = new Set<Worker>();
  const aggregator = new AggregatorRegistry();
  let state: "starting" | "serving" | "stopping" = "starting";

  function fork(): Promise<void> {
    const worker = cluster.fork({ SORTIEDB_WORKER_PORT: String(port) });
    const started = Date.now();
    running.add(worker);
    closeLastOffer(worker);
    worker.on("error", (error) => log.warn({ worker: worker.process.pid }, messageOf(error)));
    worker.on("message", async (message) => {
      if (message === "metrics") {
        worker.send({ metrics: await aggregator.clusterMetrics().catch(() => null) });
      }
    });
    return new Promise((resolve, reject) => {
      worker.once("listening", () => resolve());
      worker.once("exit", (code, signal) => {
        running.delete(worker);
        reject(new SortieError("UNAVAILABLE", "A worker could not start. Its message is above."));
        if (state !== "serving") return;
        log.error(
          { worker: worker.process.pid, code, signal },
          "a worker died, and is being replaced",
        );
        onDeath();
        setTimeout(
          () => state === "serving" && fork().catch(() => {}),
          Date.now() - started < BACKOFF ? BACKOFF : 0,
        );
      });
    });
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
 * Node offers a worker one connection at a time, and keeps it open until the worker replies.
 * If the worker dies first, that client would wait for ever.
 */
function closeLastOffer({ process: child }: Worker): void {
  let offer: { close?: () => void } | undefined;
  child.send = new Proxy(child.send, {
    apply(send, self, args) {
      if (args[0]?.act === "newconn") offer = args[1];
      return Reflect.apply(send, self, args);
    },
  });
  child.once("exit", () => offer?.close?.());
}

/** The port that the primary has chosen, if this process is a worker. */
export const workerPort = (): number | undefined =>
  cluster.isWorker && process.env.SORTIEDB_WORKER_PORT
    ? Number(process.env.SORTIEDB_WORKER_PORT)
    : undefined;

/** In a worker: offers `registry` to the primary. Returns the function that fetches the metrics of all workers together. */
export function shareMetrics(registry: Registry): () => Promise<string> {
  AggregatorRegistry.setRegistries(registry);
  new AggregatorRegistry();
  return async () => {
    process.send?.("metrics");
    for (;;) {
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

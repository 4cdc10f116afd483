import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import { Cost } from "../../storage/cost.js";
import { pendingBuilds } from "../../storage/maintenance/build-index.js";
import type { Observer, Service } from "../service.js";

const COSTS = {
  indexReads: "index_reads",
  columnReads: "column_reads",
  documentReads: "document_reads",
  documentWrites: "document_writes",
  indexWrites: "index_writes",
} as const;

/** What `/metrics` shows of one process. */
export class Metrics implements Pick<Observer, "answered"> {
  readonly registry = new Registry();
  readonly #duration = new Histogram({
    name: "sortiedb_request_duration_seconds",
    help: "The time to answer an operation.",
    buckets: [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10],
    registers: [this.registry],
  });
  readonly #errors = new Counter({
    name: "sortiedb_errors_total",
    help: "Operations that failed, by the code of their first error.",
    labelNames: ["code"],
    registers: [this.registry],
  });
  /** Plain sums, which cost less to keep than counters do. */
  readonly #cost = new Cost();
  #requests = 0;

  answered(...[, session, { errors }, milliseconds]: Parameters<Observer["answered"]>): void {
    this.#requests++;
    this.#duration.observe(milliseconds / 1000);
    if (errors?.[0]) this.#errors.inc({ code: String(errors[0].extensions.code) });
    if (!session) return;
    const sum = this.#cost;
    const { cost } = session;
    sum.indexReads += cost.indexReads;
    sum.columnReads += cost.columnReads;
    sum.documentReads += cost.documentReads;
    sum.documentWrites += cost.documentWrites;
    sum.indexWrites += cost.indexWrites;
  }

  /** Adds what is read only when it is asked for. */
  watch({ engine: { store }, subscribers }: Service): void {
    const registers = [this.registry];
    collectDefaultMetrics({ register: this.registry });
    this.#total("requests", "Operations answered.", () => this.#requests);
    for (const name of Object.keys(COSTS) as (keyof Cost)[]) {
      this.#total(COSTS[name], `The sum of each operation's cost.${name}.`, () => this.#cost[name]);
    }
    this.gauge("subscriptions", "Running subscriptions.", () => subscribers.count, "sum");
    this.gauge(
      "indexes_building",
      "Indexes that are not ready yet.",
      () => store.read(pendingBuilds).length,
    );
    new Gauge({
      name: "sortiedb_documents",
      help: "Documents stored.",
      labelNames: ["collection"],
      aggregator: "max",
      registers,
      collect() {
        this.reset();
        store.read((snapshot) => {
          for (const collection of snapshot.model.collections) {
            this.set({ collection: collection.name }, snapshot.stateOf(collection).count);
          }
        });
      },
    });
  }

  /** `aggregator` says how the values of several workers make one. */
  gauge(
    name: string,
    help: string,
    read: () => number,
    aggregator: "sum" | "max" | "min" = "max",
  ): void {
    const gauge: Gauge = new Gauge({
      name: `sortiedb_${name}`,
      help,
      aggregator,
      registers: [this.registry],
      collect: () => gauge.set(read()),
    });
  }

  #total(name: string, help: string, read: () => number): void {
    const collect = (): void => {
      counter.reset();
      counter.inc(read());
    };
    const counter: Counter = new Counter({
      name: `sortiedb_${name}_total`,
      help,
      registers: [this.registry],
      collect,
    });
  }
}

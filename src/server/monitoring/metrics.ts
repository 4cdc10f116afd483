/**
 * The Prometheus metrics of one process, which docs/operations/monitoring.md lists.
 *
 * The totals that every request adds to are plain numbers, which are cheaper to update than
 * prom-client's counters. They and the gauges are read only when the metrics are scraped.
 */
import type { ExecutionResult } from "graphql";
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import type { Session } from "../../database/session.js";
import { Cost } from "../../storage/cost.js";
import { pendingBuilds } from "../../storage/maintenance/build-index.js";
import type { Observer, Service, ServiceRequest } from "../service.js";

/** The name of the metric for each counter of a `Cost`. */
const COST_METRICS = {
  indexReads: "index_reads",
  columnReads: "column_reads",
  documentReads: "document_reads",
  documentWrites: "document_writes",
  indexWrites: "index_writes",
} as const;

export class Metrics implements Pick<Observer, "onResponse"> {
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
  readonly #totalCost = new Cost();
  #requests = 0;

  onResponse(
    _request: ServiceRequest,
    session: Session | undefined,
    { errors }: ExecutionResult,
    milliseconds: number,
  ): void {
    this.#requests++;
    this.#duration.observe(milliseconds / 1000);
    if (errors?.[0]) this.#errors.inc({ code: String(errors[0].extensions.code) });
    if (!session) return;
    const sum = this.#totalCost;
    const { cost } = session;
    sum.indexReads += cost.indexReads;
    sum.columnReads += cost.columnReads;
    sum.documentReads += cost.documentReads;
    sum.documentWrites += cost.documentWrites;
    sum.indexWrites += cost.indexWrites;
  }

  /** Registers the metrics that are computed on each scrape, including Node's. Call it once. */
  registerCollectors({ engine: { store }, subscribers }: Service): void {
    collectDefaultMetrics({ register: this.registry });
    this.#counter("requests", "Operations answered.", () => this.#requests);
    for (const name of Object.keys(COST_METRICS) as (keyof Cost)[]) {
      const help = `The sum of each operation's cost.${name}.`;
      this.#counter(COST_METRICS[name], help, () => this.#totalCost[name]);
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
      registers: [this.registry],
      collect() {
        // A schema change may have removed a collection.
        this.reset();
        store.read((snapshot) => {
          for (const collection of snapshot.model.collections) {
            this.set({ collection: collection.name }, snapshot.stateOf(collection).count);
          }
        });
      },
    });
  }

  /**
   * Registers the gauge `sortiedb_<name>`, which calls `read` on each scrape. `aggregator` combines
   * the values of several workers.
   */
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

  /** Registers the counter `sortiedb_<name>_total`, which is set to `read()` on each scrape. */
  #counter(name: string, help: string, read: () => number): void {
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

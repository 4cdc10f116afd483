import type { Cost } from "../storage/state.js";
import { SortieError } from "../values/errors.js";

/** What one request may take. */
export interface RequestLimits {
  /** Index entries and documents read. */
  readonly maxReads: number;
  /** Documents in the answer. */
  readonly maxDocuments: number;
  /** In milliseconds. */
  readonly maxTime: number;
}

const NONE = Number.POSITIVE_INFINITY;
export const UNLIMITED: RequestLimits = { maxReads: NONE, maxDocuments: NONE, maxTime: NONE };

/** Stops a request that is over a limit, or that nobody waits for. Once it has, it stops all of the request's work. */
export class Budget {
  /** Why the request was stopped. */
  failure: SortieError | undefined;
  readonly #limits: RequestLimits;
  readonly #cost: Cost;
  readonly #abandoned: (() => boolean) | undefined;
  readonly #deadline: number;
  #returned = 0;

  constructor(limits: RequestLimits, cost: Cost, abandoned?: () => boolean) {
    this.#limits = limits;
    this.#cost = cost;
    this.#abandoned = abandoned;
    this.#deadline = performance.now() + limits.maxTime;
  }

  check(now: number): void {
    const { maxReads, maxTime } = this.#limits;
    if (this.failure) throw this.failure;
    if (now > this.#deadline) this.#exceed(`took more than ${maxTime} ms (--max-time). Ask for less, or add an index`);
    if (this.#cost.indexReads + this.#cost.documentReads > maxReads) {
      this.#exceed(
        `read more than ${maxReads} entries and documents (--max-reads). Narrow the filter, or add an index`,
      );
    }
    if (this.#abandoned?.())
      this.#stop(new SortieError("UNAVAILABLE", "The client has gone, so the request was stopped."));
  }

  /** Counts documents that go into the answer. */
  returning(documents: number): void {
    const { maxDocuments } = this.#limits;
    if (this.failure) throw this.failure;
    this.#returned += documents;
    if (this.#returned > maxDocuments)
      this.#exceed(`would return more than ${maxDocuments} documents (--max-documents). Ask for smaller pages`);
  }

  /** For an answer that is about to be made again. */
  discardAnswer(): void {
    this.#returned = 0;
  }

  #exceed(what: string): never {
    return this.#stop(new SortieError("LIMIT_EXCEEDED", `This request ${what}.`));
  }

  #stop(failure: SortieError): never {
    this.failure = failure;
    throw failure;
  }
}

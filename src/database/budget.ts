import { Cost } from "../storage/state.js";
import { SortieError } from "../values/errors.js";
import { exceeded, type Limits } from "./limits.js";

interface Usage {
  readonly reads: number;
  readonly documents: number;
  readonly size: number;
}

const NOTHING: Usage = { reads: 0, documents: 0, size: 0 };

/** Stops a request that is over a limit, or that nobody waits for. Once it has, it stops all of the request's work. */
export class Budget {
  readonly cost = new Cost();
  /** Why the request was stopped. */
  failure: SortieError | undefined;
  readonly #limits: Limits;
  readonly #abandoned: (() => boolean) | undefined;
  readonly #deadline: number;
  /** What the earlier operations of the same request have used. */
  readonly #earlier: Usage;
  #documents = 0;
  #size = 0;

  /** The operations of a batch share one budget: each goes on from that of the `previous` one. */
  constructor(limits: Limits, abandoned?: () => boolean, previous?: Budget) {
    this.#limits = limits;
    this.#abandoned = abandoned;
    this.#deadline = previous ? previous.#deadline : performance.now() + limits.maxTime;
    this.#earlier = previous ? previous.#used() : NOTHING;
  }

  check(now: number): void {
    if (this.failure) throw this.failure;
    if (now > this.#deadline) this.#exceed("maxTime");
    if (this.#earlier.reads + this.cost.indexReads + this.cost.documentReads > this.#limits.maxReads)
      this.#exceed("maxReads");
    if (this.#abandoned?.())
      this.#stop(new SortieError("UNAVAILABLE", "The client has gone, so the request was stopped."));
  }

  /** Counts documents that go into the answer. */
  returning(documents: number): void {
    if (this.failure) throw this.failure;
    this.#documents += documents;
    if (this.#earlier.documents + this.#documents > this.#limits.maxDocuments) this.#exceed("maxDocuments");
  }

  /** For an answer that is about to be made again. */
  discardAnswer(): void {
    this.#documents = 0;
  }

  /** Measures a whole answer before it becomes text, which takes far more memory if its values repeat. */
  weigh(answer: unknown): void {
    const left = this.#limits.maxResponseSize - this.#earlier.size;
    const size = sizeOf(answer, left);
    if (size > left) this.failure ??= exceeded(this.#limits, "maxResponseSize");
    else this.#size = size;
  }

  #used(): Usage {
    const { reads, documents, size } = this.#earlier;
    return {
      reads: reads + this.cost.indexReads + this.cost.documentReads,
      documents: documents + this.#documents,
      size: size + this.#size,
    };
  }

  #exceed(limit: keyof Limits): never {
    return this.#stop(exceeded(this.#limits, limit));
  }

  #stop(failure: SortieError): never {
    this.failure = failure;
    throw failure;
  }
}

/** About the length of a value's JSON text. It stops counting past `most`. */
function sizeOf(value: unknown, most: number): number {
  if (typeof value === "string") return value.length + 3;
  if (typeof value !== "object" || value === null) return 5;
  let size = 2;
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length && size <= most; at++) size += sizeOf(value[at], most - size);
    return size;
  }
  for (const name in value) {
    if (size > most) break;
    size += name.length + 3 + sizeOf((value as Record<string, unknown>)[name], most - size);
  }
  return size;
}

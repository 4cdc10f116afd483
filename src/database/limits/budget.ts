import { Cost, readsOf } from "../../storage/cost.js";
import { SortieError } from "../../values/errors.js";
import { estimatedLeafSize, exactLeafSize, jsonSize } from "./json-size.js";
import { type Limits, limitExceeded, UNLIMITED } from "./limits.js";
import { heapUsed, isShortOfMemory } from "./memory.js";

interface Usage {
  readonly reads: number;
  readonly documents: number;
  readonly size: number;
}

const NOTHING: Usage = { reads: 0, documents: 0, size: 0 };

/** How often long work looks at the heap, in milliseconds. A short request never does. */
const HEAP_INTERVAL = 5;

/** Below these, an answer is too small to endanger the process. */
const MANY_DOCUMENTS = 1000;
const LARGE_ANSWER = 8 * 2 ** 20;

/** What a value is taken to add to an answer, in bytes, until the answer can be measured. */
const VALUE_SIZE = 20;

/** The most bytes that JSON takes for one character. */
const LONGEST_ESCAPE = 6;

const SHORT_OF_MEMORY =
  "The server has too little memory left for this request. Ask for smaller pages, or raise Node's --max-old-space-size.";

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
  #objects = 0;
  #values = 0;
  #size = 0;
  #nextLook: number;
  /** The least that the heap has held while the request ran. */
  #leastHeap = Number.POSITIVE_INFINITY;

  /** The operations of a batch share one budget: each goes on from that of the `previous` one. */
  constructor(limits: Limits, abandoned?: () => boolean, previous?: Budget) {
    this.#limits = limits;
    this.#abandoned = abandoned;
    const now = performance.now();
    this.#deadline = previous ? previous.#deadline : now + limits.maxTime;
    this.#nextLook = limits === UNLIMITED ? Number.POSITIVE_INFINITY : now + HEAP_INTERVAL;
    this.#earlier = previous ? previous.#used() : NOTHING;
  }

  check(now: number): void {
    if (this.failure) throw this.failure;
    if (now > this.#deadline) this.#exceed("maxTime");
    if (this.#earlier.reads + readsOf(this.cost) > this.#limits.maxReads) this.#exceed("maxReads");
    if (this.#earlier.documents > this.#limits.maxDocuments) this.#exceed("maxDocuments");
    if (this.#abandoned?.()) {
      this.#stop(
        new SortieError("UNAVAILABLE", "The client has gone, so the request was stopped."),
      );
    }
    if (now > this.#nextLook) this.#lookAtHeap();
  }

  /** As `check`, for work that comes in many small steps. It does next to nothing most of the time. */
  checkPeriodically(): void {
    if (this.failure) throw this.failure;
    const now = performance.now();
    if (now > this.#nextLook) this.check(now);
  }

  /** Counts documents that go into the answer. */
  chargeDocuments(documents: number): void {
    if (this.failure) throw this.failure;
    this.#documents += documents;
    if (this.#earlier.documents + this.#documents > this.#limits.maxDocuments) {
      this.#exceed("maxDocuments");
    }
    if (this.#documents > MANY_DOCUMENTS) this.checkPeriodically();
  }

  /** Counts the values that a list is about to add to the answer, and the objects among them, before any is made. */
  reserveValues(values: number, objects = 0): void {
    if (this.failure) throw this.failure;
    this.#objects += objects;
    this.#values += values;
    if (this.#objects > this.#limits.maxDocuments) this.#exceed("maxDocuments");
    if (this.#values * VALUE_SIZE > this.#limits.maxResponseSize) this.#exceed("maxResponseSize");
    if (this.#values > MANY_DOCUMENTS) this.checkPeriodically();
  }

  /** For an answer that is about to be made again. */
  discardAnswer(): void {
    this.#documents = this.#objects = this.#values = 0;
  }

  /** Measures a whole answer before it becomes text, which takes far more memory if its values repeat. */
  checkResponseSize(answer: unknown): void {
    if (this.failure || this.#limits === UNLIMITED) return;
    const most = this.#limits.maxResponseSize;
    const earlier = this.#earlier.size;
    let size = jsonSize(answer, most - earlier, estimatedLeafSize);
    if (
      earlier + size <= most &&
      (earlier + size) * LONGEST_ESCAPE > Math.min(most, LARGE_ANSWER)
    ) {
      size = jsonSize(answer, most - earlier, exactLeafSize);
    }
    const total = earlier + size;
    if (total > most) {
      this.failure = limitExceeded(this.#limits, "maxResponseSize");
    }
    // The text is made in pieces and then joined, and a character may take two bytes.
    else if (total > LARGE_ANSWER && isShortOfMemory(0, 4 * total)) {
      this.failure = new SortieError("LIMIT_EXCEEDED", SHORT_OF_MEMORY);
    } else {
      this.#size = size;
    }
  }

  #lookAtHeap(): void {
    this.#leastHeap = Math.min(this.#leastHeap, heapUsed());
    if (isShortOfMemory(this.#leastHeap)) {
      this.#stop(new SortieError("LIMIT_EXCEEDED", SHORT_OF_MEMORY));
    }
    this.#nextLook = performance.now() + HEAP_INTERVAL;
  }

  #used(): Usage {
    const { reads, documents, size } = this.#earlier;
    return {
      reads: reads + readsOf(this.cost),
      documents: documents + this.#documents,
      size: size + this.#size,
    };
  }

  #exceed(limit: keyof Limits): never {
    return this.#stop(limitExceeded(this.#limits, limit));
  }

  #stop(failure: SortieError): never {
    // Every field that is left fails with this. GraphQL copies an error for each, unless it has a path already.
    this.failure = Object.assign(failure, { path: [] });
    throw failure;
  }
}

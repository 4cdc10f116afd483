import type { ExecutionResult } from "graphql";
import { exceeded, type Limits } from "../database/limits.js";
import type { MaybePromise } from "../query/tasks.js";

export interface Source {
  readonly events: AsyncIterator<unknown>;
  readonly answer: (event: unknown) => MaybePromise<ExecutionResult>;
  readonly fail: (error: unknown) => ExecutionResult;
  readonly limits: Limits;
}

const DONE = { done: true, value: undefined } as const;

/** The responses of a subscription. A failure is its last response. */
export class ResponseStream implements AsyncIterableIterator<ExecutionResult> {
  /** Called once, when it reads no more events. */
  onEnd: (() => void) | undefined;
  readonly #source: Source;
  #ended = false;
  #last: ExecutionResult | undefined;
  #interrupt: ((step: typeof DONE) => void) | undefined;
  #deliveredAt: number | undefined;

  constructor(source: Source) {
    this.#source = source;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<ExecutionResult>> {
    const { answer, limits } = this.#source;
    if (this.#deliveredAt !== undefined && performance.now() - this.#deliveredAt > limits.maxStall)
      this.end(exceeded(limits, "maxStall"));
    try {
      const step = this.#ended ? DONE : await this.#nextEvent();
      if (!step.done) {
        const value = await answer(step.value);
        this.#deliveredAt = performance.now();
        return { value };
      }
      this.end();
    } catch (error) {
      this.end(error);
    }
    const value = this.#last;
    this.#last = undefined;
    return value ? { value } : DONE;
  }

  async return(): Promise<IteratorResult<ExecutionResult>> {
    this.end();
    return DONE;
  }

  /** Ends it at once, with `error` as its last response. */
  end(error?: unknown): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#last = error === undefined ? undefined : this.#source.fail(error);
    this.#interrupt?.(DONE);
    this.#source.events.return?.().catch(this.#source.fail);
    this.onEnd?.();
  }

  #nextEvent(): Promise<IteratorResult<unknown>> {
    return new Promise((resolve, reject) => {
      this.#interrupt = resolve;
      this.#source.events.next().then(resolve, reject);
    });
  }
}

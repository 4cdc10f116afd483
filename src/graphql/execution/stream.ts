import type { ExecutionResult } from "graphql";
import { type Limits, limitExceeded } from "../../database/limits/limits.js";
import type { MaybePromise } from "../../runtime/promises.js";
import { LONGEST_TIMER } from "../../values/time.js";

export interface SubscriptionSource {
  readonly events: AsyncIterator<unknown>;
  readonly execute: (event: unknown) => MaybePromise<ExecutionResult>;
  readonly errorResponse: (error: unknown) => ExecutionResult;
  readonly limits: Limits;
}

const DONE = { done: true, value: undefined } as const;

/** The responses of a subscription. A failure is its last response. */
export class ResponseStream implements AsyncIterableIterator<ExecutionResult> {
  /** Called once, when it reads no more events. */
  onEnd: (() => void) | undefined;
  readonly #source: SubscriptionSource;
  #ended = false;
  #last: ExecutionResult | undefined;
  #interrupt: ((step: typeof DONE) => void) | undefined;
  /** Whether a response has been handed over, and the next not yet asked for. */
  #unread = false;
  #stall: NodeJS.Timeout | undefined;

  constructor(source: SubscriptionSource) {
    this.#source = source;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<ExecutionResult>> {
    this.#unread = false;
    try {
      const step = this.#ended ? DONE : await this.#nextEvent();
      if (!step.done) {
        const value = await this.#source.execute(step.value);
        if (!this.#ended) this.#awaitReader();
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
    clearTimeout(this.#stall);
    this.#last = error === undefined ? undefined : this.#source.errorResponse(error);
    this.#interrupt?.(DONE);
    this.#source.events.return?.().catch(this.#source.errorResponse);
    this.onEnd?.();
  }

  #awaitReader(): void {
    const { limits } = this.#source;
    const drop = (): unknown => this.#unread && this.end(limitExceeded(limits, "maxStall"));
    this.#unread = true;
    this.#stall =
      this.#stall?.refresh() ?? setTimeout(drop, Math.min(limits.maxStall, LONGEST_TIMER)).unref();
  }

  #nextEvent(): Promise<IteratorResult<unknown>> {
    return new Promise((resolve, reject) => {
      this.#interrupt = resolve;
      this.#source.events.next().then(resolve, reject);
    });
  }
}

import type { MaybePromise } from "./promises.js";
import type { Task } from "./tasks.js";

/** How long one request may keep the event loop, in milliseconds. */
const SLICE = 4;

/** Runs the tasks of one request: at once while they are short, and otherwise in turn, giving way between slices. */
export class Scheduler {
  readonly #check: (now: number) => void;
  #waiting: (() => boolean)[] = [];
  #sliceEnd: number | undefined;

  /** `check` is called before each step, and throws to stop the work. */
  constructor(check: (now: number) => void) {
    this.#check = check;
  }

  run<T>(task: Task<T>): MaybePromise<T> {
    const step = this.#waiting.length === 0 ? this.#advance(task) : undefined;
    if (step) return step.value;
    return new Promise((resolve, reject) => {
      const resume = (): boolean => {
        try {
          const last = this.#advance(task);
          if (!last) return false;
          resolve(last.value);
        } catch (error) {
          reject(error);
        }
        return true;
      };
      if (this.#waiting.push(resume) === 1) setImmediate(() => this.#nextSlice());
    });
  }

  #nextSlice(): void {
    this.#sliceEnd = undefined;
    const unfinished = this.#waiting.findIndex((resume) => !resume());
    this.#waiting = unfinished < 0 ? [] : this.#waiting.slice(unfinished);
    if (unfinished >= 0) setImmediate(() => this.#nextSlice());
  }

  /** The task's last step, or undefined if the slice ends first. */
  #advance<T>(task: Task<T>): IteratorReturnResult<T> | undefined {
    for (;;) {
      const now = performance.now();
      this.#sliceEnd ??= now + SLICE;
      if (now > this.#sliceEnd) return undefined;
      this.#check(now);
      const step = task.next();
      if (step.done) return step;
    }
  }
}

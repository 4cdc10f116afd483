/** Runs a long write to the replica in a worker thread, so that the process keeps serving reads. */
import { Worker } from "node:worker_threads";
import { type ErrorCode, SortieError } from "../../values/errors.js";
import type { LogEntry } from "../log/entry.js";

/** The work for the thread. `folder` is the replica's database folder. */
export type ApplyJob =
  /** Apply an entry whose records are the first `size` bytes of the open descriptor `file`. */
  | {
      readonly kind: "replay";
      readonly folder: string;
      readonly entry: LogEntry;
      readonly file: number;
      readonly size: number;
    }
  /** Restore the file `backup` into the new folder `scratch`, and replace the data with that. */
  | {
      readonly kind: "replace";
      readonly folder: string;
      readonly backup: string;
      readonly scratch: string;
    };

/** Runs `job` in a new thread, and resolves when the thread has exited. */
export function applyInThread(job: ApplyJob): Promise<void> {
  const thread = new Worker(new URL("./apply-thread.js", import.meta.url), { workerData: job });
  return new Promise((resolve, reject) => {
    // An error loses its class when it crosses threads, so a SortieError is rebuilt.
    thread.once("error", (error: Error & { code: ErrorCode }) =>
      reject(error.name === "SortieError" ? new SortieError(error.code, error.message) : error),
    );
    thread.once("exit", () => resolve());
  });
}

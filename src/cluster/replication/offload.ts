/** Long transactions run in a thread of their own, so that the process goes on answering reads. */
import { Worker } from "node:worker_threads";
import { type ErrorCode, SortieError } from "../../values/errors.js";
import type { LogEntry } from "../log/entry.js";

export type ApplyJob =
  /** Apply an entry whose parts are in an open file. */
  | {
      readonly kind: "replay";
      readonly folder: string;
      readonly entry: LogEntry;
      readonly file: number;
      readonly size: number;
    }
  /** Replace the folder's data with that of a backup, by way of an empty folder. */
  | {
      readonly kind: "replace";
      readonly folder: string;
      readonly backup: string;
      readonly scratch: string;
    };

export function applyInThread(job: ApplyJob): Promise<void> {
  const thread = new Worker(new URL("./apply-thread.js", import.meta.url), { workerData: job });
  return new Promise((resolve, reject) => {
    // An error loses its class on the way.
    thread.once("error", (error: Error & { code: ErrorCode }) =>
      reject(error.name === "SortieError" ? new SortieError(error.code, error.message) : error),
    );
    thread.once("exit", () => resolve());
  });
}

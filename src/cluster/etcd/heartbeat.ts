/**
 * The thread that renews the write lock while a long transaction blocks the main thread.
 * `WriteLock` sends it the key of a lock request to start the heartbeat, and undefined to stop it.
 */
import { parentPort, workerData } from "node:worker_threads";
import { Etcd } from "./client.js";
import { keyExists, putOp } from "./keys.js";
import { LOCK_TIMEOUT } from "./write-lock.js";

const HEARTBEAT_INTERVAL = LOCK_TIMEOUT / 5;

const etcd = new Etcd(workerData);
let timer: NodeJS.Timeout | undefined;

/**
 * Rewrites the key, unless it has been deleted, so that waiters see a new revision. A failure is
 * ignored: at worst the lock is revoked, which is always safe.
 */
const renew = (key: Buffer): Promise<unknown> =>
  etcd.txn({ compare: [keyExists(key)], success: [putOp(key)] }).catch(() => {});

parentPort?.on("message", (key: string | undefined) => {
  clearInterval(timer);
  if (key !== undefined) timer = setInterval(renew, HEARTBEAT_INTERVAL, Buffer.from(key));
});
parentPort?.postMessage("ready");

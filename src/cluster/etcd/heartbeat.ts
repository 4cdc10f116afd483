/** A thread that renews the turn whose key it was last sent. */
import { parentPort, workerData } from "node:worker_threads";
import { Etcd } from "./client.js";
import { keyExists, putOp } from "./keys.js";
import { LOCK_TIMEOUT } from "./write-lock.js";

const etcd = new Etcd(workerData);
let timer: NodeJS.Timeout | undefined;

/** A turn that is not renewed is only taken away. */
const renew = (key: Buffer): Promise<unknown> =>
  etcd.txn({ compare: [keyExists(key)], success: [putOp(key)] }).catch(() => {});

parentPort?.on("message", (key: string | undefined) => {
  clearInterval(timer);
  if (key !== undefined) timer = setInterval(renew, LOCK_TIMEOUT / 5, Buffer.from(key));
});
parentPort?.postMessage("ready");

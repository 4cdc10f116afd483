/** A thread that renews the turn whose key it was last sent. */
import { parentPort, workerData } from "node:worker_threads";
import { Etcd } from "./client.js";
import { exists, put } from "./keys.js";
import { TURN } from "./write-lock.js";

const etcd = new Etcd(workerData);
let timer: NodeJS.Timeout | undefined;

/** A turn that is not renewed is only taken away. */
const renew = (key: Buffer): Promise<unknown> =>
  etcd.txn({ compare: [exists(key)], success: [put(key)] }).catch(() => {});

parentPort?.on("message", (key: string | undefined) => {
  clearInterval(timer);
  if (key !== undefined) timer = setInterval(renew, TURN / 5, Buffer.from(key));
});
parentPort?.postMessage("ready");

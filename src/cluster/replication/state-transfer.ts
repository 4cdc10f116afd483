/** A node that the log cannot bring up to date fetches a backup from another, over that node's own port. */
import { createHash, timingSafeEqual } from "node:crypto";
import { createWriteStream, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { open } from "node:fs/promises";
import { get as getPlainly, type IncomingMessage } from "node:http";
import { get as getSecurely } from "node:https";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { backUp } from "../../storage/backup/backup.js";
import type { Store } from "../../storage/store.js";
import { messageOf, SortieError, unavailable } from "../../values/errors.js";
import { readPeers } from "../etcd/peers.js";
import type { EtcdState } from "../etcd/state.js";
import { appliedPositionOf, foreignClusterError, readClusterInfo } from "../membership.js";
import { applyInThread } from "./offload.js";

/** A request with this header asks for a copy. Its value is the cluster's secret. */
export const COPY_HEADER = "sortiedb-copy";
const SCRATCH = ".copy-";

async function inScratch<T>({ folder }: Store, work: (scratch: string) => Promise<T>): Promise<T> {
  const scratch = mkdtempSync(join(folder, SCRATCH));
  try {
    return await work(scratch);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** Removes what a process that was killed has left. */
export function removeScratchFolders({ folder }: Store): void {
  for (const name of readdirSync(folder)) {
    if (name.startsWith(SCRATCH)) rmSync(join(folder, name), { recursive: true, force: true });
  }
}

export async function readCopySecret(store: Store, { etcd, keys }: EtcdState): Promise<string> {
  const about = await readClusterInfo(etcd, keys);
  if (about?.id !== appliedPositionOf(store).id) throw foreignClusterError(store.folder);
  return about.secret;
}

/** The bytes of a backup, for a caller that has given the secret. */
export async function serveCopy(store: Store, secret: string, given: string): Promise<Readable> {
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  if (!timingSafeEqual(digest(secret), digest(given))) {
    throw new SortieError(
      "FORBIDDEN",
      "Only a node of this cluster may fetch a copy. Use the backup command.",
    );
  }
  return inScratch(store, async (scratch) => {
    await backUp(store, join(scratch, "backup"));
    return (await open(join(scratch, "backup"))).createReadStream();
  });
}

/** Replaces the folder's data with that of a node that has come further, trying the furthest first. */
export async function fetchCopy(
  store: Store,
  etcdState: EtcdState,
  stopped: AbortSignal,
  onTry: (url: string) => void,
): Promise<void> {
  const secret = await readCopySecret(store, etcdState);
  const { position } = appliedPositionOf(store);
  const peers = (await readPeers(etcdState)).filter((peer) => peer.position > position);
  const failures: string[] = [];
  for (const { id, url } of peers.sort((a, b) => b.position - a.position)) {
    if (url === undefined) continue;
    onTry(url);
    try {
      return await inScratch(store, async (scratch) => {
        const backup = join(scratch, "backup");
        await whileListed(etcdState, id, (gone) =>
          download(url, secret, backup, AbortSignal.any([gone, stopped])),
        );
        await applyInThread({
          kind: "replace",
          folder: store.folder,
          backup,
          scratch: join(scratch, "db"),
        });
      });
    } catch (error) {
      failures.push(`${url}: ${messageOf(error)}`);
    }
  }
  throw unavailable(
    "The log no longer reaches back to this node's database, and no other node gives a copy. Start one that is up to date, check its --advertise, or restore a recent backup.",
    failures.length > 0 ? new Error(failures.join("; ")) : undefined,
  );
}

async function download(
  url: string,
  secret: string,
  file: string,
  signal: AbortSignal,
): Promise<void> {
  const get = url.startsWith("https:") ? getSecurely : getPlainly;
  const response = await new Promise<IncomingMessage>((resolve, reject) =>
    get(url, { headers: { [COPY_HEADER]: secret }, agent: false, signal }, resolve).on(
      "error",
      reject,
    ),
  );
  if (response.statusCode === 200) {
    return pipeline(response, createWriteStream(file, { mode: 0o600 }));
  }
  response.destroy();
  throw new Error(`it answers with status ${response.statusCode}`);
}

/** A large backup takes a while to start, so silence does not show that a node has stopped. The end of its lease does. */
async function whileListed(
  etcdState: EtcdState,
  id: string,
  work: (gone: AbortSignal) => Promise<void>,
): Promise<void> {
  const gone = new AbortController();
  const look = async (): Promise<void> => {
    if (!(await readPeers(etcdState)).some((peer) => peer.id === id)) {
      gone.abort(new Error("it has stopped"));
    }
  };
  const timer = setInterval(() => look().catch(() => {}), 1000);
  await work(gone.signal).finally(() => clearInterval(timer));
}

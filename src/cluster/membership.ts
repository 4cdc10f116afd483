/** Which cluster a folder belongs to. */
import { randomBytes } from "node:crypto";
import type { Snapshot } from "../storage/mvcc/snapshot.js";
import type { AppliedPosition } from "../storage/mvcc/state.js";
import type { Store } from "../storage/store.js";
import { refuse, SortieError, unavailable } from "../values/errors.js";
import type { Etcd } from "./etcd/client.js";
import { type EtcdKeys, keyExists, putOp, rangeResult } from "./etcd/keys.js";
import { encodeHead } from "./log/entry.js";

/** What is fixed when a cluster is founded. */
export interface ClusterInfo {
  readonly id: string;
  readonly format: number;
  /** Whoever has it may fetch a copy of the database from a node. */
  readonly secret: string;
}

/** The log holds documents and no index, so nodes whose folders differ in format can share it. */
const LOG_FORMAT = 1;

const WAYS_OUT =
  "To join this one, name an empty folder. To use the folder's data alone, serve it with --leave-cluster.";

export const randomId = (bytes = 12): string => randomBytes(bytes).toString("base64url");

export const foreignClusterError = (folder: string): SortieError =>
  new SortieError(
    "BAD_USER_INPUT",
    `The database in ${folder} belongs to another cluster, or to one that etcd has lost. Check --cluster and --cluster-name. ${WAYS_OUT}`,
  );

export const divergedError = (folder: string): SortieError =>
  new SortieError(
    "BAD_USER_INPUT",
    `The database in ${folder} has commits that the cluster's log lacks, as it does after etcd is restored from a snapshot. ${WAYS_OUT}`,
  );

export function requirePosition({ appliedPosition }: Snapshot, folder: string): AppliedPosition {
  if (appliedPosition) return appliedPosition;
  throw unavailable(`The database in ${folder} has left its cluster. Stop this process.`);
}

export const appliedPositionOf = (store: Store): AppliedPosition =>
  store.read((snapshot) => requirePosition(snapshot, store.folder));

export async function readClusterInfo(
  etcd: Etcd,
  keys: EtcdKeys,
): Promise<ClusterInfo | undefined> {
  const [found] = rangeResult(
    await etcd.txn({ success: [{ request_range: { key: keys.about } }] }),
    0,
  );
  return found && JSON.parse(found.value.toString());
}

/** Makes the folder a member of the cluster, which it founds if there is none. Refuses one that holds other data. */
export async function enroll(store: Store, etcd: Etcd, keys: EtcdKeys): Promise<void> {
  const { id, format } = (await readClusterInfo(etcd, keys)) ?? (await found(store, etcd, keys));
  if (format !== LOG_FORMAT) {
    refuse(
      `The cluster's log has format ${format}, and this SortieDB reads format ${LOG_FORMAT}. Upgrade SortieDB.`,
    );
  }
  if (store.read((snapshot) => snapshot.appliedPosition?.id) === id) return;
  await store.write((commit) => {
    const { appliedPosition, schemaDigest } = commit.snapshot;
    if (appliedPosition?.id === id) return;
    if (schemaDigest === "") {
      commit.setAppliedPosition({ id, position: 0, entry: id });
    } else if (appliedPosition) {
      throw foreignClusterError(store.folder);
    } else {
      refuse(
        `The cluster exists already, and ${store.folder} holds a database of its own. To join, name an empty folder. To start a cluster from this database, give it a new --cluster-name.`,
      );
    }
  });
}

/** The folder is marked first, so that no other process writes to it from then on, and a crash can be resumed from. */
async function found(store: Store, etcd: Etcd, keys: EtcdKeys): Promise<ClusterInfo> {
  const fresh = randomId();
  const first = await store.write((commit) => {
    const { appliedPosition, schemaDigest } = commit.snapshot;
    // Data that was there before counts as an entry that is trimmed, so other nodes fetch a copy.
    const start = appliedPosition ?? {
      id: fresh,
      position: schemaDigest === "" ? 0 : 1,
      entry: fresh,
    };
    if (start.entry !== start.id) throw foreignClusterError(store.folder);
    commit.setAppliedPosition(start);
    return start;
  });
  const own: ClusterInfo = { id: first.id, format: LOG_FORMAT, secret: randomId(32) };
  await etcd.txn({
    compare: [keyExists(keys.about)],
    failure: [putOp(keys.about, JSON.stringify(own)), putOp(keys.head, encodeHead(first))],
  });
  const about = (await readClusterInfo(etcd, keys)) ?? own;
  if (about.id !== first.id) {
    // Another node founded the cluster first.
    await store.write((commit) => {
      if (commit.snapshot.appliedPosition?.id === first.id) commit.setAppliedPosition(undefined);
    });
  }
  return about;
}

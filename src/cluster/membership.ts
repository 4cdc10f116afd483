/**
 * Ties a database folder to a cluster, and creates the cluster in etcd if it does not exist yet.
 *
 * A folder is a replica exactly if it stores an applied position, which includes the cluster's
 * random id. Comparing that id with etcd's keeps a folder from following any other log, even one
 * under the same cluster name.
 */
import { randomBytes } from "node:crypto";
import type { Snapshot } from "../storage/mvcc/snapshot.js";
import type { AppliedPosition } from "../storage/mvcc/state.js";
import type { Store } from "../storage/store.js";
import { refuse, SortieError, unavailable } from "../values/errors.js";
import type { Etcd } from "./etcd/client.js";
import { type EtcdKeys, keyExists, putOp, rangeResult } from "./etcd/keys.js";
import { encodeHead } from "./log/entry.js";

/** The JSON that is stored in etcd when a cluster is created. It never changes. */
export interface ClusterInfo {
  readonly id: string;
  /** The format of the log. */
  readonly format: number;
  /** Whoever presents it may fetch a copy of the database from a node. */
  readonly secret: string;
}

/** The log holds documents and no indexes, so nodes with different storage formats can share it. */
const LOG_FORMAT = 1;
const SECRET_BYTES = 32;

const REMEDIES =
  "To join this one, name an empty folder. " +
  "To use the folder's data alone, serve it with --leave-cluster.";

/** The result has no spaces or slashes, so it can be part of an etcd key or of the head. */
export const randomId = (bytes = 12): string => randomBytes(bytes).toString("base64url");

export const foreignClusterError = (folder: string): SortieError =>
  new SortieError(
    "BAD_USER_INPUT",
    `The database in ${folder} belongs to another cluster, or to one that etcd has lost. ` +
      `Check --cluster and --cluster-name. ${REMEDIES}`,
  );

export const divergedError = (folder: string): SortieError =>
  new SortieError(
    "BAD_USER_INPUT",
    `The database in ${folder} has commits that the cluster's log lacks, ` +
      `as it does after etcd is restored from a snapshot. ${REMEDIES}`,
  );

/** Returns the applied position. Throws if another process has made the folder standalone. */
export function requirePosition({ appliedPosition }: Snapshot, folder: string): AppliedPosition {
  if (appliedPosition) return appliedPosition;
  throw unavailable(`The database in ${folder} has left its cluster. Stop this process.`);
}

/** Reads the replica's latest applied position, and throws as `requirePosition` does. */
export const appliedPositionOf = (store: Store): AppliedPosition =>
  store.read((snapshot) => requirePosition(snapshot, store.folder));

/** Resolves to undefined if etcd has no such cluster. */
export async function readClusterInfo(
  etcd: Etcd,
  keys: EtcdKeys,
): Promise<ClusterInfo | undefined> {
  const response = await etcd.txn({ success: [{ request_range: { key: keys.about } }] });
  const [found] = rangeResult(response, 0);
  return found && JSON.parse(found.value.toString());
}

/**
 * Makes the folder a replica of the cluster, and creates the cluster from it if there is none.
 * Rejects a folder that holds a standalone database or another cluster's, and leaves it unchanged.
 */
export async function enroll(store: Store, etcd: Etcd, keys: EtcdKeys): Promise<void> {
  const existing = await readClusterInfo(etcd, keys);
  const { id, format } = existing ?? (await createCluster(store, etcd, keys));
  if (format !== LOG_FORMAT) {
    refuse(
      `The cluster's log has format ${format}, and this SortieDB reads format ${LOG_FORMAT}. ` +
        "Upgrade SortieDB.",
    );
  }
  if (store.read((snapshot) => snapshot.appliedPosition?.id) === id) return;
  await store.write((commit) => {
    const { snapshot } = commit;
    // Another process may have enrolled the folder since the read above.
    if (snapshot.appliedPosition?.id === id) return;
    if (isEmpty(snapshot)) {
      commit.setAppliedPosition({ id, position: 0, entry: id });
    } else if (snapshot.appliedPosition) {
      throw foreignClusterError(store.folder);
    } else {
      refuse(
        `The cluster exists already, and ${store.folder} holds a database of its own. ` +
          "To join, name an empty folder. " +
          "To start a cluster from this database, give it a new --cluster-name.",
      );
    }
  });
}

/** A database that has never had a schema holds no data. */
export const isEmpty = (snapshot: Snapshot): boolean => snapshot.schemaDigest === "";

/**
 * Creates the cluster from this folder, unless another node does so first, and resolves to the
 * cluster that then exists. The folder is marked as a replica before etcd is written, so that no
 * other process can write to it in between, and a restart after a crash resumes with the same id.
 */
async function createCluster(store: Store, etcd: Etcd, keys: EtcdKeys): Promise<ClusterInfo> {
  const newId = randomId();
  const head = await store.write((commit) => {
    // Existing data counts as an entry that has been trimmed, so other nodes fetch a copy.
    const position = isEmpty(commit.snapshot) ? 0 : 1;
    const start = commit.snapshot.appliedPosition ?? { id: newId, position, entry: newId };
    // A folder that has applied an entry belongs to a log that this etcd does not have.
    if (start.entry !== start.id) throw foreignClusterError(store.folder);
    commit.setAppliedPosition(start);
    return start;
  });

  const proposed: ClusterInfo = { id: head.id, format: LOG_FORMAT, secret: randomId(SECRET_BYTES) };
  await etcd.txn({
    compare: [keyExists(keys.about)],
    failure: [putOp(keys.about, JSON.stringify(proposed)), putOp(keys.head, encodeHead(head))],
  });
  const stored = (await readClusterInfo(etcd, keys)) ?? proposed;
  if (stored.id !== head.id) {
    // Another node created the cluster first, so the mark is removed again.
    await store.write((commit) => {
      if (commit.snapshot.appliedPosition?.id === head.id) commit.setAppliedPosition(undefined);
    });
  }
  return stored;
}

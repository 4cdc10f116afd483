/** Which cluster a folder belongs to. */
import { randomBytes } from "node:crypto";
import type { Membership, State } from "../storage/mvcc/state.js";
import type { Store } from "../storage/store.js";
import { refuse, SortieError, unavailable } from "../values/errors.js";
import type { Etcd } from "./etcd/client.js";
import { exists, foundBy, type Keys, put } from "./etcd/keys.js";
import { encodeHead } from "./log/entry.js";

/** What is fixed when a cluster is founded. */
export interface About {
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

export const foreign = (folder: string): SortieError =>
  new SortieError(
    "BAD_USER_INPUT",
    `The database in ${folder} belongs to another cluster, or to one that etcd has lost. Check --cluster and --cluster-name. ${WAYS_OUT}`,
  );

export const diverged = (folder: string): SortieError =>
  new SortieError(
    "BAD_USER_INPUT",
    `The database in ${folder} has commits that the cluster's log lacks, as it does after etcd is restored from a snapshot. ${WAYS_OUT}`,
  );

export function membershipOf({ cluster }: State, folder: string): Membership {
  if (cluster) return cluster;
  throw unavailable(`The database in ${folder} has left its cluster. Stop this process.`);
}

export const membershipIn = (store: Store): Membership =>
  store.read(({ context }) => membershipOf(context.state, store.folder));

export async function readAbout(etcd: Etcd, keys: Keys): Promise<About | undefined> {
  const [found] = foundBy(await etcd.txn({ success: [{ request_range: { key: keys.about } }] }), 0);
  return found && JSON.parse(found.value.toString());
}

/** Makes the folder a member of the cluster, which it founds if there is none. Refuses one that holds other data. */
export async function enrol(store: Store, etcd: Etcd, keys: Keys): Promise<void> {
  const { id, format } = (await readAbout(etcd, keys)) ?? (await found(store, etcd, keys));
  if (format !== LOG_FORMAT)
    refuse(`The cluster's log has format ${format}, and this SortieDB reads format ${LOG_FORMAT}. Upgrade SortieDB.`);
  if (store.read(({ context }) => context.state.cluster?.id) === id) return;
  await store.write(({ state }) => {
    if (state.cluster?.id === id) return;
    if (state.catalog === "") state.cluster = { id, position: 0, entry: id };
    else if (state.cluster) throw foreign(store.folder);
    else
      refuse(
        `The cluster exists already, and ${store.folder} holds a database of its own. To join, name an empty folder. To start a cluster from this database, give it a new --cluster-name.`,
      );
  });
}

/** The folder is marked first, so that no other process writes to it from then on, and a crash can be resumed from. */
async function found(store: Store, etcd: Etcd, keys: Keys): Promise<About> {
  const fresh = randomId();
  const first = await store.write(({ state }) => {
    // Data that was there before counts as an entry that is trimmed, so other nodes fetch a copy.
    state.cluster ??= { id: fresh, position: state.catalog === "" ? 0 : 1, entry: fresh };
    if (state.cluster.entry !== state.cluster.id) throw foreign(store.folder);
    return state.cluster;
  });
  const own: About = { id: first.id, format: LOG_FORMAT, secret: randomId(32) };
  await etcd.txn({
    compare: [exists(keys.about)],
    failure: [put(keys.about, JSON.stringify(own)), put(keys.head, encodeHead(first))],
  });
  const about = (await readAbout(etcd, keys)) ?? own;
  if (about.id !== first.id) await store.write(({ state }) => state.cluster?.id === first.id && delete state.cluster);
  return about;
}

/** The DataLoaders of one request. Each reads one state, so a join under `at` stays in the past. */

import DataLoader from "dataloader";
import { findByKey } from "../../access/reads.js";
import { type Connection, openConnectionOn } from "../../database/results/connection.js";
import { type ObjectView, viewOfRow } from "../../database/results/view.js";
import type { Session } from "../../database/session.js";
import type { Collection, Link, Path } from "../../model/model.js";
import type { Reader } from "../../query/execute/row.js";
import { oneOf } from "../../query/logical/filter.js";
import { type Arguments, parseSelection } from "../../query/parse/arguments.js";
import { parsePaging } from "../../query/parse/paging.js";
import { BATCH_SIZE, PAUSE, type Task } from "../../runtime/tasks.js";
import type { Key } from "../../values/keys.js";

/** Loaders by two objects that tell them apart. */
class Registry<K, V> {
  readonly #loaders = new Map<object, Map<object, DataLoader<K, V, unknown>>>();

  get(
    outer: object,
    inner: object,
    make: () => DataLoader<K, V, unknown>,
  ): DataLoader<K, V, unknown> {
    const loaders = this.#loaders.get(outer) ?? new Map<object, DataLoader<K, V, unknown>>();
    const known = loaders.get(inner);
    if (known) return known;
    const loader = make();
    this.#loaders.set(outer, loaders.set(inner, loader));
    return loader;
  }
}

export class Loaders {
  readonly #session: Session;
  #documents: Registry<Key, ObjectView | null> | undefined;
  #connections: Registry<readonly Key[], Connection> | undefined;

  constructor(session: Session) {
    this.#session = session;
  }

  /** The document that has `key` at a unique `path`, if the caller may read it. */
  document(
    reader: Reader,
    collection: Collection,
    path: Path,
    key: Key,
  ): Promise<ObjectView | null> {
    this.#documents ??= new Registry();
    const load = async (keys: readonly Key[]): Promise<(ObjectView | null)[]> =>
      this.#session.run(findAll(reader, collection, path, keys));
    return this.#documents.get(reader, path, () => new DataLoader(load)).load(key);
  }

  /** What `link` leads to from one parent. The parents of one `place` in an operation share `args`, which are read once. */
  connection(
    reader: Reader,
    link: Link,
    place: object,
    args: Arguments,
    keys: readonly Key[],
  ): Promise<Connection> {
    const session = this.#session;
    const load = async (parents: readonly (readonly Key[])[]): Promise<Connection[]> => {
      const selection = session.recordQuery(parseSelection(link.target, args));
      const paging = parsePaging(selection, args, session.settings.pageSize);
      const all = await openConnectionOn(session, reader, selection, paging);
      return parents.map((own) => all.narrowed(oneOf(link.to, own)));
    };
    this.#connections ??= new Registry();
    return this.#connections
      .get(reader, place, () => new DataLoader(load, { cacheKeyFn: (own) => own.join("") }))
      .load(keys);
  }
}

function* findAll(
  reader: Reader,
  collection: Collection,
  path: Path,
  keys: readonly Key[],
): Task<(ObjectView | null)[]> {
  const views: (ObjectView | null)[] = [];
  for (const key of keys) {
    if (views.push(viewOfRow(yield* findByKey(reader, collection, path, key))) % BATCH_SIZE === 0) {
      yield PAUSE;
    }
  }
  return views;
}

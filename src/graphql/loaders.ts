/** The DataLoaders of one request. Each reads one state, so a join under `at` stays in the past. */
import DataLoader from "dataloader";
import { type Connection, connect } from "../database/connection.js";
import type { Session } from "../database/session.js";
import { documentView, type View } from "../database/view.js";
import type { Collection, Link, Path } from "../model/model.js";
import { type Measure, summarize } from "../query/aggregate/groups.js";
import { readWindow } from "../query/execute/page.js";
import { BATCH, NO_ROWS, type Task } from "../query/execute/tasks.js";
import { and, oneOf } from "../query/parse/filter.js";
import type { Order } from "../query/parse/order.js";
import { type Arguments, findByKey, readSelection } from "../query/parse/selection.js";
import type { Reader } from "../query/reader.js";
import type { Key } from "../values/keys.js";
import type { Value } from "../values/scalars.js";

/** Loaders by two objects that tell them apart. */
class Registry<K, V> {
  readonly #loaders = new Map<object, Map<object, DataLoader<K, V, unknown>>>();

  get(outer: object, inner: object, make: () => DataLoader<K, V, unknown>): DataLoader<K, V, unknown> {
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
  #documents: Registry<Key, View | null> | undefined;
  #connections: Registry<readonly Key[], Connection> | undefined;
  #figures: Registry<Measure, Value> | undefined;

  constructor(session: Session) {
    this.#session = session;
  }

  /** The document that has `key` at a unique `path`, if the caller may read it. */
  document(reader: Reader, collection: Collection, path: Path, key: Key): Promise<View | null> {
    this.#documents ??= new Registry();
    const load = async (keys: readonly Key[]): Promise<(View | null)[]> =>
      this.#session.run(findAll(reader, collection, path, keys));
    return this.#documents.get(reader, path, () => new DataLoader(load)).load(key);
  }

  /** What `link` leads to from one parent. The parents of one `place` in an operation share `args`, which are read once. */
  connection(reader: Reader, link: Link, place: object, args: Arguments, keys: readonly Key[]): Promise<Connection> {
    const session = this.#session;
    const load = async (parents: readonly (readonly Key[])[]): Promise<Connection[]> => {
      const selection = session.note(readSelection(link.target, args));
      const window = readWindow(selection, args, session.settings.pageSize);
      const open = (own: readonly Key[]) =>
        connect(session, reader, { ...selection, filter: and([oneOf(link.to, own), selection.filter]) }, window);
      return Promise.all(parents.map(open));
    };
    this.#connections ??= new Registry();
    return this.#connections
      .get(reader, place, () => new DataLoader(load, { cacheKeyFn: (own) => own.join("") }))
      .load(keys);
  }

  /** One figure about a connection's documents. Those that are asked for together share a pass over them. */
  figure(connection: Connection, by: Order, measure: Measure): Promise<Value> {
    const load = async (measures: readonly Measure[]): Promise<Value[]> =>
      connection.run(summarize(connection.reader, connection.selection, by, measures));
    this.#figures ??= new Registry();
    return this.#figures.get(connection, by, () => new DataLoader(load, { cache: false })).load(measure);
  }
}

function* findAll(reader: Reader, collection: Collection, path: Path, keys: readonly Key[]): Task<(View | null)[]> {
  const views: (View | null)[] = [];
  for (const key of keys) {
    if (views.push(documentView(yield* findByKey(reader, collection, path, key))) % BATCH === 0) yield NO_ROWS;
  }
  return views;
}

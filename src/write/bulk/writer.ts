/** Writes more documents than fit in memory. The constraints that must wait for the end wait in sorted runs on disk. */
import { applyDefaults, describeDocument } from "../../model/documents/plain.js";
import {
  type Collection,
  type Document,
  ID,
  type Index,
  type Reference,
  TS,
  type Unique,
} from "../../model/model.js";
import { argumentName } from "../../model/names.js";
import { valueAt, valuesAt } from "../../model/paths.js";
import { entriesOf } from "../../storage/btree/entries.js";
import { finishBuilds } from "../../storage/maintenance/build-index.js";
import type { Commit } from "../../storage/mvcc/commit.js";
import { ExternalSorter } from "../../storage/sort/external-sort.js";
import { SortieError } from "../../values/errors.js";
import { idKey, idOfKey, type Key, MAX_KEY } from "../../values/keys.js";
import type { Value } from "../../values/scalars.js";
import { conflictFilter, firstMatch } from "../constraints.js";
import { type DeferredCheck, decodeDeferred, encodeDeferred } from "./deferred.js";
import { Rejections } from "./rejections.js";

export interface BulkOptions {
  readonly upsert: boolean;
  /** A sentence that tells the user how to ask for `upsert`, for a row whose id is taken. */
  readonly upsertHint: string;
  /** Whether rejecting a document also rejects what depends on it, so that the commit can still be kept. */
  readonly cascade: boolean;
  /** `field` is a field's number. It may throw to stop the work. */
  onBadRow(row: number, reason: string, field?: number): void;
}

/** What is kept for one collection. */
interface Load {
  readonly collection: Collection;
  readonly wasEmpty: boolean;
  readonly uniques: readonly {
    readonly load: Load;
    readonly unique: Unique;
    readonly index: Index;
  }[];
  readonly references: readonly {
    readonly load: Load;
    readonly reference: Reference;
    readonly seen: Set<string>;
  }[];
  created: number;
  updated: number;
}

/** How many targets of a reference are remembered. Each is copied, since a slice would keep all the text that was read. */
const MAX_SEEN = 10_000;
const MEMORY = 16 * 2 ** 20;

/** Call `put` within `commit.inBulk`, then `finish` after it, and always `close`. */
export class BulkWriter {
  readonly #commit: Commit;
  readonly #options: BulkOptions;
  readonly #loads = new Map<Collection, Load>();
  /** References whose target was not there yet, by target. */
  readonly #forward: ExternalSorter<Load["references"][number]>;
  /** Unique values, by value. */
  readonly #claims: ExternalSorter<Load["uniques"][number]>;
  /** The row of each document, for those that fall with another. */
  readonly #rows: ExternalSorter<Load>;
  readonly #rejections: Rejections;

  constructor(commit: Commit, options: BulkOptions) {
    this.#commit = commit;
    this.#options = options;
    this.#rejections = new Rejections(commit, options.cascade, (collection, wasUpdate) => {
      this.#loadOf(collection)[wasUpdate ? "updated" : "created"]--;
    });
    this.#forward = new ExternalSorter(commit.folder, MEMORY);
    this.#claims = new ExternalSorter(commit.folder, MEMORY);
    this.#rows = new ExternalSorter(commit.folder, MEMORY);
  }

  /** `patch` has holes for the fields that the row leaves out. */
  put(collection: Collection, patch: Value[], row: number): void {
    const commit = this.#commit;
    const load = this.#loadOf(collection);
    const before = this.#existing(load, patch);
    const taken = before && this.#whyTaken(collection, before);
    if (taken) {
      this.#options.onBadRow(row, taken, ID);
      return;
    }
    let values: Value[];
    try {
      values = before
        ? Object.assign([...before], patch)
        : applyDefaults(collection, patch, commit.time);
    } catch (error) {
      if (!(error instanceof SortieError)) throw error;
      this.#options.onBadRow(row, error.message);
      return;
    }
    const id = String(values[ID] ?? commit.generateId(collection));
    const document = commit.change(collection, id, values);
    load[before ? "updated" : "created"]++;

    for (const group of load.references) {
      const { path } = group.reference;
      for (const target of path.many ? valuesAt(document, path) : [valueAt(document, path)]) {
        if (typeof target !== "string" || group.seen.has(target)) continue;
        // Where one fault ends the import, one row is enough to tell of a target that is missing.
        if (!this.#options.cascade && group.seen.size < MAX_SEEN) {
          group.seen.add(structuredClone(target));
        }
        const key = idKey(target);
        if (!commit.has(group.reference.target, key)) {
          this.#forward.add(group, encodeDeferred(key, row, idKey(id)));
        }
      }
    }
    for (const group of load.uniques) {
      for (const key of entriesOf(group.index, "", document)) {
        this.#claims.add(group, encodeDeferred(key, row, idKey(id)));
      }
    }
    if (this.#options.cascade) this.#rows.add(load, encodeDeferred("", row, idKey(id)));
  }

  /** Makes every index ready, and rejects the documents that break a constraint. */
  finish(): void {
    finishBuilds(this.#commit);
    this.#checkReferences();
    this.#checkUniques();
    if (this.#rejections.cascaded.size === 0) return;
    this.#rows.drain(({ collection }, text) => {
      const { row, id } = decodeDeferred(text);
      const fault = this.#rejections.cascaded.get(collection.primary.prefix + id);
      if (fault) this.#options.onBadRow(row, fault.reason, fault.field);
    });
  }

  countsOf(collection: Collection): { created: number; updated: number } {
    const { created, updated } = this.#loadOf(collection);
    return { created, updated };
  }

  close(): void {
    for (const sorter of [this.#forward, this.#claims, this.#rows]) sorter.close();
  }

  #loadOf(collection: Collection): Load {
    let load = this.#loads.get(collection);
    if (load) return load;
    const wasEmpty = this.#commit.snapshot.stateOf(collection).count === 0;
    load = { collection, wasEmpty, uniques: [], references: [], created: 0, updated: 0 };
    const references = collection.references.map((reference) => ({
      load,
      reference,
      seen: new Set<string>(),
    }));
    const uniques = collection.uniques.flatMap((unique) =>
      unique.index ? { load, unique, index: unique.index } : [],
    );
    this.#loads.set(collection, Object.assign(load, { references, uniques }));
    return load;
  }

  /** The document with the row's id or, in an upsert of a row with none, with its values of any `@unique`. */
  #existing({ collection, wasEmpty }: Load, patch: readonly Value[]): Document | undefined {
    const { snapshot } = this.#commit;
    const id = patch[ID] === undefined ? undefined : idKey(String(patch[ID]));
    if (id !== undefined) {
      return this.#commit.has(collection, id) ? snapshot.document(collection, id) : undefined;
    }
    if (!this.#options.upsert || wasEmpty) return undefined;
    for (const unique of collection.uniques) {
      if (unique.paths.some(({ fields }) => patch[fields[0]?.number ?? ID] === undefined)) continue;
      // The entries of documents from before this commit can be read, and those are the ones that matter.
      const match = firstMatch(snapshot, collection, conflictFilter(unique, patch));
      if (match) return match.document;
    }
    return undefined;
  }

  #whyTaken(collection: Collection, before: Document): string | undefined {
    const name = describeDocument(collection, before[ID]);
    if (Number(before[TS]) === this.#commit.time) {
      return `This is a duplicate: an earlier row is ${name} too. Remove one, or change its id.`;
    }
    return this.#options.upsert ? undefined : `${name} already exists. ${this.#options.upsertHint}`;
  }

  #checkReferences(): void {
    let found: { reference: Reference; key: Key } | undefined;
    this.#forward.drain(({ load: { collection }, reference }, text) => {
      if (found?.reference === reference && text.startsWith(found.key)) return;
      const { key, row, id } = decodeDeferred(text);
      const target = idOfKey(key);
      if (this.#commit.has(reference.target, key)) {
        found = { reference, key };
      } else if (this.#rejections.writtenDocument(collection, id)) {
        const reason = `${argumentName(reference.path)} points at ${describeDocument(reference.target, target)}, which does not exist. Import it too, or point at another.`;
        this.#options.onBadRow(row, reason, reference.path.fields[0]?.number);
        if (this.#options.cascade) this.#rejections.reject(collection, id);
      }
    });
  }

  /** Of the rows that share a value, the first is checked last, so that it is the one that stays. */
  #checkUniques(): void {
    type Claim = DeferredCheck & { group: Load["uniques"][number] };
    let first: Claim | undefined;
    const check = ({ group: { load, unique }, row, id }: Claim): void => {
      const document = this.#rejections.writtenDocument(load.collection, id);
      const fault = document && this.#rejections.uniqueViolation(load.collection, unique, document);
      if (!fault) return;
      this.#options.onBadRow(row, fault.reason, fault.field);
      this.#rejections.reject(load.collection, id);
    };
    const endRun = (): void => {
      if (!first || first.group.load.wasEmpty) return;
      const { key, group } = first;
      const range = { low: key, high: key + MAX_KEY };
      if (this.#commit.snapshot.entries(group.load.collection, group.index, range, 2).length > 1) {
        check(first);
      }
    };
    this.#claims.drain((group, text) => {
      const claim = { ...decodeDeferred(text), group };
      if (first?.group === group && first.key === claim.key) return check(claim);
      endRun();
      first = claim;
    });
    endRun();
  }
}

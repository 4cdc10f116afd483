/**
 * Loads more documents than fit in memory, in one commit.
 *
 * Each row is written at once, and its constraint checks are deferred, because a reference may
 * point at a later row and new index entries cannot be read until the load ends. The deferred
 * checks go through external sorts. Sorting brings equal values together, so a target that exists
 * is looked up once, and rows with the same unique values are adjacent. A write that fails a
 * check is then undone (see `rejections.ts`).
 */
import { applyDefaults, describeDocument } from "../../model/documents/plain.js";
import { documentKey } from "../../model/indexes.js";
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
  /** Whether a row updates the existing document that it matches, instead of being rejected. */
  readonly upsert: boolean;
  /** A sentence that tells the user how to turn on `upsert`, for a row whose id is taken. */
  readonly upsertHint: string;
  /**
   * Whether rejecting a row also rejects the rows that depend on it, so that the rest can be
   * committed. Without this, the commit must be rolled back after any bad row.
   */
  readonly cascade: boolean;
  /** Reports a rejected row. `field` is the number of the field at fault. Throw to abort. */
  onBadRow(row: number, reason: string, field?: number): void;
}

/** The state of the load for one collection. */
interface Load {
  readonly collection: Collection;
  /** Whether the collection had no documents before the load. */
  readonly wasEmpty: boolean;
  readonly references: readonly ReferenceGroup[];
  readonly uniques: readonly UniqueGroup[];
  created: number;
  updated: number;
}

/** The sort group for the deferred checks of one reference. */
interface ReferenceGroup {
  readonly collection: Collection;
  readonly reference: Reference;
  /** The ids of targets that have been found, or for which a check has been deferred. */
  readonly seenTargets: Set<string>;
}

/** The sort group for the deferred checks of one unique constraint. */
interface UniqueGroup {
  readonly collection: Collection;
  readonly wasEmpty: boolean;
  readonly unique: Unique;
  readonly index: Index;
}

interface UniqueCheck extends DeferredCheck {
  readonly group: UniqueGroup;
}

/** The most targets that are remembered for each reference. */
const MAX_SEEN_TARGETS = 10_000;
/** The bytes that each sorter holds in memory before it spills to disk. */
const SORT_MEMORY = 16 * 2 ** 20;

/** Call `put` inside `commit.bulkLoad`, and `finish` after that returns. Always call `close`. */
export class BulkWriter {
  readonly #commit: Commit;
  readonly #options: BulkOptions;
  readonly #loads = new Map<Collection, Load>();
  /** The references whose target did not exist yet, sorted by target. */
  readonly #forwardReferences: ExternalSorter<ReferenceGroup>;
  /** The unique values of every written row, sorted by value. */
  readonly #uniqueValues: ExternalSorter<UniqueGroup>;
  /** With `cascade`, the row number of every written document, to report cascaded rejections. */
  readonly #rowNumbers: ExternalSorter<Load>;
  readonly #rejections: Rejections;

  constructor(commit: Commit, options: BulkOptions) {
    this.#commit = commit;
    this.#options = options;
    this.#rejections = new Rejections(commit, options.cascade, (collection, wasUpdate) => {
      const load = this.#loadOf(collection);
      if (wasUpdate) load.updated--;
      else load.created--;
    });
    this.#forwardReferences = new ExternalSorter(commit.folder, SORT_MEMORY);
    this.#uniqueValues = new ExternalSorter(commit.folder, SORT_MEMORY);
    this.#rowNumbers = new ExternalSorter(commit.folder, SORT_MEMORY);
  }

  /** Writes a row, or reports it as bad. `patch` has holes for the fields that the row omits. */
  put(collection: Collection, patch: Value[], row: number): void {
    const commit = this.#commit;
    const load = this.#loadOf(collection);
    const before = this.#findExisting(load, patch);
    const refusal = before && this.#reasonNotToUpdate(collection, before);
    if (refusal) {
      this.#options.onBadRow(row, refusal, ID);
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
    if (before) load.updated++;
    else load.created++;
    this.#deferChecks(load, document, id, row);
  }

  /** Makes every index ready, and rejects the rows that violate a constraint. */
  finish(): void {
    finishBuilds(this.#commit);
    this.#checkReferences();
    this.#checkUniques();
    this.#reportCascades();
  }

  /** Returns how many documents were created and updated, less the writes that were undone. */
  countsOf(collection: Collection): { created: number; updated: number } {
    const { created, updated } = this.#loadOf(collection);
    return { created, updated };
  }

  /** Releases the temporary files. */
  close(): void {
    this.#forwardReferences.close();
    this.#uniqueValues.close();
    this.#rowNumbers.close();
  }

  #loadOf(collection: Collection): Load {
    const existing = this.#loads.get(collection);
    if (existing) return existing;
    const load = newLoad(collection, this.#commit.snapshot.stateOf(collection).count === 0);
    this.#loads.set(collection, load);
    return load;
  }

  /**
   * Returns the document with the row's id. In an upsert, a row without an id is matched on the
   * first unique constraint for which it has all the fields and finds a document.
   */
  #findExisting({ collection, wasEmpty }: Load, patch: readonly Value[]): Document | undefined {
    const { snapshot } = this.#commit;
    if (patch[ID] !== undefined) {
      const id = idKey(String(patch[ID]));
      return this.#commit.has(collection, id) ? snapshot.document(collection, id) : undefined;
    }
    if (!this.#options.upsert || wasEmpty) return undefined;
    for (const unique of collection.uniques) {
      if (unique.paths.some(({ fields }) => patch[fields[0]?.number ?? ID] === undefined)) continue;
      // The index may lack the entries of this load, but only older documents can be updated.
      const match = firstMatch(snapshot, collection, conflictFilter(unique, patch));
      if (match) return match.document;
    }
    return undefined;
  }

  /** Returns why a row may not update the document `before`, or undefined if it may. */
  #reasonNotToUpdate(collection: Collection, before: Document): string | undefined {
    const name = describeDocument(collection, before[ID]);
    if (Number(before[TS]) === this.#commit.time) {
      return `This is a duplicate: an earlier row is ${name} too. Remove one, or change its id.`;
    }
    return this.#options.upsert ? undefined : `${name} already exists. ${this.#options.upsertHint}`;
  }

  #deferChecks(load: Load, document: Document, id: string, row: number): void {
    for (const group of load.references) {
      const { path } = group.reference;
      const targets = path.many ? valuesAt(document, path) : [valueAt(document, path)];
      for (const target of targets) {
        if (typeof target !== "string" || group.seenTargets.has(target)) continue;
        // Without `cascade` any bad row fails the load, so one report for each target is enough.
        if (!this.#options.cascade && group.seenTargets.size < MAX_SEEN_TARGETS) {
          // The id may be a slice, which would keep a whole block of the input alive.
          group.seenTargets.add(structuredClone(target));
        }
        const key = idKey(target);
        if (!this.#commit.has(group.reference.target, key)) {
          this.#forwardReferences.add(group, encodeDeferred(key, row, idKey(id)));
        }
      }
    }
    for (const group of load.uniques) {
      for (const key of entriesOf(group.index, "", document)) {
        this.#uniqueValues.add(group, encodeDeferred(key, row, idKey(id)));
      }
    }
    if (this.#options.cascade) this.#rowNumbers.add(load, encodeDeferred("", row, idKey(id)));
  }

  /** Reports the forward references whose target is still missing. */
  #checkReferences(): void {
    let lastFound: { reference: Reference; key: Key } | undefined;
    this.#forwardReferences.drain(({ collection, reference }, encoded) => {
      if (lastFound?.reference === reference && encoded.startsWith(lastFound.key)) return;
      const { key, row, id } = decodeDeferred(encoded);
      if (this.#commit.has(reference.target, key)) {
        lastFound = { reference, key };
      } else if (this.#rejections.writtenDocument(collection, id)) {
        const target = describeDocument(reference.target, idOfKey(key));
        const reason =
          `${argumentName(reference.path)} points at ${target}, which does not exist. ` +
          "Import it too, or point at another.";
        this.#options.onBadRow(row, reason, reference.path.fields[0]?.number);
        if (this.#options.cascade) this.#rejections.reject(collection, id);
      }
    });
  }

  /**
   * Checks each run of rows that have the same key in a unique index. The first row of a run is
   * checked last, so that it stays and its duplicates are rejected.
   */
  #checkUniques(): void {
    let firstOfRun: UniqueCheck | undefined;
    this.#uniqueValues.drain((group, encoded) => {
      const check = { ...decodeDeferred(encoded), group };
      if (firstOfRun?.group === group && firstOfRun.key === check.key) {
        this.#rejectIfDuplicate(check);
      } else {
        if (firstOfRun) this.#checkFirstOfRun(firstOfRun);
        firstOfRun = check;
      }
    });
    if (firstOfRun) this.#checkFirstOfRun(firstOfRun);
  }

  /** With the rest of its run checked, a row can conflict only with an older document. */
  #checkFirstOfRun(check: UniqueCheck): void {
    const { collection, wasEmpty, index } = check.group;
    if (wasEmpty) return;
    const range = { low: check.key, high: check.key + MAX_KEY };
    const entries = this.#commit.snapshot.entries(collection, index, range, 2);
    if (entries.length > 1) this.#rejectIfDuplicate(check);
  }

  /** Index keys may be truncated, so equal keys are confirmed by comparing the documents. */
  #rejectIfDuplicate({ group: { collection, unique }, row, id }: UniqueCheck): void {
    const document = this.#rejections.writtenDocument(collection, id);
    const violation = document && this.#rejections.uniqueViolation(collection, unique, document);
    if (!violation) return;
    this.#options.onBadRow(row, violation.reason, violation.field);
    this.#rejections.reject(collection, id);
  }

  /** Finds and reports the rows of the documents that were rejected because another one was. */
  #reportCascades(): void {
    const { cascaded } = this.#rejections;
    if (cascaded.size === 0) return;
    this.#rowNumbers.drain(({ collection }, encoded) => {
      const { row, id } = decodeDeferred(encoded);
      const violation = cascaded.get(documentKey(collection, id));
      if (violation) this.#options.onBadRow(row, violation.reason, violation.field);
    });
  }
}

function newLoad(collection: Collection, wasEmpty: boolean): Load {
  const references = collection.references.map((reference) => ({
    collection,
    reference,
    seenTargets: new Set<string>(),
  }));
  // A unique constraint has no index if it ends with the id, and then it cannot be violated.
  const uniques = collection.uniques.flatMap((unique) =>
    unique.index ? { collection, wasEmpty, unique, index: unique.index } : [],
  );
  return { collection, wasEmpty, references, uniques, created: 0, updated: 0 };
}

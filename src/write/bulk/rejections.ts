/**
 * Undoes the writes of a bulk load that violate a constraint.
 *
 * There is no undo log, because history already has each document as it was before the commit.
 * Memory therefore grows only with the number of rejections.
 *
 * An undo can invalidate other writes. Undoing a create breaks the references to that document,
 * and undoing an update brings back unique values that another row may have taken. With `cascade`,
 * those writes are undone too, until none is left. That ends because each is undone at most once.
 */
import { describeSharedValues, referencesInto } from "../../model/documents/constraints.js";
import { describeDocument } from "../../model/documents/plain.js";
import { documentKey } from "../../model/indexes.js";
import { type Collection, type Document, TS, type Unique } from "../../model/model.js";
import { argumentName } from "../../model/names.js";
import { equals } from "../../query/logical/filter.js";
import type { Commit } from "../../storage/mvcc/commit.js";
import { idOfKey, type Key } from "../../values/keys.js";
import { findConflict, firstMatch } from "../constraints.js";

interface Violation {
  readonly reason: string;
  /** The number of the field at fault. */
  readonly field: number | undefined;
}

/** A write that violates a constraint because another write was undone. */
interface Dependent extends Violation {
  readonly collection: Collection;
  readonly id: Key;
}

interface UndoneWrite {
  readonly collection: Collection;
  readonly id: Key;
  /** The version that was restored. Undefined if the load had created the document. */
  readonly before: Document | undefined;
}

type OnUndo = (collection: Collection, wasUpdate: boolean) => void;

export class Rejections {
  /** The documents that were rejected because another one was, by their stored keys. */
  readonly cascaded = new Map<Key, Violation>();
  readonly #commit: Commit;
  readonly #cascade: boolean;
  readonly #onUndo: OnUndo;
  /** The stored keys of the documents whose update was undone. Their `_ts` does not show that. */
  readonly #restored = new Set<Key>();

  constructor(commit: Commit, cascade: boolean, onUndo: OnUndo) {
    this.#commit = commit;
    this.#cascade = cascade;
    this.#onUndo = onUndo;
  }

  /** Returns the document if this commit wrote it, and that write has not been undone. */
  writtenDocument(collection: Collection, id: Key): Document | undefined {
    const document = this.#commit.snapshot.document(collection, id);
    if (!document || Number(document[TS]) !== this.#commit.time) return undefined;
    return this.#restored.has(documentKey(collection, id)) ? undefined : document;
  }

  /** Describes how `document` violates `unique`. Returns undefined if it does not. */
  uniqueViolation(
    collection: Collection,
    unique: Unique,
    document: Document,
  ): Violation | undefined {
    const conflict = findConflict(this.#commit.snapshot, collection, unique, document);
    if (!conflict) return undefined;
    const other = describeDocument(collection, conflict.value(collection.id));
    const values = describeSharedValues(unique, document, conflict);
    return {
      reason: `${other} already has ${values}, which must be unique. Remove or change one.`,
      field: unique.paths[0]?.fields[0]?.number,
    };
  }

  /** Undoes a write and, with `cascade`, every write that is invalid without it. */
  reject(collection: Collection, id: Key): void {
    const worklist = [this.#undo(collection, id)];
    if (!this.#cascade) return;
    for (let undone = worklist.pop(); undone; undone = worklist.pop()) {
      const dependents = undone.before
        ? this.#conflictingWrites(undone.collection, undone.before)
        : this.#referringWrites(undone.collection, undone.id);
      for (const dependent of dependents) {
        this.cascaded.set(documentKey(dependent.collection, dependent.id), dependent);
        worklist.push(this.#undo(dependent.collection, dependent.id));
      }
    }
  }

  #undo(collection: Collection, id: Key): UndoneWrite {
    const commit = this.#commit;
    const before = commit.snapshot.asOf(commit.time - 1).document(collection, id);
    commit.change(collection, idOfKey(id), before);
    if (before) this.#restored.add(documentKey(collection, id));
    this.#onUndo(collection, before !== undefined);
    return { collection, id, before };
  }

  /**
   * Yields the writes that point at the removed document `id`. Each must be undone before the next
   * is taken, or the query would find it again.
   */
  *#referringWrites(collection: Collection, id: Key): Iterable<Dependent> {
    const { snapshot, model } = this.#commit;
    const name = describeDocument(collection, idOfKey(id));
    for (const { holder, path } of referencesInto(model, collection)) {
      const reason = `${argumentName(path)} points at ${name}, whose row was skipped.`;
      for (;;) {
        const row = firstMatch(snapshot, holder, equals(path, id));
        if (!row || !this.writtenDocument(holder, row.id)) break;
        yield { collection: holder, id: row.id, reason, field: path.fields[0]?.number };
      }
    }
  }

  /**
   * Yields the writes that have taken the unique values of a `restored` document, at most one for
   * each constraint. Each must be undone before the next is taken.
   */
  *#conflictingWrites(collection: Collection, restored: Document): Iterable<Dependent> {
    for (const unique of collection.uniques) {
      const conflict = findConflict(this.#commit.snapshot, collection, unique, restored);
      if (!conflict) continue;
      const document = this.writtenDocument(collection, conflict.id);
      const violation = document && this.uniqueViolation(collection, unique, document);
      if (violation) yield { collection, id: conflict.id, ...violation };
    }
  }
}

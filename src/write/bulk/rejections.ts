/** Takes back the writes of a bulk load that break a constraint. Its memory grows only with those. */

import { describeSharedValues, referencesInto } from "../../model/documents/constraints.js";
import { describeDocument } from "../../model/documents/plain.js";
import { type Collection, type Document, TS, type Unique } from "../../model/model.js";
import { argumentName } from "../../model/names.js";
import { equals } from "../../query/logical/filter.js";
import type { Commit } from "../../storage/mvcc/commit.js";
import { idOfKey, type Key } from "../../values/keys.js";
import { findConflict, firstMatch } from "../constraints.js";

interface Fault {
  readonly reason: string;
  /** The number of the field at fault. */
  readonly field: number | undefined;
}

interface Undone {
  readonly collection: Collection;
  readonly id: Key;
  /** What is stored again. Undefined if the import had created the document. */
  readonly before: Document | undefined;
}

export class Rejections {
  /** The documents that fell with another, by their stored key. */
  readonly cascaded = new Map<Key, Fault>();
  readonly #commit: Commit;
  readonly #cascade: boolean;
  readonly #onUndo: (collection: Collection, wasUpdate: boolean) => void;
  /** The documents whose update was taken back. */
  readonly #restored = new Set<Key>();

  constructor(
    commit: Commit,
    cascade: boolean,
    onUndo: (collection: Collection, wasUpdate: boolean) => void,
  ) {
    this.#commit = commit;
    this.#cascade = cascade;
    this.#onUndo = onUndo;
  }

  /** A document as this commit wrote it, unless it has been rejected. */
  writtenDocument(collection: Collection, id: Key): Document | undefined {
    const document = this.#commit.snapshot.document(collection, id);
    return document &&
      Number(document[TS]) === this.#commit.time &&
      !this.#restored.has(collection.primary.prefix + id)
      ? document
      : undefined;
  }

  /** Why `document` cannot stay, if another has its unique values. */
  uniqueViolation(collection: Collection, unique: Unique, document: Document): Fault | undefined {
    const rival = findConflict(this.#commit.snapshot, collection, unique, document);
    if (!rival) return undefined;
    const reason = `${describeDocument(collection, rival.value(collection.id))} already has ${describeSharedValues(unique, document, rival)}, which must be unique. Remove or change one.`;
    return { reason, field: unique.paths[0]?.fields[0]?.number };
  }

  /** Takes back a write and, with `cascade`, every write that cannot stand without it. */
  reject(collection: Collection, id: Key): void {
    const undone = [this.#undo(collection, id)];
    for (let next = undone.pop(); next && this.#cascade; next = undone.pop()) {
      for (const dependent of this.#dependents(next)) {
        this.cascaded.set(dependent.collection.primary.prefix + dependent.id, dependent);
        undone.push(this.#undo(dependent.collection, dependent.id));
      }
    }
  }

  #undo(collection: Collection, id: Key): Undone {
    const commit = this.#commit;
    const before = commit.snapshot.asOf(commit.time - 1).document(collection, id);
    commit.change(collection, idOfKey(id), before);
    if (before) this.#restored.add(collection.primary.prefix + id);
    this.#onUndo(collection, before !== undefined);
    return { collection, id, before };
  }

  /** What points at a document that is gone, or has taken the unique values of one that is back. Undo each before the next. */
  *#dependents({
    collection,
    id,
    before,
  }: Undone): Iterable<Fault & { collection: Collection; id: Key }> {
    const { snapshot, model } = this.#commit;
    const name = describeDocument(collection, idOfKey(id));
    for (const { holder, path } of before ? [] : referencesInto(model, collection)) {
      const reason = `${argumentName(path)} points at ${name}, whose row was skipped.`;
      const next = () => firstMatch(snapshot, holder, equals(path, id));
      for (let row = next(); row && this.writtenDocument(holder, row.id); row = next()) {
        yield { collection: holder, id: row.id, reason, field: path.fields[0]?.number };
      }
    }
    for (const unique of collection.uniques) {
      const rival = before && findConflict(snapshot, collection, unique, before);
      const document = rival && this.writtenDocument(collection, rival.id);
      const fault = document && this.uniqueViolation(collection, unique, document);
      if (fault) yield { collection, id: rival.id, ...fault };
    }
  }
}

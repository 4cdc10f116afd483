/**
 * Referential integrity, enforced as a deferred constraint: a reference may dangle during a
 * transaction, but not at its end.
 *
 * Only two things can break a reference: writing one whose target is absent, and deleting a
 * target. Both are recorded as they happen, and `verify` rechecks just those.
 *
 * A target that the caller may not read counts as absent, unless this transaction created it.
 * Otherwise a write could be used to find out whether a hidden document exists.
 */
import { findById } from "../access/reads.js";
import {
  type IncomingReference,
  missingTargetError,
  targetsOf,
} from "../model/documents/constraints.js";
import { describeDocument } from "../model/documents/plain.js";
import { documentKey } from "../model/indexes.js";
import { type Collection, type Document, type Field, ID, type Reference } from "../model/model.js";
import { argumentName } from "../model/names.js";
import type { Reader } from "../query/execute/row.js";
import { equals } from "../query/logical/filter.js";
import { runToEnd } from "../runtime/tasks.js";
import type { Snapshot } from "../storage/mvcc/snapshot.js";
import { SortieError } from "../values/errors.js";
import { idKey, type Key } from "../values/keys.js";
import { isList, type Value } from "../values/scalars.js";
import { exists, firstMatch } from "./constraints.js";

/** The document `id` of `collection` points at the id `target` through `reference`. */
interface DanglingReference {
  readonly collection: Collection;
  readonly id: string;
  readonly reference: Reference;
  readonly target: string;
}

/** A deleted document, and the references that must not be left pointing at it. */
interface Deletion {
  readonly id: string;
  readonly references: readonly IncomingReference[];
}

const storedKey = (collection: Collection, id: string): Key => documentKey(collection, idKey(id));

/** The deferred reference checks of one transaction. */
export class ReferenceCheck {
  readonly #admin: boolean;
  /** The stored keys of the documents that this transaction has created. */
  readonly #created = new Set<Key>();
  /** The references whose target was absent, or hidden from the caller, when they were written. */
  readonly #dangling: DanglingReference[] = [];
  readonly #deletions: Deletion[] = [];

  /** Unless the caller is the `admin`, an error reveals no document that they did not name. */
  constructor(admin: boolean) {
    this.#admin = admin;
  }

  /**
   * Records a create or an update. Call it before the write, so that the write itself cannot be
   * what makes its target readable. References that `before` already had are not checked again.
   */
  recordWrite(
    reader: Reader,
    collection: Collection,
    before: Document | undefined,
    after: Document,
  ): void {
    const id = String(after[ID]);
    if (!before) this.#created.add(storedKey(collection, id));
    for (const reference of collection.references) {
      const oldTargets = new Set(before && targetsOf(before, reference));
      for (const target of targetsOf(after, reference)) {
        if (oldTargets.has(target) || this.#isVisible(reader, reference.target, target)) continue;
        this.#dangling.push({ collection, id, reference, target });
      }
    }
  }

  /** Records a delete. `references` are the RESTRICT references into the document's collection. */
  recordDelete(id: string, references: readonly IncomingReference[]): void {
    if (references.length > 0) this.#deletions.push({ id, references });
  }

  /** Throws BROKEN_REFERENCE if a reference dangles in `snapshot`, the transaction's end state. */
  verify(snapshot: Snapshot): void {
    for (const dangling of this.#dangling) this.#verifyWrite(snapshot, dangling);
    for (const deletion of this.#deletions) this.#verifyDelete(snapshot, deletion);
  }

  /** Passes if the target has been created since, or if the document no longer points at it. */
  #verifyWrite(snapshot: Snapshot, { collection, id, reference, target }: DanglingReference): void {
    const wasCreated = this.#created.has(storedKey(reference.target, target));
    if (wasCreated && exists(snapshot, reference.target, target)) return;
    const holder = snapshot.document(collection, idKey(id));
    if (holder && targetsOf(holder, reference).includes(target)) {
      throw missingTargetError(describeDocument(collection, id), reference, target);
    }
  }

  /** Passes if the document has been created again, or if nothing points at it any more. */
  #verifyDelete(snapshot: Snapshot, { id, references }: Deletion): void {
    for (const { holder, path, target } of references) {
      if (exists(snapshot, target, id)) continue;
      const row = firstMatch(snapshot, holder, equals(path, idKey(id)));
      if (!row) continue;
      const from = this.#admin
        ? describeDocument(holder, row.value(holder.id))
        : `A ${holder.name}`;
      const to = this.#admin ? describeDocument(target, id) : `a deleted ${target.name}`;
      const remedy = "Delete or change what points at it first, or give that field an @onDelete.";
      throw new SortieError(
        "BROKEN_REFERENCE",
        `${from} still points at ${to} in ${argumentName(path)}. ${remedy}`,
      );
    }
  }

  /** Whether the document exists, and the caller either may read it or has just created it. */
  #isVisible(reader: Reader, collection: Collection, id: string): boolean {
    if (this.#admin || this.#created.has(storedKey(collection, id))) {
      return exists(reader.snapshot, collection, id);
    }
    return runToEnd(findById(reader, collection, idKey(id))) !== undefined;
  }
}

/**
 * Implements SET_NULL. Returns a copy of `holder` that no longer points at `id` through the given
 * path of fields. A single reference becomes null, and a list of references loses the element.
 */
export function withoutTarget(
  holder: Document,
  [field, ...rest]: readonly Field[],
  id: string,
): Document {
  if (!field) return holder;
  const clear = (element: Value): Value => {
    if (rest.length === 0) return element === id ? null : element;
    return isList(element) ? withoutTarget(element, rest, id) : element;
  };
  const value = holder[field.number] ?? null;
  const cleared =
    field.list && isList(value)
      ? value.filter((element) => element !== id).map(clear)
      : clear(value);
  return holder.with(field.number, cleared);
}

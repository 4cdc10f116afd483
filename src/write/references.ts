/** Keeps references whole over one transaction. They may dangle in between, so the verdict waits for its end. */

import { findById } from "../access/reads.js";
import {
  type IncomingReference,
  missingTargetError,
  targetsOf,
} from "../model/documents/constraints.js";
import { describeDocument } from "../model/documents/plain.js";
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

interface Pointer {
  readonly collection: Collection;
  readonly id: string;
  readonly reference: Reference;
  readonly target: string;
}

const keyIn = (collection: Collection, id: string): Key => collection.primary.prefix + idKey(id);

export class ReferenceCheck {
  readonly #named: boolean;
  readonly #created = new Set<Key>();
  /** Those whose target the caller could not see when they were written. */
  readonly #dangling: Pointer[] = [];
  readonly #deleted: { id: string; references: readonly IncomingReference[] }[] = [];

  /** Unless `named`, an error names no document that the caller did not. */
  constructor(named: boolean) {
    this.#named = named;
  }

  /** Call it before the write, which must not be what makes its own target readable. */
  recordWrite(
    reader: Reader,
    collection: Collection,
    before: Document | undefined,
    after: Document,
  ): void {
    const id = String(after[ID]);
    if (!before) this.#created.add(keyIn(collection, id));
    for (const reference of collection.references) {
      const kept = new Set(before && targetsOf(before, reference));
      for (const target of targetsOf(after, reference)) {
        if (kept.has(target) || this.#reaches(reader, reference.target, target)) continue;
        this.#dangling.push({ collection, id, reference, target });
      }
    }
  }

  recordDelete(id: string, references: readonly IncomingReference[]): void {
    if (references.length > 0) this.#deleted.push({ id, references });
  }

  verify(snapshot: Snapshot): void {
    for (const { collection, id, reference, target } of this.#dangling) {
      if (
        this.#created.has(keyIn(reference.target, target)) &&
        exists(snapshot, reference.target, target)
      ) {
        continue;
      }
      const holder = snapshot.document(collection, idKey(id));
      if (holder && targetsOf(holder, reference).includes(target)) {
        throw missingTargetError(describeDocument(collection, id), reference, target);
      }
    }
    for (const { id, references } of this.#deleted) {
      for (const { holder, path, target } of references) {
        const row = exists(snapshot, target, id)
          ? undefined
          : firstMatch(snapshot, holder, equals(path, idKey(id)));
        if (!row) continue;
        const [from, to] = this.#named
          ? [describeDocument(holder, row.value(holder.id)), describeDocument(target, id)]
          : [`A ${holder.name}`, `a deleted ${target.name}`];
        const remedy = "Delete or change what points at it first, or give that field an @onDelete.";
        throw new SortieError(
          "BROKEN_REFERENCE",
          `${from} still points at ${to} in ${argumentName(path)}. ${remedy}`,
        );
      }
    }
  }

  #reaches(reader: Reader, collection: Collection, id: string): boolean {
    if (this.#named || this.#created.has(keyIn(collection, id))) {
      return exists(reader.snapshot, collection, id);
    }
    return runToEnd(findById(reader, collection, idKey(id))) !== undefined;
  }
}

/** A copy of `holder` that no longer has `id` at the end of `fields`. A list loses the element. */
export function withoutTarget(
  holder: Document,
  [field, ...rest]: readonly Field[],
  id: string,
): Document {
  if (!field) return holder;
  const value = holder[field.number] ?? null;
  const clear = (element: Value): Value => {
    if (rest.length === 0) return element === id ? null : element;
    return isList(element) ? withoutTarget(element, rest, id) : element;
  };
  return holder.with(
    field.number,
    field.list && isList(value)
      ? value.filter((element) => element !== id).map(clear)
      : clear(value),
  );
}

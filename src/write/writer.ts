/**
 * Enforces access rules and constraints on the changes of a transaction. The checks run at three
 * points:
 *
 * - Before each change: access rules, and that a new id is free.
 * - At the end of each operation: unique constraints, so that one bulk update can shift a whole
 *   sequence of values, and those access rules that must also hold after the write.
 * - At the end of the transaction: references, so that a document can point at one that a later
 *   operation creates.
 */
import type { Action, Permissions } from "../access/permissions.js";
import { readFiltersOf } from "../access/reads.js";
import { authorizeWrite, needsRecheckAfterUpdate } from "../access/writes.js";
import { referencesInto } from "../model/documents/constraints.js";
import { describeDocument } from "../model/documents/plain.js";
import { type Collection, type Document, ID, TS } from "../model/model.js";
import type { Reader } from "../query/execute/row.js";
import { matchingRows } from "../query/execute/select.js";
import { SnapshotReader } from "../query/execute/snapshot-reader.js";
import { equals, type Filter } from "../query/logical/filter.js";
import { runToEnd, type Task } from "../runtime/tasks.js";
import type { Commit } from "../storage/mvcc/commit.js";
import { SortieError } from "../values/errors.js";
import { idKey, type Key } from "../values/keys.js";
import { checkUnique, exists } from "./constraints.js";
import { ReferenceCheck, withoutTarget } from "./references.js";

/** A written document that must be checked at the end of the operation. */
interface PendingCheck {
  readonly collection: Collection;
  readonly id: Key;
  /** Whether the UPDATE rules must be evaluated again, on the state after the write. */
  readonly reauthorize: boolean;
}

/** Changes documents on behalf of one caller, within one commit. */
export class Writer {
  readonly commit: Commit;
  readonly #permissions: Permissions;
  readonly #check: () => void;
  readonly #references: ReferenceCheck;
  readonly #pendingChecks: PendingCheck[] = [];

  /** `check` is called between steps of work, and throws to abort. */
  constructor(commit: Commit, permissions: Permissions, check: () => void) {
    this.commit = commit;
    this.#permissions = permissions;
    this.#check = check;
    this.#references = new ReferenceCheck(permissions.admin);
  }

  /** Whether access rules apply to the caller. */
  get restricted(): boolean {
    return !this.#permissions.admin;
  }

  /** Returns a reader with the caller's READ rules. It is valid until the next change. */
  reader(): Reader {
    return new SnapshotReader(this.commit.snapshot, readFiltersOf(this.#permissions));
  }

  /** Runs `task` without yielding to the event loop, since the write lock is held. */
  run<T>(task: Task<T>): T {
    return runToEnd(task, this.#check);
  }

  /**
   * Returns the ids of the matching documents, sorted. The scan stops once it has found more than
   * `limit`, so a result that is longer than `limit` may be incomplete.
   */
  idsOf(
    reader: Reader,
    collection: Collection,
    filter: Filter,
    limit = Number.POSITIVE_INFINITY,
  ): Key[] {
    const ids: Key[] = [];
    for (const batch of matchingRows(reader, collection, filter)) {
      for (const { id } of batch) ids.push(id);
      if (ids.length > limit) break;
      this.#check();
    }
    return ids.sort();
  }

  /** Throws FORBIDDEN unless the caller may do `action` on `document` in the current state. */
  authorize(action: Action, collection: Collection, document: Document): void {
    if (this.#permissions.admin) return;
    this.run(authorizeWrite(this.#permissions, action, this.commit.snapshot, collection, document));
  }

  /** Authorizes and stores a new document. Its id is generated if `values` has none. */
  create(collection: Collection, values: Document): Document {
    const id = String(values[ID] ?? this.commit.generateId(collection));
    const document = Object.assign([...values], { [ID]: id, [TS]: BigInt(this.commit.time) });
    this.authorize("CREATE", collection, document);
    if (values[ID] !== undefined && exists(this.commit.snapshot, collection, id)) {
      throw new SortieError(
        "NOT_UNIQUE",
        `${describeDocument(collection, id)} already exists. Give another id, or none.`,
      );
    }
    return this.#put(collection, undefined, document);
  }

  /**
   * Authorizes `after`, and stores it in place of `before`, which must already be authorized. A
   * rule that may read other documents is evaluated again at the end of the operation.
   */
  replace(collection: Collection, before: Document, after: Document): Document {
    this.authorize("UPDATE", collection, after.with(TS, BigInt(this.commit.time)));
    const reauthorize = this.restricted && needsRecheckAfterUpdate(this.#permissions, collection);
    return this.#put(collection, before, after, reauthorize);
  }

  /**
   * Deletes a document, which must already be authorized, and applies `@onDelete` to everything
   * that points at it. Access rules do not apply to those side effects. A cycle of cascades ends
   * because a document that is already deleted is skipped.
   */
  delete(collection: Collection, id: string): void {
    const { commit } = this;
    const toDelete = [{ collection, id }];
    for (let target = toDelete.pop(); target; target = toDelete.pop()) {
      this.#check();
      if (!exists(commit.snapshot, target.collection, target.id)) continue;
      commit.change(target.collection, target.id, undefined);

      const references = referencesInto(commit.model, target.collection);
      const restricting = references.filter(({ onDelete }) => onDelete === "RESTRICT");
      this.#references.recordDelete(target.id, restricting);
      for (const { holder, path, onDelete } of references) {
        if (onDelete === "RESTRICT") continue;
        const reader = new SnapshotReader(commit.snapshot);
        for (const holderId of this.idsOf(reader, holder, equals(path, idKey(target.id)))) {
          const document = commit.snapshot.document(holder, holderId) ?? [];
          if (onDelete === "CASCADE") {
            toDelete.push({ collection: holder, id: String(document[ID]) });
          } else {
            this.#put(holder, document, withoutTarget(document, path.fields, target.id));
          }
        }
      }
    }
  }

  /** Checks the documents that the operation has written, except those that it then deleted. */
  endOperation(): void {
    for (const { collection, id, reauthorize } of this.#pendingChecks.splice(0)) {
      this.#check();
      const document = this.commit.snapshot.document(collection, id);
      if (!document) continue;
      if (reauthorize) this.authorize("UPDATE", collection, document);
      checkUnique(this.commit.snapshot, collection, document, this.#permissions.admin);
    }
  }

  /** Throws BROKEN_REFERENCE if the transaction leaves a reference dangling. */
  endTransaction(): void {
    this.#references.verify(this.commit.snapshot);
  }

  /** Stores `after`, and schedules its deferred checks. `before` is undefined for a create. */
  #put(
    collection: Collection,
    before: Document | undefined,
    after: Document,
    reauthorize = false,
  ): Document {
    const id = String(after[ID]);
    this.#check();
    this.#references.recordWrite(this.reader(), collection, before, after);
    if (reauthorize || collection.uniques.length > 0) {
      this.#pendingChecks.push({ collection, id: idKey(id), reauthorize });
    }
    return this.commit.change(collection, id, after);
  }
}

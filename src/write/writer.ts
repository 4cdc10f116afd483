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
import type { Task } from "../runtime/tasks.js";
import { runToEnd } from "../runtime/tasks.js";
import type { Commit } from "../storage/mvcc/commit.js";
import { SortieError } from "../values/errors.js";
import { idKey, type Key } from "../values/keys.js";
import { checkUnique, exists } from "./constraints.js";
import { ReferenceCheck, withoutTarget } from "./references.js";

/** Changes documents for one caller, within one commit: each change is authorized, and its constraints are kept. */
export class Writer {
  readonly commit: Commit;
  readonly #permissions: Permissions;
  readonly #check: () => void;
  readonly #references: ReferenceCheck;
  /** What this operation has written, and has still to check. */
  readonly #written: { collection: Collection; id: Key; retest: boolean }[] = [];

  /** `check` is called between steps of work, and throws to stop it. */
  constructor(commit: Commit, permissions: Permissions, check: () => void) {
    this.commit = commit;
    this.#permissions = permissions;
    this.#check = check;
    this.#references = new ReferenceCheck(permissions.admin);
  }

  get restricted(): boolean {
    return !this.#permissions.admin;
  }

  /** The caller's view, valid until the next change. */
  reader(): Reader {
    return new SnapshotReader(this.commit.snapshot, readFiltersOf(this.#permissions));
  }

  run<T>(task: Task<T>): T {
    return runToEnd(task, this.#check);
  }

  /** The ids of the documents that match, in order. It stops once it has more than `most`. */
  idsOf(
    reader: Reader,
    collection: Collection,
    filter: Filter,
    most = Number.POSITIVE_INFINITY,
  ): Key[] {
    const ids: Key[] = [];
    for (const batch of matchingRows(reader, collection, filter)) {
      for (const { id } of batch) ids.push(id);
      if (ids.length > most) break;
      this.#check();
    }
    return ids.sort();
  }

  /** Throws FORBIDDEN unless the caller may do `action` on `document` at this moment. */
  authorize(action: Action, collection: Collection, document: Document): void {
    if (this.#permissions.admin) return;
    this.run(authorizeWrite(this.#permissions, action, this.commit.snapshot, collection, document));
  }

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

  /** `before` must have been authorized. A rule that looks beyond `after` is tested again once that is written. */
  replace(collection: Collection, before: Document, after: Document): Document {
    this.authorize("UPDATE", collection, after.with(TS, BigInt(this.commit.time)));
    const retest = this.restricted && needsRecheckAfterUpdate(this.#permissions, collection);
    return this.#put(collection, before, after, retest);
  }

  /** Deletes a document, and does what `@onDelete` says of all that points at it, whoever may read that. */
  delete(collection: Collection, id: string): void {
    const pending = [{ collection, id }];
    for (let next = pending.pop(); next; next = pending.pop()) {
      this.#check();
      if (!exists(this.commit.snapshot, next.collection, next.id)) continue;
      this.commit.change(next.collection, next.id, undefined);
      const references = referencesInto(this.commit.model, next.collection);
      this.#references.recordDelete(
        next.id,
        references.filter(({ onDelete }) => onDelete === "RESTRICT"),
      );
      for (const { holder, path, onDelete } of references) {
        if (onDelete === "RESTRICT") continue;
        for (const key of this.idsOf(
          new SnapshotReader(this.commit.snapshot),
          holder,
          equals(path, idKey(next.id)),
        )) {
          const document = this.commit.snapshot.document(holder, key) ?? [];
          if (onDelete === "CASCADE") {
            pending.push({ collection: holder, id: String(document[ID]) });
          } else {
            this.#put(holder, document, withoutTarget(document, path.fields, next.id));
          }
        }
      }
    }
  }

  /** Ends one operation. Within it, documents may trade unique values. */
  endOperation(): void {
    for (const { collection, id, retest } of this.#written.splice(0)) {
      this.#check();
      const document = this.commit.snapshot.document(collection, id);
      if (document && retest) this.authorize("UPDATE", collection, document);
      if (document) {
        checkUnique(this.commit.snapshot, collection, document, this.#permissions.admin);
      }
    }
  }

  /** Ends the transaction. */
  endTransaction(): void {
    this.#references.verify(this.commit.snapshot);
  }

  #put(
    collection: Collection,
    before: Document | undefined,
    after: Document,
    retest = false,
  ): Document {
    const id = String(after[ID]);
    this.#check();
    this.#references.recordWrite(this.reader(), collection, before, after);
    if (retest || collection.uniques.length > 0) {
      this.#written.push({ collection, id: idKey(id), retest });
    }
    return this.commit.change(collection, id, after);
  }
}

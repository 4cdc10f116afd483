/**
 * The operations of a write transaction, which GraphQL mutations and the library both call. Each
 * one parses its arguments from the API's form, finds the documents to change, and passes them to
 * a `Writer`, which enforces access rules and constraints.
 */
import type { Action, Permissions } from "../access/permissions.js";
import { findById, findFirst, restrictFilter } from "../access/reads.js";
import {
  applyDefaults,
  describeDocument,
  elementsOf,
  parsePatch,
} from "../model/documents/plain.js";
import { type Collection, type Document, ID, type Path, TS, type Unique } from "../model/model.js";
import { argumentName } from "../model/names.js";
import { findCollection } from "../model/paths.js";
import { type Arguments, parseId } from "../query/parse/arguments.js";
import { parseFieldNames } from "../query/parse/order-by.js";
import { parseCount } from "../query/parse/paging.js";
import { parseWhere } from "../query/parse/where.js";
import type { Commit } from "../storage/mvcc/commit.js";
import { formatList, refuse, SortieError, withLocation } from "../values/errors.js";
import { idKey, idOfKey, type Key } from "../values/keys.js";
import { parseScalar, scalar, type Value } from "../values/scalars.js";
import { printDateTime } from "../values/time.js";
import { conflictFilter } from "./constraints.js";
import { applyEdit, type Edit, parseEdit } from "./edit.js";
import { Writer } from "./writer.js";

/**
 * Runs `work` within `commit`, and then checks the references that it leaves. If this throws, the
 * commit must be rolled back. `check` is called between steps of work, and throws to abort.
 */
export function transact<T>(
  commit: Commit,
  permissions: Permissions,
  work: (transaction: WriteTransaction) => T,
  check = (): void => {},
): T {
  const writer = new Writer(commit, permissions, check);
  const result = work(new WriteTransaction(writer));
  writer.endTransaction();
  return result;
}

/**
 * Each operation sees the writes of the earlier ones. An operation that throws may be half done,
 * so the whole transaction must then be rolled back.
 */
export class WriteTransaction {
  readonly #writer: Writer;

  constructor(writer: Writer) {
    this.#writer = writer;
  }

  /** The time of the commit, in microseconds. */
  get time(): number {
    return this.#writer.commit.time;
  }

  /** Finds a collection in the commit's schema, which another process may just have changed. */
  collection(name: string): Collection {
    return findCollection(this.#writer.commit.model, name);
  }

  /** Returns undefined if the document does not exist, or if the caller may not read it. */
  get(collection: Collection, id: unknown): Document | undefined {
    return this.#findReadable(collection, parseId(collection, id));
  }

  create(collection: Collection, input: unknown): Document {
    const patch = parsePatch(collection, input, this.time);
    return this.#endOperation(this.#create(collection, patch));
  }

  createMany(collection: Collection, inputs: unknown): Document[] {
    return elementsOf(inputs).map((input, index) =>
      atLocation(`inputs[${index}]`, () => this.create(collection, input)),
    );
  }

  /** `args` has `set`, `increment` and `ifTs`. Returns the updated document. */
  update(collection: Collection, idInput: unknown, args: Arguments): Document {
    const id = parseId(collection, idInput);
    const edit = atLocation(describeDocument(collection, id), () =>
      parseEdit(collection, args, this.time),
    );
    const before = this.#requireWritable("UPDATE", collection, id, parseIfTs(args.ifTs));
    return this.#endOperation(this.#update(collection, before, edit));
  }

  /** Updates the document that matches `input` in the fields `on`, or else creates one. */
  upsert(collection: Collection, input: unknown, on: unknown): Document {
    const patch = parsePatch(collection, input, this.time);
    const before = this.#findForUpsert(collection, patch, parseFieldNames(collection, on));
    if (!before) return this.#endOperation(this.#create(collection, patch));
    this.#writer.authorize("UPDATE", collection, before);
    if (patch[ID] !== undefined && patch[ID] !== before[ID]) {
      const name = describeDocument(collection, before[ID]);
      refuse(`The upsert found ${name}, and cannot change its id. Leave id out of the input.`);
    }
    return this.#endOperation(this.#update(collection, before, { set: patch, increments: [] }));
  }

  /** Returns the document as it was before the delete. */
  delete(collection: Collection, id: unknown, ifTs?: unknown): Document {
    const expectedTs = parseIfTs(ifTs);
    const before = this.#requireWritable("DELETE", collection, parseId(collection, id), expectedTs);
    this.#writer.delete(collection, String(before[ID]));
    return this.#endOperation(before);
  }

  /** `args` has `where`, `set`, `increment` and `atMost`. Returns the number of matches. */
  updateMany(collection: Collection, args: Arguments): number {
    const edit = parseEdit(collection, args, this.time);
    const ids = this.#authorizedMatches("UPDATE", collection, args);
    for (const id of ids) this.#update(collection, this.#fetch(collection, id), edit);
    return this.#endOperation(ids.length);
  }

  /** `args` has `where` and `atMost`. Returns the number of matches, not counting cascades. */
  deleteMany(collection: Collection, args: Arguments): number {
    const ids = this.#authorizedMatches("DELETE", collection, args);
    for (const id of ids) this.#writer.delete(collection, idOfKey(id));
    return this.#endOperation(ids.length);
  }

  /** Runs the checks that are due at the end of an operation, and returns `result`. */
  #endOperation<T>(result: T): T {
    this.#writer.endOperation();
    return result;
  }

  #create(collection: Collection, patch: Value[]): Document {
    return this.#writer.create(collection, applyDefaults(collection, patch, this.time));
  }

  #update(collection: Collection, before: Document, edit: Edit): Document {
    return this.#writer.replace(collection, before, applyEdit(collection, before, edit));
  }

  #findReadable(collection: Collection, id: string): Document | undefined {
    return this.#writer.run(findById(this.#writer.reader(), collection, idKey(id)))?.document;
  }

  /** Reads a document that is known to exist, without applying access rules. */
  #fetch(collection: Collection, id: Key): Document {
    return this.#writer.commit.snapshot.document(collection, id) ?? [];
  }

  /**
   * Returns the document to update or delete. Throws NOT_FOUND if the caller cannot read it,
   * FORBIDDEN if they may not do `action` on it, and CONFLICT if its `_ts` is not the expected one.
   */
  #requireWritable(
    action: Action,
    collection: Collection,
    id: string,
    expectedTs: Value | undefined,
  ): Document {
    const name = describeDocument(collection, id);
    const document = this.#findReadable(collection, id);
    if (!document) throw new SortieError("NOT_FOUND", `There is no ${name}. Check the id.`);
    this.#writer.authorize(action, collection, document);
    if (expectedTs === undefined || expectedTs === document[TS]) return document;
    const writtenAt = printDateTime(Number(document[TS]));
    throw new SortieError(
      "CONFLICT",
      `${name} was last written at ${writtenAt}, which is not ifTs. Read it again, and retry.`,
    );
  }

  /** Finds the readable document that an upsert would update. An empty `on` means the id. */
  #findForUpsert(
    collection: Collection,
    patch: readonly Value[],
    on: readonly Path[],
  ): Document | undefined {
    if (on.every(({ name }) => name === "id")) {
      const id = patch[ID];
      return id === undefined ? undefined : this.#findReadable(collection, String(id));
    }
    const unique = requireUniqueOn(collection, on);
    // An omitted field is matched against the value that a create would store. Only a create
    // needs the required fields, so they are made optional here.
    const allOptional = {
      ...collection,
      fields: collection.fields.map((field) => ({ ...field, required: false })),
    };
    const filter = conflictFilter(unique, applyDefaults(allOptional, [...patch], this.time));
    return this.#writer.run(findFirst(this.#writer.reader(), collection, filter))?.document;
  }

  /** Returns the ids that match `args.where`. All are authorized before any is written. */
  #authorizedMatches(action: Action, collection: Collection, args: Arguments): Key[] {
    const atMost =
      parseCount("atMost", args.atMost, Number.MAX_SAFE_INTEGER) ?? Number.POSITIVE_INFINITY;
    const reader = this.#writer.reader();
    const where = parseWhere(collection, args.where ?? {}, { noEmpty: true });
    const filter = restrictFilter(reader, collection, where);
    const ids = this.#writer.idsOf(reader, collection, filter, atMost);
    if (ids.length > atMost) {
      throw new SortieError(
        "LIMIT_EXCEEDED",
        `More ${collection.plural} match than atMost, which is ${atMost}. ` +
          "Nothing was written. Narrow where, or raise atMost.",
      );
    }
    if (this.#writer.restricted) {
      for (const id of ids) this.#writer.authorize(action, collection, this.#fetch(collection, id));
    }
    return ids;
  }
}

/** Returns the unique constraint on exactly the fields `on`, in any order. */
function requireUniqueOn(collection: Collection, on: readonly Path[]): Unique {
  const unique = collection.uniques.find(
    ({ paths }) =>
      paths.length === on.length &&
      paths.every(({ name }) => on.some((path) => path.name === name)),
  );
  if (unique) return unique;
  const uniqueFields = collection.uniques.map(({ paths }) => paths.map(argumentName).join(", "));
  const choices = ["id", ...uniqueFields].map((fields) => `[${fields}]`);
  return refuse(
    `on must name the id or the fields of a @unique of ${collection.name}. ` +
      `Use ${formatList(choices, "or")}.`,
  );
}

function parseIfTs(input: unknown): Value | undefined {
  return input === null || input === undefined ? undefined : parseScalar(scalar("DateTime"), input);
}

/** Runs `work`, and prefixes `location` to the message of any `SortieError` that it throws. */
function atLocation<T>(location: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw withLocation(location, error);
  }
}

/** The operations of a transaction, with their arguments in the API's form. The API and the library both end here. */

import type { Action, Permissions } from "../access/permissions.js";
import { findById, findFirst, restrictFilter } from "../access/reads.js";
import {
  applyDefaults,
  describeDocument,
  elementsOf,
  parsePatch,
} from "../model/documents/plain.js";
import { type Collection, type Document, ID, type Path, TS } from "../model/model.js";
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
import { applyEdit, parseEdit } from "./edit.js";
import { Writer } from "./writer.js";

/** Runs `work` and checks the references that it leaves. If this throws, the commit must not be kept. */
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

/** An operation that throws may be half done, so the whole transaction must then fail. */
export class WriteTransaction {
  readonly #writer: Writer;

  constructor(writer: Writer) {
    this.#writer = writer;
  }

  /** The time of its commit. */
  get time(): number {
    return this.#writer.commit.time;
  }

  /** As the schema has it now, which another process may just have changed. */
  collection(name: string): Collection {
    return findCollection(this.#writer.commit.model, name);
  }

  get(collection: Collection, id: unknown): Document | undefined {
    return this.#readable(collection, parseId(collection, id));
  }

  create(collection: Collection, input: unknown): Document {
    return this.#settled(this.#create(collection, parsePatch(collection, input, this.time)));
  }

  createMany(collection: Collection, inputs: unknown): Document[] {
    return elementsOf(inputs).map((input, at) =>
      within(`inputs[${at}]`, () => this.create(collection, input)),
    );
  }

  /** Takes `set`, `increment` and `ifTs`. */
  update(collection: Collection, idInput: unknown, args: Arguments): Document {
    const id = parseId(collection, idInput);
    const edit = within(describeDocument(collection, id), () =>
      parseEdit(collection, args, this.time),
    );
    const before = this.#existing("UPDATE", collection, id, parseIfTs(args.ifTs));
    return this.#settled(
      this.#writer.replace(collection, before, applyEdit(collection, before, edit)),
    );
  }

  upsert(collection: Collection, input: unknown, on: unknown): Document {
    const patch = parsePatch(collection, input, this.time);
    const before = this.#findForUpsert(collection, patch, parseFieldNames(collection, on));
    if (!before) return this.#settled(this.#create(collection, patch));
    this.#writer.authorize("UPDATE", collection, before);
    if (patch[ID] !== undefined && patch[ID] !== before[ID]) {
      refuse(
        `The upsert found ${describeDocument(collection, before[ID])}, and cannot change its id. Leave id out of the input.`,
      );
    }
    return this.#settled(
      this.#writer.replace(
        collection,
        before,
        applyEdit(collection, before, { set: patch, increments: [] }),
      ),
    );
  }

  /** Returns the document as it was. */
  delete(collection: Collection, id: unknown, ifTs?: unknown): Document {
    const expected = parseIfTs(ifTs);
    const before = this.#existing("DELETE", collection, parseId(collection, id), expected);
    this.#writer.delete(collection, String(before[ID]));
    return this.#settled(before);
  }

  /** Takes `where`, `set`, `increment` and `atMost`. */
  updateMany(collection: Collection, args: Arguments): number {
    const edit = parseEdit(collection, args, this.time);
    const ids = this.#matches("UPDATE", collection, args);
    for (const id of ids) {
      const before = this.#stored(collection, id);
      this.#writer.replace(collection, before, applyEdit(collection, before, edit));
    }
    return this.#settled(ids.length);
  }

  /** Takes `where` and `atMost`. What it deletes by cascade is not counted. */
  deleteMany(collection: Collection, args: Arguments): number {
    const ids = this.#matches("DELETE", collection, args);
    for (const id of ids) this.#writer.delete(collection, idOfKey(id));
    return this.#settled(ids.length);
  }

  #settled<T>(result: T): T {
    this.#writer.endOperation();
    return result;
  }

  #create(collection: Collection, patch: Value[]): Document {
    return this.#writer.create(collection, applyDefaults(collection, patch, this.time));
  }

  #readable(collection: Collection, id: string): Document | undefined {
    return this.#writer.run(findById(this.#writer.reader(), collection, idKey(id)))?.document;
  }

  #stored(collection: Collection, id: Key): Document {
    return this.#writer.commit.snapshot.document(collection, id) ?? [];
  }

  /** The document to write, if the caller may, and if its `_ts` is the `expected` one. */
  #existing(
    action: Action,
    collection: Collection,
    id: string,
    expected: Value | undefined,
  ): Document {
    const name = describeDocument(collection, id);
    const document = this.#readable(collection, id);
    if (!document) throw new SortieError("NOT_FOUND", `There is no ${name}. Check the id.`);
    this.#writer.authorize(action, collection, document);
    if (expected === undefined || expected === document[TS]) return document;
    throw new SortieError(
      "CONFLICT",
      `${name} was last written at ${printDateTime(Number(document[TS]))}, which is not ifTs. Read it again, and retry.`,
    );
  }

  #findForUpsert(
    collection: Collection,
    patch: readonly Value[],
    on: readonly Path[],
  ): Document | undefined {
    if (on.every(({ name }) => name === "id")) {
      const id = patch[ID];
      return id === undefined ? undefined : this.#readable(collection, String(id));
    }
    const unique = collection.uniques.find(
      ({ paths }) =>
        paths.length === on.length &&
        paths.every(({ name }) => on.some((path) => path.name === name)),
    );
    if (!unique) {
      const choices = [
        "id",
        ...collection.uniques.map(({ paths }) => paths.map(argumentName).join(", ")),
      ];
      const lists = choices.map((fields) => `[${fields}]`);
      refuse(
        `on must name the id or the fields of a @unique of ${collection.name}. Use ${formatList(lists, "or")}.`,
      );
    }
    // A field that the input omits is looked for as the create would store it.
    const optional = {
      ...collection,
      fields: collection.fields.map((field) => ({ ...field, required: false })),
    };
    const filter = conflictFilter(unique, applyDefaults(optional, [...patch], this.time));
    return this.#writer.run(findFirst(this.#writer.reader(), collection, filter))?.document;
  }

  /** The ids that a bulk write is about, each authorized before any is written. */
  #matches(action: Action, collection: Collection, args: Arguments): Key[] {
    const atMost =
      parseCount("atMost", args.atMost, Number.MAX_SAFE_INTEGER) ?? Number.POSITIVE_INFINITY;
    const reader = this.#writer.reader();
    const filter = restrictFilter(
      reader,
      collection,
      parseWhere(collection, args.where ?? {}, { noEmpty: true }),
    );
    const ids = this.#writer.idsOf(reader, collection, filter, atMost);
    if (ids.length > atMost) {
      throw new SortieError(
        "LIMIT_EXCEEDED",
        `More ${collection.plural} match than atMost, which is ${atMost}. Nothing was written. Narrow where, or raise atMost.`,
      );
    }
    if (this.#writer.restricted) {
      for (const id of ids) {
        this.#writer.authorize(action, collection, this.#stored(collection, id));
      }
    }
    return ids;
  }
}

function parseIfTs(input: unknown): Value | undefined {
  return input === null || input === undefined ? undefined : parseScalar(scalar("DateTime"), input);
}

/** Has an error of `work` name its place. */
function within<T>(place: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw withLocation(place, error);
  }
}

/** Cursors hold values, not keys, so that they outlive any change of an index. docs/internals/storage-format.md has their bytes. */

import { crc32 } from "node:zlib";
import type { Collection, Route } from "../../model/model.js";
import { quote, SortieError } from "../../values/errors.js";
import { keyOf, NULL_KEY } from "../../values/keys.js";
import {
  parseScalar,
  printScalar,
  type ScalarType,
  scalar,
  type Value,
} from "../../values/scalars.js";
import type { Order, SortPosition, SortTerm } from "../logical/order.js";

const CHECKSUM_BYTES = 4;

/** Packs `values` with a checksum that covers them and `scope`, so that they unpack in that scope alone. */
export function packCursor(scope: string, values: readonly Value[]): string {
  const bytes = Buffer.from(`\0\0\0\0${JSON.stringify(values)}`);
  bytes.writeUInt32BE(crc32(bytes.subarray(CHECKSUM_BYTES), crc32(scope)));
  return bytes.toString("base64url");
}

/** What `read` makes of the values in a cursor. If it refuses them or gives nothing, the cursor is invalid. */
export function unpackCursor<T>(
  scope: string,
  cursor: unknown,
  read: (values: readonly unknown[]) => T | undefined,
): T {
  const bytes = Buffer.from(typeof cursor === "string" ? cursor : "", "base64url");
  const body = bytes.subarray(CHECKSUM_BYTES);
  let result: T | undefined;
  if (
    body.length > 0 &&
    bytes.toString("base64url") === cursor &&
    bytes.readUInt32BE() === crc32(body, crc32(scope))
  ) {
    try {
      const values: unknown = JSON.parse(body.toString());
      result = Array.isArray(values) ? read(values) : undefined;
    } catch (error) {
      if (!(error instanceof SyntaxError || error instanceof SortieError)) throw error;
    }
  }
  if (result !== undefined) return result;
  throw new SortieError(
    "INVALID_CURSOR",
    `The cursor ${quote(cursor)} was altered, or is from another collection or order. Keep the order while you page, or start again without it.`,
  );
}

const numbersOf = (route: Route): string => route.fields.map((field) => field.number).join(".");

/** By numbers, so that a rename changes nothing. */
function scopeOf(collection: Collection, order: Order): string {
  const terms = order.map(({ via, path, descending, nullsFirst }) => {
    const steps = via.map(
      ({ link }) => `${numbersOf(link.from)}>${link.target.number}:${numbersOf(link.to)}/`,
    );
    return `${steps.join("")}${numbersOf(path)}${descending ? "-" : "+"}${nullsFirst ? "<" : ">"}`;
  });
  return `${collection.number} ${terms.join(" ")}`;
}

const localType = (type: ScalarType): ScalarType => (type.kind === "ID" ? scalar("ID") : type);

/** Makes the cursors of one page. `pin` is the time of the state that it shows, if later pages are to show that too. */
export function cursorEncoder(
  collection: Collection,
  order: Order,
  pin: number | undefined,
): (valueFor: (term: SortTerm) => Value) => string {
  const scope = scopeOf(collection, order);
  return (valueFor) => {
    const values = order.map((term) => printScalar(localType(term.path.type), valueFor(term)));
    return packCursor(scope, [pin ?? null, ...values]);
  };
}

export interface Cursor {
  readonly position: SortPosition;
  readonly pin: number | undefined;
}

export function decodeCursor(collection: Collection, order: Order, cursor: unknown): Cursor {
  return unpackCursor(scopeOf(collection, order), cursor, ([pin, ...values]) => {
    if (values.length !== order.length || (pin !== null && !Number.isSafeInteger(pin))) {
      return undefined;
    }
    const position = order.map(({ path: { type } }, at) =>
      values[at] === null ? NULL_KEY : keyOf(type, parseScalar(localType(type), values[at])),
    );
    return { position, pin: pin === null ? undefined : Number(pin) };
  });
}

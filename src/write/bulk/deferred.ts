/**
 * Encodes the deferred checks of a bulk load as keys, so that an external sort can hold them.
 *
 * The layout is the key, the row number, the document's id, and then the key's length in two
 * bytes. Encoded checks therefore sort by key, and then by row.
 */
import { integerKey, integerOfKey, type Key, keyEnd } from "../../values/keys.js";

export interface DeferredCheck {
  /** The value to check: the id of a reference's target, or the values of a unique constraint. */
  readonly key: Key;
  /** The number of the input row, for diagnostics. */
  readonly row: number;
  /** The id of the document that the row wrote. */
  readonly id: Key;
}

export const encodeDeferred = (key: Key, row: number, id: Key): Key =>
  key + integerKey(row) + id + String.fromCharCode(key.length >> 8, key.length & 0xff);

export function decodeDeferred(encoded: Key): DeferredCheck {
  const idEnd = encoded.length - 2;
  const keyLength = (encoded.charCodeAt(idEnd) << 8) | encoded.charCodeAt(idEnd + 1);
  return {
    key: encoded.slice(0, keyLength),
    row: Number(integerOfKey(encoded.slice(keyLength))),
    id: encoded.slice(keyEnd(encoded, keyLength), idEnd),
  };
}

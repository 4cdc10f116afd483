/** The rows of a bulk load that wait for a check, as keys that a sorter can hold. */
import { integerKey, integerOf, type Key, keyEnd } from "../../values/keys.js";

export interface DeferredCheck {
  /** What it is sorted by. */
  readonly key: Key;
  readonly row: number;
  readonly id: Key;
}

export const encodeDeferred = (key: Key, row: number, id: Key): Key =>
  key + integerKey(row) + id + String.fromCharCode(key.length >> 8, key.length & 0xff);

export function decodeDeferred(text: Key): DeferredCheck {
  const length = (text.charCodeAt(text.length - 2) << 8) | text.charCodeAt(text.length - 1);
  return {
    key: text.slice(0, length),
    row: Number(integerOf(text.slice(length))),
    id: text.slice(keyEnd(text, length), -2),
  };
}

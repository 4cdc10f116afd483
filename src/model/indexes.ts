import { integerKey } from "../values/keys.js";
import { UNICODE_VERSION } from "../values/text.js";
import { type Index, isEnum, type Path } from "./model.js";

/** What LMDB's 1,978 bytes leave for the parts of a key, after the index's number, the longest id and a time. */
const PARTS_BYTES = 1440;
/** Enough for the longest id, which is therefore never cut. */
export const MAX_PART_BYTES = 520;

export function makeIndex(
  number: number,
  names: readonly string[],
  parts: readonly Path[],
  isBTree = true,
): Index {
  const width = Math.min(MAX_PART_BYTES, Math.floor(PARTS_BYTES / parts.length));
  return { number, prefix: integerKey(number), names, parts, isBTree, width };
}

/** All that a part's key bytes depend on. */
export function keySignatureOf({ fields, type }: Path): string {
  let bytes: string = type.kind;
  if (type.kind === "Long") {
    bytes = "Int";
  } else if (type.kind === "String" || type.kind === "JSON") {
    bytes = `${type.kind} ${UNICODE_VERSION}`;
  } else if (isEnum(type)) {
    bytes = `enum ${type.number};${type.numbers.join(";")}`;
  }
  return `${fields.map((field) => field.number).join(".")} ${bytes};`;
}

/** Index keys: their width and prefix, and whether the stored ones are still valid. */
import { integerKey, type Key } from "../values/keys.js";
import { UNICODE_VERSION } from "../values/text.js";
import { type Collection, type Index, isEnum, type Model, type Path } from "./model.js";

/**
 * The space for all parts of a B-tree entry: LMDB's key limit of 1,978 bytes, less the index's
 * number, the longest id and a time.
 */
const TOTAL_PART_BYTES = 1440;
/** The most bytes that one part may take. It is enough for the key of the longest id. */
export const MAX_PART_BYTES = 520;

/** Creates an index whose parts share the space in an entry equally. */
export function makeIndex(
  number: number,
  names: readonly string[],
  parts: readonly Path[],
  isBTree = true,
): Index {
  const width = Math.min(MAX_PART_BYTES, Math.floor(TOTAL_PART_BYTES / parts.length));
  return { number, prefix: integerKey(number), names, parts, isBTree, width };
}

/**
 * Describes everything that the keys of a path depend on: its field numbers and its type's
 * encoding. Stored keys stay valid as long as their signature is a prefix of the current one, as it
 * is after values are appended to an enum. Signatures are stored, so their format must not change.
 */
export function keySignatureOf({ fields, type }: Path): string {
  return `${fields.map((field) => field.number).join(".")} ${encodingOf(type)};`;
}

function encodingOf(type: Path["type"]): string {
  if (type.kind === "Long") return "Int";
  if (type.kind === "String" || type.kind === "JSON") return `${type.kind} ${UNICODE_VERSION}`;
  if (isEnum(type)) return `enum ${type.number};${type.numbers.join(";")}`;
  return type.kind;
}

/**
 * Whether this process folds text as the one that applied the schema did. If not, it would compute
 * other keys than those in the indexes, so it must neither write nor maintain them.
 */
export const hasCurrentUnicode = (model: Model): boolean =>
  model.layout.unicode === UNICODE_VERSION;

/** The key of a document in the primary index. It is unique across collections. */
export const documentKey = (collection: Collection, id: Key): Key => collection.primary.prefix + id;

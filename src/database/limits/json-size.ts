export const estimatedLeafSize = (leaf: unknown): number =>
  typeof leaf === "string" ? leaf.length + 3 : 5;

export function exactLeafSize(leaf: unknown): number {
  if (typeof leaf !== "string") return String(leaf).length + 1;
  return /[^ !#-[\]-~]/.test(leaf) ? Buffer.byteLength(JSON.stringify(leaf)) + 1 : leaf.length + 3;
}

/** The size of a value's JSON text, given that of a scalar and its comma. It stops counting past `most`. */
export function jsonSize(value: unknown, most: number, leaf: (value: unknown) => number): number {
  if (typeof value !== "object" || value === null) return leaf(value);
  let size = 2;
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length && size <= most; at++) {
      size += jsonSize(value[at], most - size, leaf);
    }
    return size;
  }
  for (const name in value) {
    if (size > most) break;
    size += leaf(name) + jsonSize((value as Record<string, unknown>)[name], most - size, leaf);
  }
  return size;
}

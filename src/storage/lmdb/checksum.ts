/**
 * Checksums of stored values. LMDB has none of its own, and would serve a flipped bit as data.
 * A checksum covers the key too, so a value that turns up under another key fails it.
 */
import { crc32 } from "node:zlib";
import type { Key } from "../../values/keys.js";

export const CHECKSUM_BYTES = 4;

const FNV_OFFSET_BASIS = 0x811c9dc5;
const FNV_PRIME = 0x01000193;

/** The CRC-32 of `bytes`, seeded with the FNV-1a hash of `key`, which takes no buffer to hash. */
function checksumOf(key: Key, bytes: Uint8Array): number {
  let hash = FNV_OFFSET_BASIS;
  for (let at = 0; at < key.length; at++) hash = Math.imul(hash ^ key.charCodeAt(at), FNV_PRIME);
  return crc32(bytes, hash >>> 0);
}

/** Returns a copy of `bytes`, followed by their checksum. */
export function withChecksum(key: Key, bytes: Uint8Array): Buffer {
  const value = Buffer.allocUnsafe(bytes.length + CHECKSUM_BYTES);
  value.set(bytes);
  value.writeUInt32BE(checksumOf(key, bytes), bytes.length);
  return value;
}

/** Returns `value` less its checksum, in the same memory, or undefined if the two do not match. */
export function verifyChecksum(key: Key, value: Uint8Array): Uint8Array | undefined {
  const length = value.length - CHECKSUM_BYTES;
  if (length <= 0) return undefined;
  const bytes = new Uint8Array(value.buffer, value.byteOffset, length);
  let stored = 0;
  for (let at = length; at < value.length; at++) stored = stored * 256 + (value[at] ?? 0);
  return stored === checksumOf(key, bytes) ? bytes : undefined;
}

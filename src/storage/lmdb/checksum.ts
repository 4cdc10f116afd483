/**
 * Checksums of stored values. LMDB has none of its own, and would serve a flipped bit as data.
 * A checksum covers the key too, so a value that turns up under another key fails it.
 */
import { crc32 } from "node:zlib";
import type { Key } from "../../values/keys.js";

export const CHECKSUM_BYTES = 4;

/** The CRC-32 of `bytes`, continued from the FNV-1a hash of `key`, which needs no buffer. */
function checksumOf(key: Key, bytes: Uint8Array): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < key.length; at++) hash = Math.imul(hash ^ key.charCodeAt(at), 0x01000193);
  return crc32(bytes, hash >>> 0);
}

export function withChecksum(key: Key, bytes: Uint8Array): Buffer {
  const value = Buffer.allocUnsafe(bytes.length + CHECKSUM_BYTES);
  value.set(bytes);
  value.writeUInt32BE(checksumOf(key, bytes), bytes.length);
  return value;
}

/** What was given to `withChecksum`, in the memory of `value`. Undefined if it is damaged. */
export function verifyChecksum(key: Key, value: Uint8Array): Uint8Array | undefined {
  const length = value.length - CHECKSUM_BYTES;
  if (length <= 0) return undefined;
  const bytes = new Uint8Array(value.buffer, value.byteOffset, length);
  let stored = 0;
  for (let at = length; at < value.length; at++) stored = stored * 256 + (value[at] ?? 0);
  return stored === checksumOf(key, bytes) ? bytes : undefined;
}

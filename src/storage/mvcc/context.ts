/**
 * The transaction context of a snapshot or a commit: its LMDB transaction, state and caches.
 * It is reached only through this module, which the linter lets nothing outside storage/ import.
 */
import type { Collection, Model } from "../../model/model.js";
import type { Manifest } from "../columns/manifest.js";
import type { StoredSegment } from "../columns/segment.js";
import type { SegmentSets } from "../columns/segment-sets.js";
import { ColumnWriter } from "../columns/writer.js";
import type { Cost } from "../cost.js";
import { type LmdbTransaction, requireOpen } from "../lmdb/tables.js";
import type { DocumentCache } from "./document-cache.js";
import { type CollectionState, NEW_COLLECTION, type State } from "./state.js";

/** What all the snapshots of one LMDB transaction share. */
export interface TransactionContext extends LmdbTransaction {
  readonly model: Model;
  /** Read-only in a snapshot. A commit has its own copy, which is stored when the commit ends. */
  readonly state: State;
  readonly cost: Cost;
  readonly segmentSets: SegmentSets;
  /** Only in a commit: its buffered changes to columns, by the collection's number. */
  readonly writers?: Map<number, ColumnWriter>;
  /** Only outside a commit, since the cache must never hold uncommitted documents. */
  readonly documentCache?: DocumentCache;
  /** Ends the LMDB read transaction. It is called at most once. */
  readonly onRelease?: () => void;
}

/** The key under which a snapshot and a commit hold their context. */
export const CONTEXT = Symbol("transaction context");

interface HasContext {
  readonly [CONTEXT]: TransactionContext;
}

/** Returns the context, even if its transaction has ended. */
export const contextOf = (owner: HasContext): TransactionContext => owner[CONTEXT];

/** Returns the context for a read that follows at once. Throws if the transaction has ended. */
export const openContextOf = (owner: HasContext): TransactionContext => requireOpen(owner[CONTEXT]);

/** Returns a collection's current manifest and stored segments, without the tail. */
export function storedColumnsOf(
  snapshot: HasContext,
  collection: Collection,
): { manifest: Manifest; segments: StoredSegment[] } {
  const context = contextOf(snapshot);
  const state = context.state.collections[collection.number] ?? NEW_COLLECTION;
  const segmentSet = context.segmentSets.get(context, collection, state);
  return {
    manifest: segmentSet.manifest,
    segments: segmentSet.storedSegments(context, collection),
  };
}

/** Returns a collection's part of a commit's state, to change in place. Creates it if it is new. */
export function writableStateOf(commit: HasContext, { number }: Collection): CollectionState {
  const { collections } = contextOf(commit).state;
  collections[number] ??= { ...NEW_COLLECTION };
  return collections[number];
}

/** Returns the commit's only writer for a collection's columns, which is created on first use. */
export function columnWriterOf(commit: HasContext, collection: Collection): ColumnWriter {
  const { tables, writers, segmentSets } = contextOf(commit);
  const existing = writers?.get(collection.number);
  if (existing) return existing;
  const state = writableStateOf(commit, collection);
  const writer = new ColumnWriter(tables, segmentSets, collection, state);
  writers?.set(collection.number, writer);
  return writer;
}

/** Writes a commit's buffered column changes into its transaction. It does not sync the disk. */
export function writeBufferedColumns(commit: HasContext): void {
  const { writers } = contextOf(commit);
  if (!writers) return;
  for (const writer of writers.values()) writer.writeBuffered();
  writers.clear();
}

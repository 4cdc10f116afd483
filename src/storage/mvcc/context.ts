/**
 * The insides of a snapshot or a commit: its LMDB transaction, the stored state and the caches.
 * They are reached only through this module, which the linter lets nothing outside storage/ import.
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
  /** Only outside a commit. */
  readonly documentCache?: DocumentCache;
  readonly onRelease?: () => void;
}

/** The key under which a snapshot and a commit hold their context. */
export const CONTEXT = Symbol("transaction context");

interface HasContext {
  readonly [CONTEXT]: TransactionContext;
}

export const contextOf = (owner: HasContext): TransactionContext => owner[CONTEXT];

/** The context, for a read that follows at once. Throws if the transaction has ended. */
export const openContextOf = (owner: HasContext): TransactionContext => requireOpen(owner[CONTEXT]);

/** A collection's manifest and stored segments as they are now, for the work that maintains them. */
export function storedColumnsOf(
  snapshot: HasContext,
  collection: Collection,
): { manifest: Manifest; segments: StoredSegment[] } {
  const context = contextOf(snapshot);
  const state = context.state.collections[collection.number] ?? NEW_COLLECTION;
  const set = context.segmentSets.get(context, collection, state);
  return { manifest: set.manifest, segments: set.stored(context, collection) };
}

/** A collection's part of a commit's state, to be changed in place. It is created if it is new. */
export function writableStateOf(commit: HasContext, { number }: Collection): CollectionState {
  const { collections } = contextOf(commit).state;
  collections[number] ??= { ...NEW_COLLECTION };
  return collections[number];
}

/** The one writer that a commit has for a collection's columns. */
export function columnWriterOf(commit: HasContext, collection: Collection): ColumnWriter {
  const { tables, writers, segmentSets } = contextOf(commit);
  const known = writers?.get(collection.number);
  if (known) return known;
  const state = writableStateOf(commit, collection);
  const writer = new ColumnWriter(tables, segmentSets, collection, state);
  writers?.set(collection.number, writer);
  return writer;
}

/** Stores the changes to columns that a commit still holds in memory. */
export function syncColumns(commit: HasContext): void {
  const { writers } = contextOf(commit);
  for (const writer of writers?.values() ?? []) writer.sync();
  writers?.clear();
}

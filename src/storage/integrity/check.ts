/**
 * The integrity check behind the `check` command. It looks for corruption (verify.ts) and broken
 * references, and then for duplicates that are older than their unique constraint (duplicates.ts).
 */
import { missingTargetError, targetsOf } from "../../model/documents/constraints.js";
import { describeDocument } from "../../model/documents/plain.js";
import { type Collection, type Document, ID } from "../../model/model.js";
import { runToEnd } from "../../runtime/tasks.js";
import { idKey } from "../../values/keys.js";
import type { Snapshot } from "../mvcc/snapshot.js";
import { findDuplicates } from "./duplicates.js";
import { findCorruption, type Inspector } from "./verify.js";

/** The check stops once it has this many findings of corruption. */
export const MAX_FINDINGS = 100;

export interface CheckResult {
  /** A sentence for each finding of corruption. */
  readonly damage: readonly string[];
  /** Duplicates that predate their constraint. They are sought only if nothing is corrupt. */
  readonly warnings: readonly string[];
}

/** Verifies everything in a snapshot against the rest of it. It never yields to the event loop. */
export function checkDatabase(snapshot: Snapshot): CheckResult {
  const inspect: Inspector = (collection, document) =>
    brokenReferences(snapshot, collection, document);
  const damage: string[] = [];
  for (const finding of findCorruption(snapshot, inspect)) {
    damage.push(finding);
    if (damage.length === MAX_FINDINGS) break;
  }
  return { damage, warnings: damage.length > 0 ? [] : runToEnd(findDuplicates(snapshot)) };
}

function* brokenReferences(
  snapshot: Snapshot,
  collection: Collection,
  document: Document,
): Iterable<string> {
  for (const reference of collection.references) {
    for (const id of targetsOf(document, reference)) {
      if (snapshot.has(reference.target, idKey(id))) continue;
      yield missingTargetError(describeDocument(collection, document[ID]), reference, id).message;
    }
  }
}

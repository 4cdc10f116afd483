import { missingTargetError, targetsOf } from "../../model/documents/constraints.js";
import { describeDocument } from "../../model/documents/plain.js";
import { type Collection, type Document, ID } from "../../model/model.js";
import { runToEnd } from "../../runtime/tasks.js";
import { idKey } from "../../values/keys.js";
import type { Snapshot } from "../mvcc/snapshot.js";
import { findDuplicates } from "./duplicates.js";
import { findCorruption } from "./verify.js";

/** The search ends once it has found this much damage. */
export const MAX_FINDINGS = 100;

export interface CheckResult {
  readonly damage: readonly string[];
  /** Duplicates that are older than their constraint. They are looked for only where there is no damage. */
  readonly warnings: readonly string[];
}

/** Verifies all that a snapshot holds against the rest of it. */
export function checkDatabase(snapshot: Snapshot): CheckResult {
  function* brokenReferences(collection: Collection, document: Document): Iterable<string> {
    for (const reference of collection.references) {
      for (const id of targetsOf(document, reference)) {
        if (!snapshot.has(reference.target, idKey(id))) {
          yield missingTargetError(describeDocument(collection, document[ID]), reference, id)
            .message;
        }
      }
    }
  }
  const damage: string[] = [];
  for (const sentence of findCorruption(snapshot, brokenReferences)) {
    if (damage.push(sentence) === MAX_FINDINGS) break;
  }
  return { damage, warnings: damage.length > 0 ? [] : runToEnd(findDuplicates(snapshot)) };
}

import { missingTarget, targetsOf } from "../../model/documents/constraints.js";
import { nameOf } from "../../model/documents/plain.js";
import { type Collection, type Document, ID } from "../../model/model.js";
import { finish } from "../../runtime/tasks.js";
import { exists } from "../../write/constraints.js";
import type { Snapshot } from "../mvcc/snapshot.js";
import { duplicatesIn } from "./duplicates.js";
import { damageIn } from "./verify.js";

/** The search ends once it has found this much damage. */
export const MOST_DAMAGE = 100;

export interface Findings {
  readonly damage: readonly string[];
  /** Duplicates that are older than their constraint. They are looked for only where there is no damage. */
  readonly warnings: readonly string[];
}

/** Verifies all that a snapshot holds against the rest of it. */
export function checkDatabase(snapshot: Snapshot): Findings {
  function* brokenReferences(collection: Collection, document: Document): Iterable<string> {
    for (const reference of collection.references) {
      for (const id of targetsOf(document, reference)) {
        if (!exists(snapshot, reference.target, id))
          yield missingTarget(nameOf(collection, document[ID]), reference, id).message;
      }
    }
  }
  const damage: string[] = [];
  for (const sentence of damageIn(snapshot, brokenReferences)) if (damage.push(sentence) === MOST_DAMAGE) break;
  return { damage, warnings: damage.length > 0 ? [] : finish(duplicatesIn(snapshot)) };
}

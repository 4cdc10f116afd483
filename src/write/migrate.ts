/** Gives a database a new schema, if its documents fit it. */

import { missingTargetError, targetsOf } from "../model/documents/constraints.js";
import { describeDocument } from "../model/documents/plain.js";
import {
  incompatibilitiesIn,
  needsValidation,
  successorOf,
} from "../model/migration/compatibility.js";
import { type Collection, type Document, ID, type Model, type Reference } from "../model/model.js";
import { writeCatalog } from "../storage/mvcc/catalog.js";
import type { Commit } from "../storage/mvcc/commit.js";
import type { Snapshot } from "../storage/mvcc/snapshot.js";
import { refuse } from "../values/errors.js";
import { exists } from "./constraints.js";

/** Is told, in a sentence, of data that the new schema would drop. It throws to keep the data. */
export type OnDataLoss = (description: string) => void;

/** `model` must continue the commit's layout. If this throws, the commit must not be kept. */
export function migrate(commit: Commit, model: Model, onDataLoss: OnDataLoss): void {
  const old = commit.model;
  for (const before of old.collections) {
    checkFit(commit.snapshot, before, successorOf(model, before), onDataLoss);
  }
  writeCatalog(commit, model);

  for (const collection of model.collections) {
    const known = successorOf(old, collection)?.references.map(identity) ?? [];
    const added = collection.references.filter((reference) => !known.includes(identity(reference)));
    for (const document of added.length > 0 ? commit.snapshot.documents(collection) : []) {
      for (const reference of added) checkTargets(commit.snapshot, collection, document, reference);
    }
  }
}

const identity = ({ path, target }: Reference): string =>
  `${path.fields.map(({ number }) => number).join(".")}>${target.number}`;

function checkFit(
  snapshot: Snapshot,
  before: Collection,
  after: Collection | undefined,
  onDataLoss: OnDataLoss,
): void {
  if (!after) {
    const { count } = snapshot.stateOf(before);
    if (count === 0) return;
    const documents = count > 1 ? `${count} documents` : "1 document";
    onDataLoss(`The new schema has no collection ${before.name}, which holds ${documents}.`);
    return;
  }
  if (!needsValidation(before, after)) return;
  for (const document of snapshot.documents(before)) {
    for (const { loss, reason } of incompatibilitiesIn(before, after, document)) {
      const problem = `The new schema does not fit: ${describeDocument(before, document[ID])} ${reason}.`;
      if (loss) {
        onDataLoss(problem);
      } else {
        refuse(
          `${problem} Nothing was changed. Update the documents first, or add the new form as another field, with a @default if it is required.`,
        );
      }
    }
  }
}

function checkTargets(
  snapshot: Snapshot,
  collection: Collection,
  document: Document,
  reference: Reference,
): void {
  const missing = targetsOf(document, reference).find(
    (id) => !exists(snapshot, reference.target, id),
  );
  if (missing === undefined) return;
  const { message } = missingTargetError(
    describeDocument(collection, document[ID]),
    reference,
    missing,
  );
  refuse(`The new schema does not fit: ${message} Nothing was changed.`);
}

/** The fields of Subscription. */
import { type Change, Changes } from "../../database/changes/subscription.js";
import { documentView } from "../../database/results/view.js";
import { writtenRow } from "../../database/results/written.js";
import type { Collection } from "../../model/model.js";
import { subscriptionName } from "../../model/names.js";
import { printScalar } from "../../values/scalars.js";
import type { Kit, ObjectType, Outputs } from "./builder.js";
import { whereArgument } from "./connections.js";
import { objectType } from "./objects.js";

export function subscriptionFields(kit: Kit, collection: Collection): Outputs<Change> {
  return {
    [subscriptionName(collection)]: {
      type: changeType(kit, collection),
      required: true,
      description: `Each change to the ${collection.plural} that match, in commit order.`,
      args: {
        ...whereArgument(kit, collection),
        after: { type: "String", description: "The cursor of the change to resume after." },
      },
      subscribe: (_, args, { session }) => new Changes(session, collection, args),
      resolve: (change) => change,
    },
  };
}

function changeType(kit: Kit, collection: Collection): ObjectType<Change> {
  const kind = kit.enum("ChangeKind", "What a change did, relative to the subscription's filter.", () => ({
    ADDED: { description: "The document has come to match." },
    CHANGED: { description: "The document was written, and still matches." },
    REMOVED: { description: "The document was deleted, or no longer matches." },
  }));
  return kit.object<Change>(`${collection.name}Change`, `What one commit did to one ${collection.name}.`, () => ({
    kind: { type: kind, required: true, description: "What happened, relative to the filter." },
    id: {
      type: "ID",
      required: true,
      description: "The id of the document.",
      resolve: ({ id }) => printScalar(collection.id.type, id),
    },
    node: {
      type: objectType(kit, collection),
      description: "The document as the commit left it. Null for `REMOVED`.",
      resolve: ({ document, time }, _, { session }) =>
        documentView(document && writtenRow(session, collection, document, time)),
    },
    cursor: { type: "String", required: true, description: "Pass it as `after` to resume from here." },
  }));
}

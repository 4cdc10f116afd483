import type { GraphQLSchema } from "graphql";
import { federationLink } from "../../model/federation.js";
import type { Model } from "../../model/model.js";
import { extended } from "../extend/resolvers.js";
import type { Extend } from "../extend/types.js";
import { entityFields } from "../federation/entities.js";
import { Kit } from "./builder.js";
import { mutationFields } from "./mutations.js";
import { objectType } from "./objects.js";
import { nodeFields, queryFields } from "./queries.js";
import { subscriptionFields } from "./subscriptions.js";

export type { Extend };

/** Returns a function that makes the model's GraphQL schema, each time as objects of its own. */
export function defineSchema(model: Model, extend?: Extend): () => GraphQLSchema {
  const kit = new Kit(model);
  for (const collection of model.collections)
    kit.root("query", "What can be read. One request sees one state.", () => queryFields(kit, collection));
  if (model.globalIds) kit.root("query", "", () => nodeFields(kit));
  kit.root("mutation", "What can be written. The mutations of one request commit together or not at all.", () =>
    mutationFields(kit),
  );
  for (const collection of model.collections) {
    kit.root("subscription", "The changes that can be followed.", () => subscriptionFields(kit, collection));
  }
  if (federationLink(model)) kit.root("query", "", () => entityFields(kit));
  for (const shape of [...model.collections, ...model.embedded]) objectType(kit, shape);
  const make = (): GraphQLSchema => kit.builder.toSchema({ sortSchema: false });
  return extend ? extended(kit, extend, make) : make;
}

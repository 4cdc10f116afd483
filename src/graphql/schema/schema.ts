import type { GraphQLSchema } from "graphql";
import { federationLink } from "../../model/federation.js";
import type { Model } from "../../model/model.js";
import { withCustomResolvers } from "../extend/resolvers.js";
import type { Extend } from "../extend/types.js";
import { entityFields } from "../federation/entities.js";
import { ApiBuilder } from "./builder.js";
import { mutationFields } from "./mutations.js";
import { objectType } from "./objects.js";
import { nodeFields, queryFields } from "./queries.js";
import { subscriptionFields } from "./subscriptions.js";

export type { Extend };

/** Returns a function that makes the model's GraphQL schema, each time as objects of its own. */
export function defineSchema(model: Model, extend?: Extend): () => GraphQLSchema {
  const builder = new ApiBuilder(model);
  for (const collection of model.collections) {
    builder.root("query", "What can be read. One request sees one state.", () =>
      queryFields(builder, collection),
    );
  }
  if (model.globalIds) builder.root("query", "", () => nodeFields(builder));
  builder.root(
    "mutation",
    "What can be written. The mutations of one request commit together or not at all.",
    () => mutationFields(builder),
  );
  for (const collection of model.collections) {
    builder.root("subscription", "The changes that can be followed.", () =>
      subscriptionFields(builder, collection),
    );
  }
  if (federationLink(model)) builder.root("query", "", () => entityFields(builder));
  for (const shape of [...model.collections, ...model.embedded]) objectType(builder, shape);
  const make = (): GraphQLSchema => builder.pothos.toSchema({ sortSchema: false });
  return extend ? withCustomResolvers(builder, extend, make) : make;
}

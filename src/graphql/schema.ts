import { assertValidSchema, type GraphQLSchema } from "graphql";
import { federationLink } from "../model/federation.js";
import type { Model } from "../model/model.js";
import { messageOf, refuse } from "../values/errors.js";
import { entityFields } from "./entities.js";
import { type Builder, Kit, type ObjectType } from "./kit.js";
import { mutationFields } from "./mutations.js";
import { objectType } from "./objects.js";
import { nodeFields, queryFields } from "./queries.js";
import { subscriptionFields } from "./subscriptions.js";

/** Adds fields of your own to the generated API. It is called again whenever the schema changes. */
export type Extend = (tools: { builder: Builder; types: Readonly<Record<string, ObjectType<object>>> }) => void;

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
  const types = Object.fromEntries(
    [...model.collections, ...model.embedded].map((shape) => [shape.name, objectType(kit, shape)]),
  );
  const make = (): GraphQLSchema => kit.builder.toSchema({ sortSchema: false });
  if (!extend) return make;
  try {
    extend({ builder: kit.builder, types });
    assertValidSchema(make());
    return make;
  } catch (error) {
    return refuse(`The extend function does not fit the schema: ${messageOf(error)}`);
  }
}

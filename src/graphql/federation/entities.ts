/** The fields by which a router uses a subgraph: `_service` and `_entities`. */

import { valueFromASTUntyped } from "graphql";
import { findFirst } from "../../access/reads.js";
import { type ObjectView, viewOfPlain, viewOfRow } from "../../database/results/view.js";
import { type EntityKey, entityKeysOf, isForeignEntity } from "../../model/federation.js";
import type { Collection } from "../../model/model.js";
import { and, equals } from "../../query/logical/filter.js";
import { formatList, quote, refuse, suggest } from "../../values/errors.js";
import { keyOf, NULL_KEY } from "../../values/keys.js";
import { isRecord, parseScalar } from "../../values/scalars.js";
import type { ResolverContext } from "../execution/context.js";
import { asGiven } from "../schema/as-given.js";
import type { ApiBuilder, FieldSpecs } from "../schema/builder.js";
import { objectType } from "../schema/objects.js";
import { subgraphSdl } from "./subgraph.js";

export function entityFields(builder: ApiBuilder): FieldSpecs<unknown> {
  const { model } = builder;
  const entities = new Map(
    [...model.collections, ...model.embedded.filter(isForeignEntity)].map((shape) => [
      shape.name,
      { shape, keys: entityKeysOf(shape) },
    ]),
  );
  let sdl: string | undefined;

  async function resolveEntity(
    representation: unknown,
    context: ResolverContext,
  ): Promise<ObjectView | null> {
    const name = isRecord(representation) ? representation.__typename : undefined;
    if (typeof name !== "string") {
      return refuse(
        "A representation must be an object with a __typename and the fields of a key.",
      );
    }
    const { shape, keys } =
      entities.get(name) ??
      refuse(
        `${quote(name)} is no entity of this subgraph. ${suggest(name, [...entities.keys()])}`,
      );
    const valuesOf = ({ parts }: EntityKey): unknown[] =>
      parts.map(({ names }) => valueIn(representation, names));
    const given = keys.filter((key) => !valuesOf(key).includes(undefined));
    const key = given.find((key) => valuesOf(key).some((value) => value !== null)) ?? given[0];
    if (!key) {
      const choices = keys.map(({ fields }) => quote(fields));
      return refuse(
        `This representation has no key of ${name}. Give ${formatList(choices, "or")}.`,
      );
    }
    // A foreign entity is its representation. Only its relations read anything.
    return shape.kind === "Collection"
      ? findEntity(shape, key, representation, context)
      : viewOfPlain(shape, representation, context.session.reader);
  }

  return {
    _service: {
      type: builder.object("_Service", "This subgraph, as a router sees it.", () => ({
        sdl: {
          type: "String",
          required: true,
          description: "Its schema, with the directives of federation.",
          resolve(_, __, ___, { schema }) {
            sdl ??= subgraphSdl(schema, model);
            return sdl;
          },
        },
      })),
      required: true,
      description: "This subgraph, as a router sees it.",
      resolve: () => ({}),
    },
    _entities: {
      type: builder.pothos.unionType("_Entity", {
        description: "A type that has a key.",
        types: [...entities.values()].map(({ shape }) => objectType(builder, shape)),
      }),
      list: true,
      required: true,
      elementsRequired: false,
      description:
        "The entities that these representations stand for, with null for each that is not there.",
      args: {
        representations: {
          type: builder.scalar("_Any", {
            description: "The `__typename` of an entity, and the fields of one of its keys.",
            parseValue: (value) => value,
            parseLiteral: (node, variables) => valueFromASTUntyped(node, asGiven(variables)),
          }),
          list: true,
          required: true,
          description: "One for each entity.",
        },
      },
      resolve(_, { representations }, context) {
        const all = [representations].flat();
        context.session.budget.chargeDocuments(all.length);
        // As an element of the list, an error fails alone.
        return Promise.all(
          all.map((representation) =>
            resolveEntity(representation, context).catch((error) => error),
          ),
        );
      },
    },
  };
}

/** Undefined if the representation leaves it out. */
const valueIn = (representation: unknown, names: readonly string[]): unknown =>
  names.reduce(
    (holder, name) =>
      isRecord(holder)
        ? Object.hasOwn(holder, name)
          ? holder[name]
          : undefined
        : holder && undefined,
    representation,
  );

async function findEntity(
  collection: Collection,
  { parts }: EntityKey,
  representation: unknown,
  { session, loaders }: ResolverContext,
): Promise<ObjectView | null> {
  const values = parts.map(({ path, names }) => {
    const input = valueIn(representation, names);
    return {
      path,
      key: input === null ? NULL_KEY : keyOf(path.type, parseScalar(path.type, input)),
    };
  });
  const [first, second] = values;
  if (!first || values.every(({ key }) => key === NULL_KEY)) return null;
  if (!second) return loaders.document(session.reader, collection, first.path, first.key);
  return viewOfRow(
    await session.run(
      findFirst(session.reader, collection, and(values.map(({ path, key }) => equals(path, key)))),
    ),
  );
}

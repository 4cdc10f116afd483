/** Fits fields of the user's own to the generated ones. */
import {
  assertValidSchema,
  defaultFieldResolver,
  GraphQLError,
  type GraphQLField,
  type GraphQLOutputType,
  type GraphQLResolveInfo,
  type GraphQLScalarType,
  type GraphQLSchema,
  getNullableType,
  isAbstractType,
  isIntrospectionType,
  isListType,
  isObjectType,
  isScalarType,
  isSpecifiedScalarType,
} from "graphql";
import { ROW, viewOfPlain } from "../../database/results/view.js";
import type { Shape } from "../../model/model.js";
import { messageOf, quote, refuse, SortieError, suggest } from "../../values/errors.js";
import type { ResolverContext } from "../execution/context.js";
import { asGiven } from "../schema/as-given.js";
import type { ApiBuilder } from "../schema/builder.js";
import { objectType } from "../schema/objects.js";
import type { Extend } from "./types.js";

type Shapes = ReadonlyMap<unknown, Shape>;

/** Runs `extend` on the kit's builder. Returns what `make` becomes with it. */
export function withCustomResolvers(
  builder: ApiBuilder,
  extend: Extend,
  make: () => GraphQLSchema,
): () => GraphQLSchema {
  const all = [...builder.model.collections, ...builder.model.embedded];
  const types = new Proxy(
    Object.fromEntries(all.map((shape) => [shape.name, objectType(builder, shape)])),
    {
      // Pothos would fail on an undefined type without saying which.
      get: (known, name) =>
        typeof name === "symbol" || name in known || !/^[A-Z]/.test(name)
          ? Reflect.get(known, name)
          : refuse(`There is no type ${quote(name)}. ${suggest(name, Object.keys(known))}`),
    },
  );
  try {
    // Its types show only the public side of the same objects.
    const result: unknown = extend({ builder: builder.pothos, types } as never);
    if (result instanceof Promise) {
      result.catch(() => {});
      refuse("It is async. Await what it needs outside it, or in a resolver.");
    }
    assertValidSchema(make());
  } catch (error) {
    refuse(`The extend function does not fit the schema: ${messageOf(error)}`);
  }
  const shapes = new Map(all.map((shape) => [shape.name, shape]));
  return () => {
    const schema = make();
    for (const type of Object.values(schema.getTypeMap())) {
      if (isScalarType(type) && !isSpecifiedScalarType(type)) wrapLiteralParser(type);
      for (const field of isObjectType(type) && !isIntrospectionType(type)
        ? Object.values(type.getFields())
        : []) {
        if (!field.extensions.generated) {
          wrapResolver(field, type === schema.getMutationType(), shapes);
        }
      }
    }
    return schema;
  };
}

function wrapResolver(
  field: GraphQLField<unknown, ResolverContext>,
  mutates: boolean,
  shapes: Shapes,
): void {
  const { resolve = defaultFieldResolver, subscribe } = field;
  if (subscribe) {
    field.subscribe = (source, args, context, info) =>
      subscribe(source, asGiven(args), context, infoAsGiven(info));
  }
  field.resolve = async (source, args, context, info) => {
    try {
      if (mutates) context.mutating = true;
      return adopt(
        await resolve(spreadable(source), asGiven(args), context, infoAsGiven(info)),
        field.type,
        shapes,
        context,
      );
    } catch (error) {
      throw recognized(error);
    } finally {
      if (mutates) context.mutating = false;
    }
  };
}

function infoAsGiven(info: GraphQLResolveInfo): GraphQLResolveInfo {
  const variableValues = asGiven(info.variableValues);
  return variableValues === info.variableValues ? info : { ...info, variableValues };
}

/** The literal of a custom scalar may hold variables of any type. */
function wrapLiteralParser(type: GraphQLScalarType): void {
  const { parseLiteral } = type;
  type.parseLiteral = (node, variables) => parseLiteral(node, asGiven(variables));
}

/** A view's properties are those of its class, which `{...parent}` would leave behind. */
function spreadable(source: unknown): unknown {
  const view = Object(source);
  if (!(ROW in view)) return source;
  const own: PropertyDescriptorMap = { [ROW]: { enumerable: true, value: view[ROW] } };
  for (const name in view) own[name] = { enumerable: true, get: () => view[name] };
  return Object.create(view, own);
}

/** Makes each document in a result a source for the generated fields, wherever it was read or made. */
function adopt(
  value: unknown,
  expected: GraphQLOutputType,
  shapes: Shapes,
  context: ResolverContext,
): unknown {
  if (value === null || value === undefined || value instanceof Error) return value;
  if (value instanceof Promise) {
    return value.then((settled) => adopt(settled, expected, shapes, context));
  }
  const type = getNullableType(expected);
  const object = Object(value);
  if (isListType(type)) {
    if (value !== object || !(Symbol.iterator in object)) return value;
    return Array.from(object, (element) => adopt(element, type.ofType, shapes, context));
  }
  const row = object[ROW];
  const shape = shapes.get(
    isAbstractType(type) ? (object.__typename ?? row?.collection.name) : type.name,
  );
  if (!shape) return value;
  // A document that this request has read stays in its state, which may be a past one.
  const reader = row && !row.reader.snapshot.isReleased ? row.reader : context.session.reader;
  const view = Object(viewOfPlain(shape, value, reader));
  // Other fields of the user's own may read what this one has added.
  return Object.assign(
    view,
    Object.fromEntries(Object.entries(object).filter(([name]) => !(name in view))),
  );
}

/** The user's module may have loaded other copies of graphql and of this package, whose classes are not ours. */
function recognized(error: unknown): unknown {
  if (!(error instanceof Error) || error instanceof GraphQLError) return error;
  const { name, message, code, extensions } = Object(error);
  if (name === "GraphQLError") return new GraphQLError(message, { extensions });
  return name === "SortieError" ? new SortieError(code, message) : error;
}

/** A router refuses a schema in which anything visible needs what is `@inaccessible`, so the directive must spread. */
import {
  type GraphQLArgument,
  type GraphQLField,
  type GraphQLInputField,
  type GraphQLSchema,
  getNamedType,
  isEnumType,
  isNonNullType,
} from "graphql";
import type { Model, Path } from "../../model/model.js";
import { generatedName, lookupName, namedIndexNames, SUFFIXES } from "../../model/names.js";

type Member = GraphQLField<unknown, unknown> | GraphQLInputField | GraphQLArgument;

/** All that must be hidden along with `declared`. A place is `Type`, `Type.member` or `Type.field.argument`. */
export function inaccessibleCoordinates(
  schema: GraphQLSchema,
  model: Model,
  declared: readonly string[],
): Set<string> {
  const hidden = new Set([...declared, ...generatedFor(model, new Set(declared))]);

  /** What cannot do without a hidden input is hidden itself. */
  function spread(holder: string, member: Member): void {
    const place = `${holder}.${member.name}`;
    if ("args" in member) for (const argument of member.args) spread(place, argument);
    if (!hidden.has(getNamedType(member.type).name)) return;
    hidden.add("args" in member || !isNonNullType(member.type) ? place : holder);
  }

  for (let size = 0; size < hidden.size; ) {
    size = hidden.size;
    for (const type of Object.values(schema.getTypeMap())) {
      const fields: Member[] = "getFields" in type ? Object.values(type.getFields()) : [];
      for (const field of fields) spread(type.name, field);
      const members = isEnumType(type) ? type.getValues() : fields;
      if (members.length > 0 && members.every(({ name }) => hidden.has(`${type.name}.${name}`))) {
        hidden.add(type.name);
      }
    }
  }
  return hidden;
}

/** The types that are generated for a hidden type, and the queries that go by a hidden field. */
function generatedFor(
  { collections, embedded, enums }: Model,
  hidden: ReadonlySet<string>,
): string[] {
  const places = [...collections, ...embedded, ...enums]
    .filter(({ name }) => hidden.has(name))
    .flatMap((type) =>
      SUFFIXES[type.kind === "Enum" ? "Scalar" : type.kind].map((suffix) =>
        generatedName(type, suffix),
      ),
    );
  for (const collection of collections) {
    const isHidden = ({ fields }: Path): boolean =>
      hidden.has(collection.name) ||
      fields.some(({ apiName }, at) =>
        hidden.has(`${(fields[at - 1]?.type ?? collection).name}.${apiName}`),
      );
    for (const unique of collection.uniques) {
      if (unique.paths.some(isHidden)) places.push(`Query.${lookupName(collection, unique)}`);
    }
    for (const index of collection.namedIndexes) {
      const { field, bound } = namedIndexNames(collection, index);
      const paths = [collection.id, ...index.terms, ...index.values.map(({ path }) => path)];
      if (paths.some(isHidden)) places.push(`Query.${field}`, bound);
    }
  }
  return places;
}

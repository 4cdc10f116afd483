/** The types of `aggregate` and `groups`. */
import { AggregateLoader, UNGROUPED } from "../../database/results/aggregates.js";
import type { Connection } from "../../database/results/connection.js";
import { GroupConnection } from "../../database/results/groups.js";
import type { Collection, Field, Path } from "../../model/model.js";
import { numericFields, pathOf, scalarFields } from "../../model/paths.js";
import type { Aggregate } from "../../query/aggregate/accumulators.js";
import type { Row } from "../../query/execute/row.js";
import { andThen, type MaybePromise } from "../../runtime/promises.js";
import { printScalar, type ScalarType, scalar, type Value } from "../../values/scalars.js";
import type { ApiBuilder, FieldSpec, FieldSpecs, ObjectType } from "./builder.js";
import { describeField } from "./descriptions.js";
import { fieldNameType } from "./orders.js";
import { mapRows, PAGING_ARGUMENTS, pageInfoField } from "./paging.js";
import { leafType } from "./scalars.js";

/** One group of a connection's documents, by its place among those that share `aggregates`. */
interface Group {
  readonly aggregates: AggregateLoader;
  readonly at: number;
  readonly count: () => MaybePromise<number>;
}

/** One figure for each field. */
type ValueByField = (path: Path) => MaybePromise<Value>;

export function aggregationFields(
  builder: ApiBuilder,
  collection: Collection,
): FieldSpecs<Connection> {
  const { name, plural } = collection;
  return {
    aggregate: {
      type: builder.object<Group>(
        `${name}Aggregate`,
        `Figures about a set of ${plural}. Nulls are skipped.`,
        () => aggregateFields(builder, collection),
      ),
      required: true,
      description: "Figures about all that match, on all pages.",
      resolve: (connection): Group => ({
        aggregates: new AggregateLoader(connection, UNGROUPED),
        at: 0,
        count: () => connection.totalCount(),
      }),
    },
    groups: {
      type: groupsType(builder, collection),
      required: true,
      description: "Figures about each group of all that match, with their keys ascending.",
      args: {
        by: {
          type: fieldNameType(builder, collection),
          list: true,
          required: true,
          description: "The fields that a group's documents agree on.",
        },
        first: PAGING_ARGUMENTS.first,
        after: PAGING_ARGUMENTS.after,
      },
      resolve: (connection, args) => GroupConnection.open(connection, args),
    },
  };
}

function groupsType(builder: ApiBuilder, collection: Collection): ObjectType<GroupConnection> {
  const { name, plural } = collection;
  const group = builder.object<Group & { row: Row }>(
    `${name}AggregateGroup`,
    `Figures about one group of ${plural}. Nulls are skipped.`,
    () => ({
      key: {
        type: valuesType(builder, collection),
        required: true,
        description: "What its documents agree on. The fields that are not in `by` are null.",
        resolve:
          ({ row }): ValueByField =>
          (path) =>
            row.value(path),
      },
      ...aggregateFields(builder, collection),
    }),
  );
  return builder.object<GroupConnection>(
    `${name}GroupConnection`,
    `A page of groups of ${plural}.`,
    () => ({
      nodes: {
        type: group,
        list: true,
        required: true,
        description: "The groups, with their keys ascending.",
        resolve(groups) {
          const aggregates = new AggregateLoader(groups.members, groups);
          return mapRows(groups, (row, at) => ({
            aggregates,
            at,
            count: () => groups.counts[at] ?? 0,
            row,
          }));
        },
      },
      pageInfo: pageInfoField(builder),
    }),
  );
}

function aggregateFields(builder: ApiBuilder, collection: Collection): FieldSpecs<Group> {
  const { name } = collection;
  const numbers = numericFields(collection);
  const figures = (
    kind: Aggregate["kind"],
    description: string,
    type: ObjectType<ValueByField>,
  ): FieldSpec<Group> => {
    const wanted = new Map(
      scalarFields(collection)
        .map(pathOf)
        .map((path) => [path, { kind, path }]),
    );
    return {
      type,
      required: true,
      description,
      resolve:
        ({ aggregates, at }): ValueByField =>
        (path) =>
          aggregates.get(wanted.get(path) ?? { kind, path }, at),
    };
  };
  const totals = (): FieldSpecs<Group> => ({
    sum: figures(
      "sum",
      "The total of each field.",
      perFieldType(builder, collection, `${name}AggregateSum`, numbers, (type) =>
        scalar(type.kind === "Long" ? "Long" : "Float"),
      ),
    ),
    avg: figures(
      "avg",
      "The mean of each field.",
      perFieldType(builder, collection, `${name}AggregateAvg`, numbers, () => scalar("Float")),
    ),
  });
  return {
    count: {
      type: "Int",
      required: true,
      description: "How many documents there are.",
      resolve: ({ count }) => count(),
    },
    ...(numbers.length > 0 ? totals() : {}),
    min: figures("min", "The lowest value of each field.", valuesType(builder, collection)),
    max: figures("max", "The highest value of each field.", valuesType(builder, collection)),
  };
}

function valuesType(builder: ApiBuilder, collection: Collection): ObjectType<ValueByField> {
  return perFieldType(
    builder,
    collection,
    `${collection.name}AggregateValues`,
    scalarFields(collection),
    (type) => type,
  );
}

function perFieldType(
  builder: ApiBuilder,
  collection: Collection,
  name: string,
  fields: readonly Field[],
  typeOf: (type: ScalarType) => ScalarType,
): ObjectType<ValueByField> {
  const figure = (field: Field): FieldSpec<ValueByField> => {
    const path = pathOf(field);
    const type = typeOf(path.type);
    return {
      ...describeField(collection, field),
      // Relay would take an object whose `id` is an ID for that document, and overwrite it in its store.
      type: leafType(builder, path.name === "id" ? "String" : type),
      resolve: (figures) => andThen(figures(path), (value) => printScalar(type, value)),
    };
  };
  return builder.object(
    name,
    `A figure for each field of ${collection.name}, which is null over no values.`,
    () => Object.fromEntries(fields.map((field) => [field.apiName, figure(field)])),
  );
}

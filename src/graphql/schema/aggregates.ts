/** The types of `aggregate` and `groups`. */
import { Aggregates, UNGROUPED } from "../../database/results/aggregates.js";
import type { Connection } from "../../database/results/connection.js";
import { Groups } from "../../database/results/groups.js";
import type { Collection, Field, Path } from "../../model/model.js";
import { numericFields, pathOf, plainFields } from "../../model/paths.js";
import type { Aggregate } from "../../query/aggregate/accumulators.js";
import type { Row } from "../../query/execute/row.js";
import { andThen, type MaybePromise } from "../../runtime/promises.js";
import { printScalar, type ScalarType, scalar, type Value } from "../../values/scalars.js";
import type { Kit, ObjectType, Output, Outputs } from "./builder.js";
import { describeField } from "./descriptions.js";
import { fieldNameType } from "./orders.js";
import { mapRows, PAGING_ARGUMENTS, pageInfoField } from "./paging.js";
import { leafType } from "./scalars.js";

/** One group of a connection's documents, by its place among those that share `aggregates`. */
interface Group {
  readonly aggregates: Aggregates;
  readonly at: number;
  readonly count: () => MaybePromise<number>;
}

/** One figure for each field. */
type Figures = (path: Path) => MaybePromise<Value>;

export function summaryFields(kit: Kit, collection: Collection): Outputs<Connection> {
  const { name, plural } = collection;
  return {
    aggregate: {
      type: kit.object<Group>(`${name}Aggregate`, `Figures about a set of ${plural}. Nulls are skipped.`, () =>
        figureFields(kit, collection),
      ),
      required: true,
      description: "Figures about all that match, on all pages.",
      resolve: (connection): Group => ({
        aggregates: new Aggregates(connection, UNGROUPED),
        at: 0,
        count: () => connection.totalCount(),
      }),
    },
    groups: {
      type: groupsType(kit, collection),
      required: true,
      description: "Figures about each group of all that match, with their keys ascending.",
      args: {
        by: {
          type: fieldNameType(kit, collection),
          list: true,
          required: true,
          description: "The fields that a group's documents agree on.",
        },
        first: PAGING_ARGUMENTS.first,
        after: PAGING_ARGUMENTS.after,
      },
      resolve: (connection, args) => Groups.open(connection, args),
    },
  };
}

function groupsType(kit: Kit, collection: Collection): ObjectType<Groups> {
  const { name, plural } = collection;
  const group = kit.object<Group & { row: Row }>(
    `${name}AggregateGroup`,
    `Figures about one group of ${plural}. Nulls are skipped.`,
    () => ({
      key: {
        type: valuesType(kit, collection),
        required: true,
        description: "What its documents agree on. The fields that are not in `by` are null.",
        resolve:
          ({ row }): Figures =>
          (path) =>
            row.value(path),
      },
      ...figureFields(kit, collection),
    }),
  );
  return kit.object<Groups>(`${name}GroupConnection`, `A page of groups of ${plural}.`, () => ({
    nodes: {
      type: group,
      list: true,
      required: true,
      description: "The groups, with their keys ascending.",
      resolve(groups) {
        const aggregates = new Aggregates(groups.members, groups);
        return mapRows(groups, (row, at) => ({ aggregates, at, count: () => groups.counts[at] ?? 0, row }));
      },
    },
    pageInfo: pageInfoField(kit),
  }));
}

function figureFields(kit: Kit, collection: Collection): Outputs<Group> {
  const { name } = collection;
  const numbers = numericFields(collection);
  const figures = (kind: Aggregate["kind"], description: string, type: ObjectType<Figures>): Output<Group> => {
    const wanted = new Map(
      plainFields(collection)
        .map(pathOf)
        .map((path) => [path, { kind, path }]),
    );
    return {
      type,
      required: true,
      description,
      resolve:
        ({ aggregates, at }): Figures =>
        (path) =>
          aggregates.get(wanted.get(path) ?? { kind, path }, at),
    };
  };
  const totals = (): Outputs<Group> => ({
    sum: figures(
      "sum",
      "The total of each field.",
      figuresType(kit, collection, `${name}AggregateSum`, numbers, (type) =>
        scalar(type.kind === "Long" ? "Long" : "Float"),
      ),
    ),
    avg: figures(
      "avg",
      "The mean of each field.",
      figuresType(kit, collection, `${name}AggregateAvg`, numbers, () => scalar("Float")),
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
    min: figures("min", "The lowest value of each field.", valuesType(kit, collection)),
    max: figures("max", "The highest value of each field.", valuesType(kit, collection)),
  };
}

function valuesType(kit: Kit, collection: Collection): ObjectType<Figures> {
  return figuresType(kit, collection, `${collection.name}AggregateValues`, plainFields(collection), (type) => type);
}

function figuresType(
  kit: Kit,
  collection: Collection,
  name: string,
  fields: readonly Field[],
  typeOf: (type: ScalarType) => ScalarType,
): ObjectType<Figures> {
  const figure = (field: Field): Output<Figures> => {
    const path = pathOf(field);
    const type = typeOf(path.type);
    return {
      ...describeField(collection, field),
      // Relay would take an object whose `id` is an ID for that document, and overwrite it in its store.
      type: leafType(kit, path.name === "id" ? "String" : type),
      resolve: (figures) => andThen(figures(path), (value) => printScalar(type, value)),
    };
  };
  return kit.object(name, `A figure for each field of ${collection.name}, which is null over no values.`, () =>
    Object.fromEntries(fields.map((field) => [field.apiName, figure(field)])),
  );
}

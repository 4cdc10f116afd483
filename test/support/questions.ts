/** Arbitrary arguments for the connections of a world. */
import fc from "fast-check";
import { VALUES } from "./values.js";
import { isScalar } from "./worlds.js";

const DIRECTIONS = fc.constantFrom("ASC", "DESC", "ASC_NULLS_FIRST", "DESC_NULLS_LAST");
const often = (weight, arbitrary) => ({ weight, arbitrary });
const keyed = (name, arbitrary) => arbitrary.map((value) => ({ [name]: value }));
const joined = (arbitrary, minLength, maxLength) =>
  fc.array(arbitrary, { minLength, maxLength }).map((parts) => Object.assign({}, ...parts));

/** Mostly a value that documents have. */
export const operandOf = ({ type, pool }) =>
  fc.oneof(
    often(4, fc.constantFrom(...pool.slice(0, 3))),
    often(4, fc.constantFrom(...pool)),
    often(1, VALUES[type]),
  );

function comparisonOf(field) {
  const one = operandOf(field);
  const several = fc.array(one, { maxLength: 5 });
  if (field.list) {
    const all = fc.array(one, { maxLength: 2 });
    return fc.oneof(
      keyed("has", one),
      keyed("hasAny", several),
      keyed("hasAll", all),
      keyed("isEmpty", fc.boolean()),
    );
  }
  const options = [
    ...["eq", "eq", "eq", "ne", "lt", "lte", "gt", "gte"].map((operator) => keyed(operator, one)),
    ...["in", "in", "notIn"].map((operator) => keyed(operator, several)),
    keyed("isNull", fc.boolean()),
    fc.record({ gte: one, lt: one }),
  ];
  if (field.type !== "String") return fc.oneof(...options);
  const piece = (from, to) => one.map((text) => [...text].slice(from, to).join(""));
  const matches = [piece(0, 1), piece(0, -1)].map((prefix) => keyed("startsWith", prefix));
  return fc
    .tuple(
      fc.oneof(
        ...options,
        ...matches,
        keyed("endsWith", piece(-2)),
        keyed("contains", piece(1, 3)),
      ),
      fc.constantFrom({}, {}, { insensitive: true }),
    )
    .map((parts) => Object.assign({}, ...parts));
}

const made = new WeakMap();

/** A `where`. It goes `depth` levels into `and`, `or`, `not`, embedded objects and relations. */
export function whereOf(world, type, depth = 2) {
  const known = made.get(world) ?? new Map();
  made.set(world, known);
  if (known.has(type + depth)) return known.get(type + depth);

  const fields = world.types[type];
  const conditions = fields
    .filter(isScalar)
    .map((field) => often(3, keyed(field.name, comparisonOf(field))));
  if (depth > 0) {
    for (const field of fields.filter((other) => !isScalar(other))) {
      const inner = whereOf(world, field.type, depth - 1);
      const many = fc.oneof(
        ...["some", "some", "every", "none"].map((operator) => keyed(operator, inner)),
      );
      conditions.push(often(2, keyed(field.name, field.list ? many : inner)));
    }
    const same = whereOf(world, type, depth - 1);
    const several = fc.array(same, { maxLength: 3 });
    conditions.push(
      often(6, keyed("or", several)),
      often(2, keyed("and", several)),
      often(3, keyed("not", same)),
    );
  }
  const condition = fc.oneof(...conditions);
  const where = fc.oneof(
    often(1, fc.constant({})),
    often(6, condition),
    often(4, joined(condition, 2, 3)),
  );
  return known.set(type + depth, where).get(type + depth);
}

function termOf(world, type, depth) {
  const fields = world.types[type].filter((field) => !field.list && (depth > 0 || isScalar(field)));
  return fc.oneof(
    ...fields.map((field) =>
      keyed(field.name, isScalar(field) ? DIRECTIONS : termOf(world, field.type, depth - 1)),
    ),
  );
}

export const plainFieldsOf = (world, type) =>
  world.types[type].filter((field) => isScalar(field) && !field.list);

export const fieldNamesOf = (world, type) =>
  fc.shuffledSubarray(
    plainFieldsOf(world, type).map(({ name }) => name),
    { minLength: 1, maxLength: 2 },
  );

export const nested = ({ path }, inner) =>
  path.reduceRight((value, { name }) => ({ [name]: value }), inner);

const equality = (part) =>
  operandOf(part.field).map((value) => nested(part, { [part.field.list ? "has" : "eq"]: value }));
const orderOver = (parts) =>
  fc.tuple(...parts.map((part) => DIRECTIONS.map((direction) => nested(part, direction))));

/** The arguments that one of Item's compound indexes fits, which chance alone would seldom give. */
function fittingOf({ terms, values }) {
  return fc.tuple(fc.tuple(...terms.map(equality)), orderOver(values), fc.nat(3));
}

/** The arguments of Item whose alternatives each have an index in order, so that they can be merged. */
export function alternativesOf(world) {
  const either = (arbitrary) => keyed("or", fc.array(arbitrary, { minLength: 2, maxLength: 4 }));
  const indexed = world.types.Item.filter((field) => field.indexed || field.link);
  const byId = fc.record({
    where: either(fc.oneof(...indexed.map((field) => equality({ field, path: [field] })))),
  });
  const byValues = world.indexes.map(({ terms, values }) =>
    fc.record({
      where: either(keyed("and", fc.tuple(...terms.map(equality)))),
      orderBy: orderOver(values),
    }),
  );
  return fc.oneof(often(2, byId), ...byValues);
}

/** `{ where, orderBy, distinct }`. */
export function selectionOf(world, type) {
  const where = fc.oneof(often(1, fc.constant({})), often(4, whereOf(world, type)));
  const orderBy = fc.array(termOf(world, type, 2), { maxLength: 3 });
  const distinct = fc
    .tuple(where, fieldNamesOf(world, type), fc.tuple(DIRECTIONS, DIRECTIONS), fc.option(orderBy))
    .map(([where, names, directions, rest]) => ({
      where,
      distinct: names.toReversed(),
      orderBy: rest ? [...names.map((name, at) => ({ [name]: directions[at] })), ...rest] : [],
    }));
  const options = [often(6, fc.record({ where, orderBy })), often(2, distinct)];
  if (type !== "Item") return fc.oneof(...options);
  const fitting = fc
    .tuple(fc.oneof(...world.indexes.map(fittingOf)), fc.option(where, { freq: 2 }), orderBy)
    .map(([[equalities, order, dropped], other, rest]) => ({
      where: { and: [...equalities, other ?? {}] },
      orderBy: dropped < 2 ? [...order.slice(0, order.length - dropped), ...rest] : order,
    }));
  return fc.oneof(...options, often(2, fitting));
}

export const PAGE_SIZES = fc.constantFrom(1, 0, 2, 5, 20, 70, 300);

/** Paging arguments. `after` and `before` are numbers, for the test to turn into the cursors of documents. */
export function windowOf() {
  const [after, before] = [2, 2].map((freq) => fc.option(fc.nat(5000), { freq, nil: undefined }));
  const offset = fc.oneof(fc.constant(undefined), fc.nat(5), fc.nat(600));
  return fc.oneof(
    fc.record({ first: PAGE_SIZES, offset }),
    fc.record({ first: PAGE_SIZES, after }),
    fc.record({ last: PAGE_SIZES, before }),
    fc.record({ first: PAGE_SIZES, after, before, offset }),
    fc.record({ last: PAGE_SIZES, after, before }),
  );
}

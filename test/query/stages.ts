import fc from "fast-check";
import { UNLIMITED } from "../../src/database/limits/limits.js";
import { merge, openWith } from "../support/database.js";
import { oracleOf } from "../support/oracle.js";
import { SEED } from "../support/random.js";
import { advance, PLURALS, schemaOf, worldOf } from "../support/worlds.js";

/** No question about a world takes this many reads, unless its plan is quadratic. */
const LIMITS = { ...UNLIMITED, maxReads: 150_000 };

export const TYPES = fc.constantFrom("Item", "Item", "Item", "Item", "Owner");

/**
 * A world in a database, with an oracle and an `at` argument for its present state and for its past one. With
 * `sizes`, only some of the merges are done, so that ended rows lie both among live ones and apart.
 */
export async function stageOf(seed, size, indexed = true, sizes = undefined) {
  const world = worldOf(SEED + seed, size);
  const db = await openWith(schemaOf(world, { indexed }), world.before, { limits: LIMITS, sizes });
  const at = await advance(db, world);
  if (sizes) await merge(db.engine.store, { most: size / 16 });
  const present = { oracle: oracleOf(world, world.after), documents: world.after, at: undefined };
  const past = { oracle: oracleOf(world, world.before), documents: world.before, at };
  return {
    world,
    db,
    stateAt: (isPast) => (isPast ? past : present),
    /** Checks a property of the values of `arbitraries`, shrinking them where that is quick. */
    check: (numRuns, arbitraries, property) =>
      fc.assert(fc.asyncProperty(arbitraries, property), {
        seed: SEED + seed,
        numRuns,
        includeErrorInReport: true,
        endOnFailure: size > 200,
      }),
  };
}

const typesOf = (type) => ({
  where: `${type}Where`,
  orderBy: `[${type}Order!]`,
  distinct: `[${type}Field!]`,
  first: "Int",
  last: "Int",
  offset: "Int",
  after: "String",
  before: "String",
});

/** The variables that a connection of `type` takes, and the arguments that pass them on. */
export function variablesOf(type, names = Object.keys(typesOf(type))) {
  return {
    declared: names.map((name) => `$${name}: ${typesOf(type)[name]}`).join(" "),
    passed: names.map((name) => `${name}: $${name}`).join(" "),
  };
}

/** The operation that selects `fields` of a collection's connection. `more` declares further variables. */
export function operationOf(type, fields, more = "") {
  const { declared, passed } = variablesOf(type);
  return `query(${declared} $at: DateTime ${more}) { ${PLURALS[type]}(${passed} at: $at) { ${fields} } }`;
}

export const idsOf = (documents) => documents.map(({ id }) => id);

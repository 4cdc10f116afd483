/** Random rules for a world, and what they let a caller read. It shares no code with src/. */
import fc from "fast-check";
import { oracleOf } from "../support/oracle.js";
import { whereOf } from "../support/questions.js";
import { times } from "../support/random.js";
import { isScalar, PLURALS } from "../support/worlds.js";

const mapValues = (object, map) =>
  Object.fromEntries(Object.entries(object).map(([k, v]) => [k, map(v, k)]));

/** `rules` by collection, the `directives` that state them, and the `claims` that they use. */
export function rulesFor(world, random) {
  const claims = {};
  const braces = (object) =>
    `{${Object.entries(object).map(([name, text]) => `${name}: ${text}`)}}`;

  function ruleOf(type) {
    const needs = [];
    const operandText = (operand, operator) => {
      const plain = [operand].flat().every((part) => typeof part !== "object");
      if (operator === "insensitive" || (plain && random.chance(0.6))) {
        return JSON.stringify(operand);
      }
      const name = `c${Object.keys(claims).length}`;
      needs.push(name);
      claims[name] = operand;
      return `{claim: "${name}"}`;
    };
    const whereText = (holder, where) =>
      braces(
        mapValues(where, (operand, name) => {
          if (name === "not") return whereText(holder, operand);
          if (name === "and" || name === "or") {
            return `[${operand.map((part) => whereText(holder, part))}]`;
          }
          const field = world.types[holder].find((other) => other.name === name);
          if (isScalar(field)) return braces(mapValues(operand, operandText));
          if (!field.list) return whereText(field.type, operand);
          return braces(mapValues(operand, (inner) => whereText(field.type, inner)));
        }),
      );
    // Chance alone gives many conditions that all documents meet, or none.
    const oracle = oracleOf(world, world.after);
    const divides = (where) =>
      ![0, world.after[type].length].includes(oracle.select(type, { where }).list.length);
    const candidates = fc.sample(whereOf(world, type), {
      seed: random.below(2 ** 31),
      numRuns: 12,
    });
    const where = candidates.find(divides) ?? candidates[0];
    const [who, to] = [
      random.pick(["anyone", "token", "token", "role"]),
      random.chance(0.9) ? "READ" : "UPDATE",
    ];
    const condition = { anyone: "anyone: true,", token: "", role: 'role: "staff",' }[who];
    return {
      who,
      to,
      where,
      needs,
      text: `@allow(to: [${to}], ${condition} where: ${whereText(type, where)})`,
    };
  }

  const rules = mapValues(PLURALS, (_, type) =>
    times(random.pick([1, 2, 2, 3]), () => ruleOf(type)),
  );
  return {
    rules,
    claims,
    directives: mapValues(rules, (own) => own.map(({ text }) => text).join(" ")),
  };
}

/** The documents of one state that the holder of `claims` may read. A rule sees every document. */
export function readable(world, rules, claims, documents) {
  const oracle = oracleOf(world, documents);
  const applies = ({ who, to, needs }) =>
    to === "READ" &&
    needs.every((name) => claims && name in claims) &&
    { anyone: true, token: claims, role: claims?.roles?.includes("staff") }[who];
  return mapValues(rules, (own, type) => {
    const where = { or: own.filter(applies).map((rule) => rule.where) };
    return oracle.select(type, { where }).list;
  });
}

/** Of the documents that were readable `then`, those that are readable `now` or gone. */
export function stillReadable(world, then, now) {
  const holds = (documents, id) => documents.some((document) => document.id === id);
  return mapValues(then, (own, type) =>
    own.filter(({ id }) => holds(now[type], id) || !holds(world.after[type], id)),
  );
}

/** The same world with plain ids and relations in place of references, so that a target may be missing. */
export function withoutReferences(world) {
  const loosen = ({ link, target, reference, ...field }) => field;
  const loosenPart = (part) => ({ ...part, path: part.path.map(loosen) });
  return {
    types: mapValues(world.types, (fields) => fields.map(loosen)),
    indexes: world.indexes.map(({ name, terms, values }) => ({
      name,
      terms: terms.map(loosenPart),
      values: values.map(loosenPart),
    })),
  };
}

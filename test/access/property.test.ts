/** A caller's whole answer equals the admin's on a database that holds only what the caller may read. */
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { callerFromClaims } from "../../src/access/caller.js";
import { openWith } from "../support/database.js";
import { fieldNamesOf, operandOf, selectionOf, windowOf } from "../support/questions.js";
import { randomOf, SEED, times } from "../support/random.js";
import { advance, PLURALS, schemaOf, worldOf } from "../support/worlds.js";
import { readable, rulesFor, stillReadable, withoutReferences } from "./rules.js";

const SUBGRAPH =
  'extend schema @link(url: "https://specs.apollo.dev/federation/v2.6", import: ["@key"])\n';
const JOINS = {
  Item: `id a ownerId labelIds owner { id label { id } } badge { id } parent { id } part { maker { id } }
    labels { totalCount nodes { id } } children(first: 2, orderBy: [{owner: {a: DESC}}]) { totalCount nodes { id } }`,
  Owner:
    "id a label { name } items(last: 3) { totalCount nodes { id } pageInfo { hasPreviousPage } }",
  Label: "id name items(first: 2, distinct: [a]) { nodes { id } aggregate { count max { text } } }",
};

const extend = ({ builder }) =>
  builder.queryField("own", (t) =>
    t.string({
      args: { id: t.arg.string() },
      async resolve(_, { id }, context) {
        const items = context.collection("Item");
        const { nodes, pageInfo } = await items.page({
          first: 5,
          orderBy: [{ owner: { a: "ASC" } }],
        });
        return JSON.stringify([(await items.get(id))?.id, nodes.map((node) => node.id), pageInfo]);
      },
    }),
  );

/** Cursors of the past carry its time, so only those of the present can be compared. */
const partsOf = (
  type,
  past,
) => `totalCount nodes { ${JOINS[type]} } aggregate { count min { a } max { id } }
  pageInfo { hasNextPage hasPreviousPage ${past ? "" : "startCursor endCursor"} } ${past ? "" : "edges { cursor }"}`;
const PAGING =
  "first: $first, last: $last, offset: $offset, after: $after, before: $before, at: $at";
const DECLARED =
  "$first: Int, $last: Int, $offset: Int, $after: String, $before: String, $at: DateTime";

/** Each is `{ query, variables }`, with numbers in place of cursors. */
function questionsOf(world, past) {
  const connection = (type) =>
    fc
      .tuple(selectionOf(world, type), windowOf(), fieldNamesOf(world, type))
      .map(([selection, window, by]) => ({
        query: `query($where: ${type}Where, $orderBy: [${type}Order!], $distinct: [${type}Field!], ${DECLARED}) {
        page: ${PLURALS[type]}(where: $where, orderBy: $orderBy, distinct: $distinct, ${PAGING}) {
          ${partsOf(type, past)} groups(by: [${by}], first: 4) { nodes { key { ${by} } count } pageInfo { hasNextPage } } } }`,
        variables: { ...selection, ...window },
      }));
  const named = ({ name, terms, values }) =>
    fc
      .tuple(fc.boolean(), windowOf(), ...terms.map(({ field }) => operandOf(field)))
      .map(([reverse, window, ...given]) => {
        const covered = values.flatMap(({ path }) => (path.length === 1 ? path[0].name : []));
        return {
          query: `query(${terms.map(({ field }, at) => `$t${at}: ${field.type}!`)} ${DECLARED}) {
          page: itemsI${name.slice(1)}(${terms.map(({ argument }, at) => `${argument}: $t${at}`)} reverse: ${reverse} ${PAGING}) {
            totalCount nodes { id ${covered} } pageInfo { hasNextPage hasPreviousPage } ${past ? "" : "edges { cursor }"} } }`,
          variables: {
            ...window,
            ...Object.fromEntries(given.map((value, at) => [`t${at}`, value])),
          },
        };
      });
  const poolOf = (type, name) =>
    fc.constantFrom(...world.types[type].find((field) => field.name === name).pool);
  const lookups = fc.record({ id: poolOf("Item", "id"), name: poolOf("Label", "name") });
  const lookup = lookups.map((variables) => ({
    query: `query($id: ID!, $name: String, $at: DateTime) {
      item(id: $id, at: $at) { ${JOINS.Item} } labelByName(name: $name, at: $at) { ${JOINS.Label} } }`,
    variables,
  }));
  const others = lookups.map(({ id, name }) => ({
    query: `query($id: String, $keys: [_Any!]!) { own(id: $id)
      _entities(representations: $keys) { ... on Item { id owner { id } } ... on Label { id items { totalCount } } } }`,
    variables: {
      id,
      keys: [
        { __typename: "Item", id },
        { __typename: "Label", name },
      ],
    },
  }));
  const connections = ["Item", "Item", "Item", "Owner", "Label"].map(connection);
  return fc.oneof(
    ...connections,
    fc.oneof(...world.indexes.map(named)),
    lookup,
    ...(past ? [] : [others]),
  );
}

/** Takes the cursors from what the admin sees, so many are those of hidden documents. */
async function withCursors(db, { query, variables: { after, before, ...variables } }) {
  if (after === undefined && before === undefined) return variables;
  const all = { ...variables, first: 300, last: null, offset: null };
  const cursorsOnly = query.replace(/(at: \$at\)) \{[\s\S]*$/, "$1 { edges { cursor } } }");
  const { edges } = await db.ask(cursorsOnly, all);
  const cursor = (at) => edges[at % edges.length]?.cursor;
  return { ...variables, after: cursor(after), before: cursor(before) };
}

const seen = { asked: 0, narrowed: 0 };

test.each(times(4, (at) => SEED + at))("in world %i", async (seed) => {
  const [world, random] = [worldOf(seed, seed % 3 === 0 ? 400 : 60), randomOf(seed)];
  const { rules, claims, directives } = rulesFor(world, random);
  const db = await openWith(SUBGRAPH + schemaOf(world, { directives }), world.before, { extend });
  const then = await advance(db, world);
  const lacking = Object.fromEntries(Object.entries(claims).filter(() => random.chance(0.8)));

  const views = [{ ...claims, roles: ["staff"] }, seed % 3 === 2 ? undefined : lacking].flatMap(
    (own, at) => {
      const now = readable(world, rules, own, world.after);
      const past = {
        own,
        at: then,
        documents: stillReadable(world, readable(world, rules, own, world.before), now),
      };
      return [{ own, documents: now }, ...(at === 0 ? [past] : [])];
    },
  );
  // A rule makes to-one fields nullable, as they are for the caller.
  const loose = schemaOf(withoutReferences(world), { directives: { Item: "@allow(to: [READ])" } });
  for (const [turn, { own, at, documents }] of views.entries()) {
    const [caller, twin] = [
      db.as(callerFromClaims(own)),
      await openWith(SUBGRAPH + loose, documents, { extend }),
    ];
    for (const question of fc.sample(questionsOf(world, at), {
      seed: seed * 3 + turn,
      numRuns: 16,
    })) {
      const variables = await withCursors(db, question);
      const expected = await twin.data(question.query, variables);
      const context = JSON.stringify({ directives, own, at, ...question, variables });
      expect(await caller.send(question.query, { ...variables, at }), context).toEqual({
        data: expected,
      });

      const whole = await db.data(question.query, { ...variables, at });
      seen.asked++;
      if (expected.page?.totalCount > 0 && expected.page.totalCount < whole.page.totalCount) {
        seen.narrowed++;
      }
    }
  }
});

// The comparison proves little unless rules often hide a part of an answer.
afterAll(() => expect(seen.narrowed).toBeGreaterThanOrEqual(Math.floor(seen.asked / 10)));

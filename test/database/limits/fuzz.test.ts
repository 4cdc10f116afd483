/** Whatever is sent, the answer is JSON with data or a known error. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { serve } from "../../support/program.js";
import { randomOf, SEED, times } from "../../support/random.js";
import { ADMIN_KEY, bearer, LOCKS, sign } from "../../support/tokens.js";
import { exchange, logOf } from "../../support/wire.js";

const server = await serve(
  `extend schema @globalIds
  enum Mood { GOOD BAD }
  type Spot { x: Float }
  type Note @collection @index(name: "byRank", terms: ["mood"], values: ["rank"])
    @allow(to: [READ, CREATE, UPDATE], where: {text: {ne: {claim: "sub"}}}) {
    text: String @unique  rank: Int  big: Long  day: Date  extra: JSON  mood: Mood  tags: [String!]  spot: Spot
    parent: Note @onDelete(action: SET_NULL)  children: [Note!]! @relation(to: "parent") }`,
  { env: LOCKS },
);
const CALLERS = [bearer(ADMIN_KEY), bearer(await sign())];
const REQUESTS = [
  {
    query: `query Q($where: NoteWhere, $order: [NoteOrder!], $first: Int = 2, $after: String, $at: DateTime, $on: Boolean!) {
      notes(where: $where, orderBy: $order, first: $first, after: $after, at: $at) { totalCount @skip(if: $on)
        edges { cursor node { ...F } } groups(by: [mood]) { nodes { key { mood } sum { big } } } } }
      fragment F on Note { id extra spot { x } parent { id } children(last: 1) { nodes { ... on Node { id } } } }`,
    operationName: "Q",
    variables: {
      where: { or: [{ extra: { gt: 1 } }, { tags: { has: "a" } }] },
      order: [{ big: "ASC" }],
      first: 1,
      after: null,
      at: null,
      on: false,
    },
    extensions: { persistedQuery: null },
  },
  {
    query:
      "mutation($input: NoteCreate!) { upsertNote(input: $input, on: [text]) { id text extra big day } }",
    variables: {
      input: {
        text: "a",
        rank: 1,
        big: "2",
        day: "2024-03-01",
        extra: { a: [1] },
        mood: "GOOD",
        tags: ["a"],
        spot: { x: 1 },
      },
    },
  },
  {
    query: `query($ids: [ID!]!, $from: NoteByRankBound) { nodes(ids: $ids) { __typename }
      notesByRank(mood: GOOD, from: $from, where: {extra: {ne: {a: [1.5, "b"]}}}) { pageInfo { endCursor } } __type(name: "Note") { name } }`,
    variables: { ids: ["Note:1"], from: { rank: 1 } },
  },
];
const WORDS =
  String.raw`{ } ( ) [ ] : ! $ @ ... # " """ "\ud800" "\u0000" null true -1 1e999 99999999999999999999 $on $first
  __proto__ constructor then on F query mutation subscription fragment type extend schema @include(if:$on) __schema {} []`.split(
    /\s+/,
  );
const ODD = [
  null,
  "",
  "\0",
  "\ud800",
  "x".repeat(5000),
  -1,
  2 ** 53,
  0.5,
  true,
  [],
  [[null]],
  {},
  { toString: 1 },
  JSON.parse('{"__proto__": {"a": 1}}'),
];

const random = randomOf(SEED + 1);
const strange = [...ODD, ...ODD, ...fc.sample(fc.jsonValue(), { seed: SEED, numRuns: 30 })];

/** Replaces one part of a JSON value. */
function spoil(value, depth = 0) {
  const keys = typeof value === "object" && value ? Object.keys(value) : [];
  if (keys.length === 0 || random.chance(depth * 0.1)) return random.pick(strange);
  const key = random.pick(keys);
  return Object.assign(structuredClone(value), { [key]: spoil(value[key], depth + 1) });
}

function splice(pieces, spare) {
  return pieces.toSpliced(
    random.below(pieces.length),
    random.below(3),
    ...times(random.below(3), spare),
  );
}

const BODIES = {
  requests: (request) => JSON.stringify(spoil(random.chance(0.3) ? [request, request] : request)),
  variables: (request) => JSON.stringify({ ...request, variables: spoil(request.variables) }),
  operations(request) {
    const words = request.query.match(/\$?\w+|"\w*"|\.{3}|\S/g);
    const query = splice(words, () => random.pick(random.chance(0.5) ? WORDS : words)).join(" ");
    return JSON.stringify({ ...request, query });
  },
  bytes: (request) =>
    Buffer.from(splice([...Buffer.from(JSON.stringify(request))], () => random.below(256))),
};

function expectSound({ status, text }, sent) {
  expect(status, `${sent}\n${text}`).toBeLessThan(500);
  expect(text, sent).not.toContain("INTERNAL_SERVER_ERROR");
  for (const { data, errors } of [JSON.parse(text)].flat()) {
    expect(data ?? errors[0].message, sent).toBeTruthy();
  }
}

const RUNS = Number(process.env.FUZZ_RUNS ?? 120);

test("the requests that are spoilt start out valid", async () => {
  for (const { query, variables } of REQUESTS) await server.data(query, variables, CALLERS[1]);
});

test.each(Object.keys(BODIES))("spoilt %s", async (kind) => {
  for (const body of times(RUNS, () => BODIES[kind](random.pick(REQUESTS)))) {
    expectSound(await exchange(server.url, { body, headers: random.pick(CALLERS) }), String(body));
  }
});

test("spoilt addresses", async () => {
  for (const request of times(RUNS, () => spoil(random.pick(REQUESTS)))) {
    const parts = Object.entries(request).map(([name, part]) => [
      name,
      typeof part === "string" ? part : JSON.stringify(part),
    ]);
    const search = splice([...String(new URLSearchParams(parts))], () =>
      random.pick([..."%&=+a"]),
    ).join("");
    expectSound(await exchange(`${server.url}?${search}`, { headers: CALLERS[0] }), search);
  }
});

test("none of it was logged as a defect", () => {
  expect(logOf(server).filter(({ level }) => level === "error")).toEqual([]);
});

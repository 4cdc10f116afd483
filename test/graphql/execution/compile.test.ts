import fc from "fast-check";
import { execute } from "graphql";
import { expect, onTestFinished, test, vi } from "vitest";
import { UNLIMITED } from "../../../src/database/limits/limits.js";
import { openWith } from "../../support/database.js";

vi.mock("graphql", async (original) => {
  const graphql = await original();
  return { ...graphql, execute: vi.fn(graphql.execute) };
});

const SCHEMA = `
  extend schema @globalIds
  type Book @collection { title: String! @index, pages: Int, kind: Kind, extra: JSON, size: Size, parts: [Size], shelf: Shelf }
  type Size { width: Float }
  enum Kind { NOVEL GUIDE }
  type Shelf @collection { name: String, books: [Book!]! @relation(to: "shelf") }`;
const Book = Array.from({ length: 9 }, (_, at) => ({
  id: String(at),
  title: `t${at % 4}`,
  pages: at % 3 ? at * 10 : null,
  kind: ["NOVEL", "GUIDE", null][at % 3],
  extra: [{ a: [at] }, "x", 0, null][at % 4],
  size: at % 2 ? { width: at / 2 } : null,
  parts: at % 3 ? [null, { width: at }] : null,
  shelfId: at % 4 ? String(at % 2) : null,
}));
const compiled = await openWith(SCHEMA, { Shelf: [{ id: "0", name: "low" }, { id: "1" }], Book });
const interpreted = await openWith(SCHEMA, {}, { folder: compiled.folder, compile: false });

const VARIABLES = {
  on: "Boolean!",
  off: "Boolean = false",
  n: "Int",
  title: "String",
  where: "BookWhere",
  order: "[BookOrder!]",
  id: 'ID = "3"',
};
const variables = fc.record(
  {
    on: fc.boolean(),
    off: fc.constantFrom(true, false, false, null),
    n: fc.constantFrom(0, 2, 5, 5, -1, null, "x"),
    title: fc.constantFrom("t1", "t2", null),
    where: fc.constantFrom(
      {},
      { pages: { gt: 20 } },
      { kind: { in: "NOVEL" } },
      { or: { title: { eq: "t0" } } },
      { extra: { eq: "x" } },
      null,
    ),
    order: fc.constantFrom({ pages: "DESC" }, [{ title: "ASC" }], [{ title: "ASC", pages: "ASC" }]),
    id: fc.constantFrom(1, "Book:2", "none", null),
  },
  { requiredKeys: ["on"] },
);

const args = fc
  .subarray(["first: $n", "orderBy: $order", "offset: 1"])
  .chain((some) =>
    fc
      .constantFrom(
        "distinct: null",
        "where: $where",
        "where: {title: {eq: $title}}",
        "where: {and: [{pages: {lt: $n}}]}",
      )
      .map((where) => `(${[...some, where]})`),
  );
const directive = fc.constantFrom(
  "",
  "",
  "",
  "@skip(if: $on)",
  "@include(if: $on)",
  "@skip(if: $off)",
  "@include(if: false)",
  "@skip(if: $off) @include(if: $on)",
);
const selection = (...items) =>
  fc.array(fc.oneof(...items), { minLength: 1, maxLength: 4 }).map((all) => `{ ${all.join(" ")} }`);
const field = (name, inner = fc.constant("")) =>
  fc.tuple(name, directive, inner).map((parts) => parts.join(" "));
const named = (...names) => fc.constantFrom(...names);
const aliased = (name) =>
  fc.tuple(fc.nat(1e6), args).map(([number, given]) => `a${number}: ${name}${given}`);

const book = (depth) =>
  selection(
    field(
      named(
        "id",
        "title",
        "pages",
        "kind",
        "extra",
        "shelfId",
        "__typename",
        "name: title",
        "__proto__: pages",
        "...Titled",
      ),
    ),
    field(named("size", "parts"), named("{ width }", "{ __typename }")),
    ...(depth > 0
      ? [
          field(named("...", "... on Book"), book(depth - 1)),
          field(
            named("shelf"),
            selection(field(named("name")), field(aliased("books"), connection(depth - 1))),
          ),
        ]
      : []),
  );
const connection = (depth) =>
  selection(
    field(named("totalCount")),
    field(named("nodes"), book(depth)),
    field(
      named("edges"),
      book(depth).map((inner) => `{ cursor node ${inner} }`),
    ),
    field(named("pageInfo"), named("{ hasNextPage endCursor }")),
    field(named("aggregate"), named("{ count sum { pages } max { kind } }")),
  );
const operation = selection(
  field(aliased("books"), connection(2)),
  field(named("book(id: $id)"), book(2)),
  field(
    named('node(id: "Book:1")'),
    book(1).map((inner) => `{ id ... on Book ${inner} }`),
  ),
).map((body) => {
  const used = Object.entries(VARIABLES).filter(([name]) => new RegExp(`\\$${name}\\b`).test(body));
  const declared = used.length > 0 ? `(${used.map(([name, type]) => `$${name}: ${type}`)})` : "";
  return `query ${declared} ${body} ${body.includes("...Titled") ? "fragment Titled on Book { title size { width } }" : ""}`;
});

test("a compiled query gives the data and the errors of graphql-js, in the same order", async () => {
  // Errors are listed as they arise, and a request gives way by the clock. So the two runs must see the same time.
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => vi.useRealTimers());
  const seen = { compiled: 0, failed: 0 };
  const property = fc.asyncProperty(
    operation,
    fc.array(variables, { minLength: 3, maxLength: 3 }),
    async (query, runs) => {
      for (const given of runs) {
        const { extensions: _, ...expected } = await interpreted.send(query, given);
        execute.mockClear();
        const { extensions: __, ...actual } = await compiled.send(query, given);
        expect(JSON.stringify(actual)).toBe(JSON.stringify(expected));
        if (actual.errors) seen.failed++;
        else if (execute.mock.calls.length === 0) seen.compiled++;
      }
    },
  );
  await fc.assert(property, { seed: 2, numRuns: 200 });
  expect(Math.min(seen.compiled, seen.failed)).toBeGreaterThan(60);
});

test("a query is compiled when it comes again, and its variables stay its own", async () => {
  const query = "query($id: ID!) { book(id: $id) { title } }";
  execute.mockClear();
  const titles = await Promise.all(["1", "2", "3"].map((id) => compiled.ask(query, { id })));
  expect(titles).toEqual([{ title: "t1" }, { title: "t2" }, { title: "t3" }]);
  expect(execute).toHaveBeenCalledTimes(1);
});

test("a property that throws behind a join fails a compiled query as it does any other", async () => {
  const schema = (mark) =>
    `type Book @collection { shelf: Shelf } type Shelf @collection { size: Int${mark} }`;
  const db = await openWith(schema(""), { Shelf: [{ id: 1 }], Book: [{ id: 1, shelfId: 1 }] });
  const { readAt } = await db.ask("{ books { readAt } }");
  await db.ask("mutation { updateShelf(id: 1, set: {size: 1}) { id } }");
  await db.change(schema("!"));
  const query = `{ book(id: 1, at: "${readAt}") { id shelf { size } } }`;
  for (const { data, errors } of [await db.send(query), await db.send(query)]) {
    expect(data).toEqual({ book: { id: "1", shelf: null } });
    expect(errors).toMatchObject([
      { path: ["book", "shelf", "size"], extensions: { code: "HISTORY_EXPIRED" } },
    ]);
  }
});

test("a limit that is passed behind a join ends a compiled query", async () => {
  const db = await openWith(
    "type Book @collection { shelf: Shelf } type Shelf @collection { marks: [Int!] }",
    { Shelf: [{ id: 1, marks: Array(5000).fill(1) }], Book: [{ id: 1, shelfId: 1 }] },
    { limits: { ...UNLIMITED, maxResponseSize: 10_000 } },
  );
  expect(await db.refusal("{ books(first: 1000) { nodes { shelf { marks } } } }")).toMatch(
    /^LIMIT_EXCEEDED/,
  );
});

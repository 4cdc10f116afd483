import { composeServices } from "@apollo/composition";
import { ApolloGateway, IntrospectAndCompose } from "@apollo/gateway";
import { ApolloServer } from "@apollo/server";
import {
  buildClientSchema,
  findBreakingChanges,
  getIntrospectionQuery,
  parse,
  printSchema,
} from "graphql";
import { beforeAll, describe, expect, test } from "vitest";
import { clientOf } from "../support/client.js";
import { atEnd } from "../support/folders.js";
import { serve } from "../support/program.js";

const SHARED = `
  extend schema @link(url: "https://specs.apollo.dev/federation/v2.6", import: ["@key", "@external", "@requires"])
  type Address { city: String  since: Date }
  enum Status { DRAFT LIVE }
`;
const SUBGRAPHS = {
  users: `
    type User @collection {
      name: String! @unique  country: String  address: Address  status: Status  karma: Long
      pinned: Review
    }
    type Review @key(fields: "slug") { slug: String! }`,
  reviews: `
    type Review @collection { slug: String! @unique  stars: Int! @index  author: User!  address: Address  status: Status  market: String }
    type User @key(fields: "id") {
      id: ID!
      country: String @external
      reviews: [Review!]! @relation(to: "author.id")
      nearby: [Review!]! @relation(from: "country", to: "market") @requires(fields: "country")
    }`,
};

const schemaOf = async (client) => buildClientSchema(await client.data(getIntrospectionQuery()));
const sdlOf = async (server) => parse((await server.ask("{ _service { sdl } }")).sdl);

describe.each([
  ["plain ids", ""],
  ["global ids", "extend schema @globalIds"],
])("Apollo's gateway over two subgraphs with %s", (_, ids) => {
  let servers;
  let router;
  beforeAll(async () => {
    servers = await Promise.all(
      Object.values(SUBGRAPHS).map((schema) => serve(SHARED + ids + schema)),
    );
    const subgraphs = Object.keys(SUBGRAPHS).map((name, at) => ({ name, url: servers[at].url }));
    const apollo = new ApolloServer({
      gateway: new ApolloGateway({ supergraphSdl: new IntrospectAndCompose({ subgraphs }) }),
    });
    await apollo.start();
    atEnd(() => apollo.stop());
    router = clientOf(async (query, variables) =>
      JSON.parse(
        JSON.stringify((await apollo.executeOperation({ query, variables })).body.singleResult),
      ),
    );

    const [ada, bob] = await router.ask(`mutation { createUsers(inputs: [
      {name: "Ada", country: "FR", pinned: {slug: "r2"}, address: {city: "Lyon"}}, {name: "Bob", country: "PL"}
    ]) { id } }`);
    const inputs = [3, 5, 1, 4].map((stars, at) => ({
      slug: `r${at}`,
      stars,
      author: at === 2 ? bob : ada,
      market: at ? "FR" : "PL",
    }));
    await router.data(
      "mutation ($inputs: [ReviewCreate!]!) { createReviews(inputs: $inputs) { id } }",
      { inputs },
    );
  });

  test("a query crosses them each way, by id and by a unique key", async () => {
    expect(
      await router.ask(
        '{ reviewBySlug(slug: "r0") { author { name address { city } pinned { stars author { name } } } } }',
      ),
    ).toEqual({
      author: {
        name: "Ada",
        address: { city: "Lyon" },
        pinned: { stars: 1, author: { name: "Bob" } },
      },
    });
  });

  test("a relation under a foreign entity sorts and pages", async () => {
    const query = `query ($after: String) { userByName(name: "Ada") {
      reviews(orderBy: {stars: DESC}, first: 2, after: $after) { totalCount nodes { stars } pageInfo { endCursor } }
    } }`;
    const { reviews } = await router.ask(query);
    expect(reviews).toMatchObject({ totalCount: 3, nodes: [{ stars: 5 }, { stars: 4 }] });
    expect((await router.ask(query, { after: reviews.pageInfo.endCursor })).reviews.nodes).toEqual([
      { stars: 3 },
    ]);
  });

  test("a relation can start from a field that it @requires", async () => {
    const { nodes } = await router.ask("{ users { nodes { nearby { totalCount } } } }");
    expect(nodes.map(({ nearby }) => nearby.totalCount)).toEqual([3, 1]);
  });

  test("a mutation is answered from both, and its error keeps its code", async () => {
    const { id } = await router.ask('{ reviewBySlug(slug: "r2") { id } }');
    const update = (set) =>
      `mutation { updateReview(id: "${id}", set: ${set}) { status author { name } } }`;
    expect(await router.ask(update("{status: LIVE}"))).toEqual({
      status: "LIVE",
      author: { name: "Bob" },
    });
    expect(await router.refusal(update('{slug: "r0"}'))).toMatch(/^NOT_UNIQUE/);
  });

  test("the supergraph has all of each API, but for the fields that only one subgraph can answer", async () => {
    const supergraph = await schemaOf(router);
    for (const server of servers) {
      const lost = findBreakingChanges(await schemaOf(server), supergraph).map(
        ({ description }) => description,
      );
      const expected = [
        "_Any",
        "_Entity",
        "_Service",
        "Query._service",
        "Query._entities",
        ...(ids ? ["Query.node", "Query.nodes"] : []),
      ];
      expect(lost.sort()).toEqual(expected.map((name) => `${name} was removed.`).sort());
    }
  });
});

test("federation's directives compose, and @inaccessible hides a field everywhere", async () => {
  const server = await serve(`
    extend schema @link(url: "https://specs.apollo.dev/federation/v2.9", import: ["@key"])
    type Item @collection @tag(name: "public") @unique(fields: ["maker", "size.code"]) @index(name: "byMargin", values: ["margin"]) {
      maker: String @cost(weight: 2)
      size: Size
      margin: Int @inaccessible @unique
      price: Int @requiresScopes(scopes: [["prices"]])
      secret: Secret @inaccessible
      grade: Grade
    }
    type Size { code: String @shareable }
    type Secret @inaccessible { note: String }
    enum Grade { A B @inaccessible }
    type Audit @collection @inaccessible { margin: Int }
  `);
  const { errors, schema } = composeServices([
    { name: "items", url: server.url, typeDefs: await sdlOf(server) },
  ]);
  expect(errors?.map(({ message }) => message)).toBeUndefined();
  const api = printSchema(schema.toAPISchema().toGraphQLJSSchema());
  expect(api).toContain("price: IntFilter");
  expect(api.match(/.*(?:margin|secret|audit).*/gi)).toBeNull();
});

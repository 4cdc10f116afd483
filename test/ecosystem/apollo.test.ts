import { createHash } from "node:crypto";
import { ApolloClient, gql, HttpLink, InMemoryCache } from "@apollo/client";
import { BatchHttpLink } from "@apollo/client/link/batch-http";
import { PersistedQueryLink } from "@apollo/client/link/persisted-queries";
import { GraphQLWsLink } from "@apollo/client/link/subscriptions";
import { relayStylePagination } from "@apollo/client/utilities";
import { createClient as createSseClient } from "graphql-sse";
import { createClient as createWsClient } from "graphql-ws";
import { beforeAll, expect, test, vi } from "vitest";
import WebSocket from "ws";
import { serve } from "../support/program.js";
import { times } from "../support/random.js";

let server;
beforeAll(async () => {
  server = await serve(`
    type Book @collection { name: String! @index  year: Int @index  author: Author }
    type Author @collection { name: String! }
  `);
  const books = times(25, (at) => ({
    id: at + 1,
    name: `book ${at + 1}`,
    year: at % 4 || null,
    authorId: 1,
  }));
  await server.data(
    'mutation ($books: [BookCreate!]!) { createAuthor(input: {id: 1, name: "Ada"}) { id } createBooks(inputs: $books) { id } }',
    { books },
  );
});

const clientOn = (link) =>
  new ApolloClient({
    link,
    cache: new InMemoryCache({
      typePolicies: { Query: { fields: { books: relayStylePagination(["where", "orderBy"]) } } },
    }),
  });

const BOOKS = gql`query Books($orderBy: [BookOrder!], $after: String) {
  books(orderBy: $orderBy, first: 10, after: $after) { edges { cursor node { id } } pageInfo { hasNextPage endCursor } }
}`;
const NAME = gql`query Name($id: ID!) { book(id: $id) { id name } }`;

test("relayStylePagination joins the pages of each order", async () => {
  const client = clientOn(new HttpLink({ uri: server.url }));
  for (const orderBy of [[{ year: "DESC" }, { name: "ASC" }], [{ name: "DESC" }]]) {
    const watched = client.watchQuery({ query: BOOKS, variables: { orderBy } });
    const cached = () => client.readQuery({ query: BOOKS, variables: { orderBy } }).books;
    await watched.refetch();
    while (cached().pageInfo.hasNextPage) {
      await watched.fetchMore({ variables: { after: cached().pageInfo.endCursor } });
    }
    const { nodes } = await server.ask(
      "query ($orderBy: [BookOrder!]) { books(orderBy: $orderBy) { nodes { id } } }",
      {
        orderBy,
      },
    );
    expect(cached().edges.map(({ node }) => node.id)).toEqual(nodes.map(({ id }) => id));
    expect(nodes).toHaveLength(25);
  }
});

test("the cache keeps collections with equal ids apart, and follows a mutation", async () => {
  const client = clientOn(new HttpLink({ uri: server.url }));
  const query = gql`{ book(id: 1) { id name author { id name } } }`;
  await client.query({ query });
  await client.mutate({
    mutation: gql`mutation { updateAuthor(id: 1, set: { name: "Ada L." }) { id name } }`,
  });
  expect(client.readQuery({ query }).book).toMatchObject({
    id: "1",
    name: "book 1",
    author: { id: "1", name: "Ada L." },
  });
});

test("BatchHttpLink sends several operations in one request", async () => {
  const send = vi.fn(fetch);
  const client = clientOn(new BatchHttpLink({ uri: server.url, fetch: send }));
  const results = await Promise.all(
    [1, 2, 3].map((id) => client.query({ query: NAME, variables: { id } })),
  );
  expect(results.map(({ data }) => data.book.name)).toEqual(["book 1", "book 2", "book 3"]);
  expect(send).toHaveBeenCalledOnce();
});

test("PersistedQueryLink sends the text once, and then a hash by GET", async () => {
  const send = vi.fn(fetch);
  const sha256 = (text) => createHash("sha256").update(text).digest("hex");
  const persisted = new PersistedQueryLink({ sha256, useGETForHashedQueries: true });
  const client = clientOn(persisted.concat(new HttpLink({ uri: server.url, fetch: send })));
  for (const id of [4, 5]) {
    expect((await client.query({ query: NAME, variables: { id } })).data.book.name).toBe(
      `book ${id}`,
    );
  }
  expect(send.mock.calls.map(([, { method }]) => method)).toEqual(["GET", "POST", "GET"]);
});

test("GraphQLWsLink brings a change into the cache", async () => {
  const socket = createWsClient({
    url: server.url.replace("http", "ws"),
    webSocketImpl: WebSocket,
  });
  const client = clientOn(new GraphQLWsLink(socket));
  const following = client
    .subscribe({ query: gql`subscription { bookChanged { kind id node { id name } } }` })
    .subscribe();
  await client.query({ query: NAME, variables: { id: 6 } });
  await server.data('mutation { updateBook(id: 6, set: {name: "renamed"}) { id } }');
  await expect
    .poll(() => client.readQuery({ query: NAME, variables: { id: 6 } }).book.name, {
      timeout: 10_000,
    })
    .toBe("renamed");
  following.unsubscribe();
  await socket.dispose();
});

test("graphql-sse follows changes, and resumes", async () => {
  const query = "subscription ($after: String) { authorChanged(after: $after) { id cursor } }";
  const client = createSseClient({ url: server.url });
  const connected = () =>
    server.data(
      'mutation { createAuthors(inputs: [{id: 2, name: "B"}, {id: 3, name: "C"}]) { id } }',
    );
  const seen = [];
  for (const on of [{ connected }, {}]) {
    for await (const { data } of client.iterate(
      { query, variables: { after: seen.at(-1)?.cursor } },
      on,
    )) {
      if (seen.push(data.authorChanged)) break;
    }
  }
  expect(seen.map(({ id }) => id)).toEqual(["2", "3"]);
});

import { join } from "node:path";
import Relay from "relay-runtime";
import { beforeAll, expect, test } from "vitest";
import { compileRelay, project, serveDemo } from "./tools.js";

const DEFINITIONS = [
  `fragment shop_products on Category @refetchable(queryName: "shopPageQuery")
   @argumentDefinitions(orderBy: {type: "[ProductOrder!]"}, first: {type: "Int", defaultValue: 7}, after: {type: "String"}) {
     products(orderBy: $orderBy, first: $first, after: $after) @connection(key: "shop_products") { edges { node { id } } }
   }`,
  `query shopProductQuery($id: ID!) { node(id: $id) { __typename ... on Product { price } } }`,
  `query shopFiguresQuery { products { aggregate { min { price } } groups(by: [maker]) { nodes { max { price } } } } }`,
  `mutation shopPriceMutation($id: ID!) { updateProduct(id: $id, set: {price: 77}) { price } }`,
];

let server;
let folder;
beforeAll(async () => {
  server = await serveDemo();
  folder = project("relay", {
    "api.graphql": server.api,
    "shop.ts": DEFINITIONS.map((text) => `graphql\`${text}\`;`).join("\n"),
  });
  await compileRelay(folder);
});

const artifact = async (name) =>
  (await import(join(folder, "__generated__", `${name}.graphql.ts`))).default;

function relay() {
  const environment = new Relay.Environment({
    network: Relay.Network.create(({ text }, variables) => server.send(text, variables)),
    getDataID: ({ id }, type) => (/(Change|AggregateValues)$/.test(type) ? undefined : id),
  });
  /** Resolves to a function that reads the query's data from the store. */
  async function load(name, variables = {}) {
    const operation = Relay.createOperationDescriptor(await artifact(name), variables);
    environment.retain(operation);
    await environment.execute({ operation }).toPromise();
    return () => environment.lookup(operation.fragment).data;
  }
  return { environment, load };
}

test("@connection joins the pages that a @refetchable fragment fetches through node, in each order", async () => {
  const { environment, load } = relay();
  const [id, fragment] = ["Category:1", await artifact("shop_products")];
  for (const orderBy of [[{ price: "DESC" }], [{ maker: "ASC" }, { name: "DESC" }]]) {
    const { node } = (await load("shopPageQuery", { id, orderBy }))();
    const stored = () => environment.lookup(Relay.getSelector(fragment, node)).data.products;
    expect(stored().edges).toHaveLength(7);
    while (stored().pageInfo.hasNextPage) {
      await load("shopPageQuery", { id, orderBy, after: stored().pageInfo.endCursor });
    }
    const whole = `query ($orderBy: [ProductOrder!]) { category(id: 1) { products(orderBy: $orderBy, first: 999) { nodes { id } } } }`;
    const { nodes } = (await server.ask(whole, { orderBy })).products;
    expect(stored().edges.map((edge) => edge.node.id)).toEqual(nodes.map((product) => product.id));
    expect(nodes.length).toBeGreaterThan(14);
  }
});

test("a mutation updates the stored document, and an aggregate that carries its id does not", async () => {
  const { environment, load } = relay();
  const variables = { id: "Product:1" };
  const product = await load("shopProductQuery", variables);
  const mutation = await artifact("shopPriceMutation");
  await new Promise((onCompleted, onError) =>
    Relay.commitMutation(environment, { mutation, variables, onCompleted, onError }),
  );
  await server.data("mutation { updateProduct(id: 2, set: {price: 0}) { id } }");
  expect((await load("shopFiguresQuery"))().products.aggregate.min).toEqual({ price: 0 });
  expect(product().node).toEqual({ __typename: "Product", price: 77 });
});

// The same questions in both APIs. Aliases make the answers comparable. `variables` draws one request's.
import { CATEGORIES, PRICES, product } from "./products.js";

const FIELDS = "name maker price rating releasedOn stock";
const ours = (fields) => `{ nodes { id ${fields} } pageInfo { hasNextPage endCursor } }`;
const peers = (fields) => `{ nodes { id: rowId ${fields} } pageInfo { hasNextPage endCursor } }`;

export const BY_ID = {
  name: "One document by id",
  ours: `query($id: ID!) { product(id: $id) { id ${FIELDS} } }`,
  peer: `query($id: Int!) { product: productByRowId(rowId: $id) { id: rowId ${FIELDS} } }`,
  variables: (random, count) => ({ id: 1 + random(count) }),
};

export const PAGE = {
  name: "A filtered page of 20 with a join",
  ours: `query($price: Int!) {
    products(where: {price: {gte: $price}}, orderBy: [{price: ASC}], first: 20) ${ours("name maker price category { name }")} }`,
  peer: `query($price: Int!) {
    products: allProducts(filter: {price: {greaterThanOrEqualTo: $price}}, orderBy: [PRICE_ASC, PRIMARY_KEY_ASC], first: 20)
      ${peers("name maker price category: categoryByCategoryId { name }")} }`,
  variables: (random) => ({ price: random(PRICES - 1000) }),
};

export const CREATE = {
  name: "Durable creates",
  ours: "mutation($input: ProductCreate!) { createProduct(input: $input) { name price } }",
  peer: "mutation($input: ProductInput!) { createProduct(input: {product: $input}) { product { name price } } }",
  variables: (random) => ({ input: product(random) }),
};

const snake = (name) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

/** `order` is field names, with a "-" before those that descend. */
function sortBy(order, filtered = false) {
  const terms = order.split(" ").map((term) => ({
    field: term.replace("-", ""),
    direction: term.startsWith("-") ? "DESC" : "ASC",
  }));
  const each = (spell) => terms.map(({ field, direction }) => spell(field, direction)).join(", ");
  const where = (text) => (filtered ? text : "");
  return {
    name: `${each((field, direction) => `${field} ${direction === "ASC" ? "↑" : "↓"}`)}${where(", in a category")}`,
    ours: `query($first: Int!, $after: String ${where("$category: ID!")}) {
      products(${where("where: {categoryId: {eq: $category}}")} orderBy: [${each((field, direction) => `{${field}: ${direction}}`)}], first: $first, after: $after)
        ${ours(FIELDS)} }`,
    peer: `query($first: Int! ${where("$category: Int!")}) {
      products: allProducts(${where("condition: {categoryId: $category}")}
        orderBy: [${each((field, direction) => `${snake(field).toUpperCase()}_${direction}`)}, PRIMARY_KEY_ASC], first: $first) ${peers(FIELDS)} }`,
    perfectIndex: `${where("category_id, ")}${each((field, direction) => `${snake(field)} ${direction}`)}, id`,
    variables: (random) => ({
      first: 16 + random(9),
      ...(filtered && { category: 1 + random(CATEGORIES) }),
    }),
  };
}

/** Led by fields of 5, 50, 3,650 and 100,000 values. */
export const SORTS = [
  sortBy("-rating price"),
  sortBy("maker -price"),
  sortBy("-rating maker name"),
  sortBy("-releasedOn rating -price"),
  sortBy("-price name"),
  sortBy("price", true),
  sortBy("-rating name", true),
  sortBy("maker -rating price", true),
];

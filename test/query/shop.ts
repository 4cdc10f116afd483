import { openWith } from "../support/database.js";
import { randomOf, times } from "../support/random.js";

export const SHOP = `
type Product
  @collection(historyDays: 1)
  @index(name: "byCategory", terms: ["category"], values: ["-price", "name"]) {
  name: String! @index
  maker: String @index
  price: Int! @index
  rating: Int @index
  stock: Int!
  note: String
  tags: [String!] @index
  colours: [String!]
  size: Size
  category: Category!
  supplier: Supplier
}
type Size { width: Int }
type Category @collection {
  name: String! @unique
  products: [Product!]! @relation(to: "category")
}
type Supplier @collection {
  name: String! @index
  country: String!
  products: [Product!]! @relation(to: "supplier")
}`;

export const CATEGORIES = 20;

/** `count` products, the same each time, and a fifth as many suppliers. */
export function openShop(count, options) {
  const random = randomOf(1);
  const Category = times(CATEGORIES, (at) => ({
    id: `${at}`,
    name: `Category ${String.fromCharCode(90 - at)}`,
  }));
  const Supplier = times(count / 5, (at) => ({
    id: `${at}`,
    name: `Supplier ${at}`,
    country: random.pick(["Chile", "Japan", "Kenya"]),
  }));
  const Product = times(count, (at) => ({
    id: `${at}`,
    name: `Product ${random.below(1e6)}`,
    maker: `Maker ${random.below(40)}`,
    price: random.below(2000),
    rating: random.chance(0.1) ? null : 1 + random.below(5),
    stock: random.below(1000),
    note: `Note ${at}`,
    tags: [`tag ${random.below(50)}`, `tag ${random.below(50)}`],
    colours: [random.pick(["red", "green", "blue"])],
    size: { width: random.below(500) },
    categoryId: random.pick(Category).id,
    supplierId: random.pick(Supplier).id,
  }));
  return openWith(SHOP, { Category, Supplier, Product }, options);
}

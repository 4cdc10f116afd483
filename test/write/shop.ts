import { openChecked } from "../support/maintenance.js";

export const SHOP = `
  type Product @collection @unique(fields: ["name", "maker"]) {
    name: String! @index
    maker: String
    price: Int! @index
    stock: Int @default(value: 10)
    views: Long
    weight: Float
    tags: [String!] @index
    size: Size
    category: Category
  }
  type Size { width: Float  height: Float @default(value: 1) }
  type Category @collection {
    name: String! @unique
    since: DateTime! @default(now: true)
    products: [Product!]! @relation(to: "category")
  }`;

export const STOCK = {
  Category: [{ id: "1", name: "fruit" }],
  Product: [
    {
      id: "1",
      name: "figs",
      price: 30,
      categoryId: "1",
      tags: ["dry", "sweet"],
      size: { width: 2, height: 3 },
    },
    { id: "2", name: "limes", price: 10, categoryId: "1" },
    { id: "3", name: "salt", maker: "Sea", price: 20 },
  ],
};

/** With `write` and `refused`, which take the fields of a mutation. */
export async function openWritable(schema = SHOP, documents = STOCK, options = {}) {
  const db = await openChecked(schema, documents, options);
  return {
    ...db,
    write: (fields) => db.ask(`mutation { ${fields} }`),
    refused: (fields) => db.refusal(`mutation { ${fields} }`),
    /** One field of each document of a connection. */
    column: async (connection, field = "id") =>
      (await db.ask(`{ ${connection} { nodes { ${field} } } }`)).nodes.map((node) => node[field]),
  };
}

// The data of every benchmark: generated products, the same on every run.
import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export const CATEGORIES = 200;
export const MAKERS = 50;
export const PRICES = 100_000;

export const SCHEMA = `
type Product @collection {
  name: String! @index
  maker: String! @index
  price: Int! @index
  rating: Int! @index
  releasedOn: Date! @index
  category: Category!
  stock: Int!
  description: String!
}
type Category @collection { name: String! }
`;

/** Returns a function that gives whole numbers below its argument. */
export function seeded(seed) {
  let state = seed;
  return (below) => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return Math.floor((((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * below);
  };
}

const STYLES =
  "Alpine Classic Coastal Compact Everyday Field Heritage Island Meadow Nordic Pocket Ridge".split(
    " ",
  );
const THINGS =
  "kettle skillet lamp blanket spade planter tent lantern flask compass pannier saddle".split(" ");
const WORDS = "sturdy light waxed folding steel cotton oak enamel small large green plain".split(
  " ",
);

/** Its text sorts alike by code point and by SortieDB's fold, so both databases must give one order. */
export function product(random) {
  const pick = (words) => words[random(words.length)];
  return {
    name: `${pick(STYLES)} ${pick(THINGS)} ${random(1_000_000)}`,
    maker: `Maker ${String(random(MAKERS)).padStart(2, "0")}`,
    price: random(PRICES),
    rating: 1 + random(5),
    releasedOn: new Date(Date.UTC(2015, 0, 1 + random(3650))).toISOString().slice(0, 10),
    categoryId: 1 + random(CATEGORIES),
    stock: random(500),
    description: Array.from({ length: 7 }, () => pick(WORDS)).join(" "),
  };
}

/** Writes `schema.graphql`, and `data/` with the categories and `count` products as CSV or as one JSON array. */
export function writeProducts(folder, count, format = "csv") {
  const data = join(folder, "data");
  const file = join(data, `products.${format}`);
  const random = seeded(1);
  mkdirSync(data, { recursive: true });
  writeFileSync(join(folder, "schema.graphql"), SCHEMA);
  const categories = Array.from(
    { length: CATEGORIES },
    (_, at) => `${at + 1},Category ${at + 1}\n`,
  );
  writeFileSync(join(data, "categories.csv"), `id,name\n${categories.join("")}`);

  writeFileSync(file, format === "csv" ? `id,${Object.keys(product(seeded(0)))}\n` : "[");
  for (let first = 1; first <= count; first += 10_000) {
    const lines = Array.from({ length: Math.min(10_000, count - first + 1) }, (_, at) => {
      const row = { id: first + at, ...product(random) };
      return format === "csv"
        ? `${Object.values(row)}\n`
        : `${JSON.stringify(row)}${row.id < count ? "," : "]"}\n`;
    });
    appendFileSync(file, lines.join(""));
  }
  return { schema: join(folder, "schema.graphql"), data, file };
}

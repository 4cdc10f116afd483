// Generated flights that behave as real data does: a few airports have most of them, the time rises
// with the id, the airports predict the distance and the fare, some values are missing, and text repeats.
import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { seeded } from "./products.js";

export const SCHEMA = `
type Flight @collection(historyDays: 1) {
  departsAt: DateTime! @index
  delay: Int @index
  distance: Int! @index
  fare: Float @index
  route: String! @index
  origin: Airport!
  destination: Airport!
  gate: String!
}
type Airport @collection {
  name: String! @index
  region: String! @index
  elevation: Int! @index
  departures: [Flight!]! @relation(to: "origin")
}
`;

const AIRPORT_COUNT = 220;
const SYLLABLES =
  "al bur cas dor el fen gar hol is jun kel lor mon nor os pra quin ros sal tor ul ver wen".split(
    " ",
  );
const START = Date.UTC(2023, 0, 1);
const MINUTES = 2 * 365 * 24 * 60;

/** All text is in lower case, so that it sorts alike by code point and by SortieDB's fold. */
export const AIRPORTS = ((random) =>
  Array.from({ length: AIRPORT_COUNT }, (_, at) => {
    const [x, y] = [random(2800), random(1400)];
    const name = Array.from(
      { length: 3 + random(2) },
      () => SYLLABLES[random(SYLLABLES.length)],
    ).join("");
    return {
      id: at + 1,
      name,
      region: `region ${Math.floor(x / 280)}${Math.floor(y / 350)}`,
      elevation: random(x + 9),
      x,
      y,
    };
  }))(seeded(7));

/** Zipf's law, over ranks that are unrelated to the ids. */
const POPULAR = AIRPORTS.flatMap((_, rank) =>
  Array(Math.ceil(2000 / (rank + 3))).fill(AIRPORTS[(rank * 97) % AIRPORT_COUNT]),
);

/** The flight with this id, of `count`. It is the same on every call. */
export function flight(id, count) {
  const random = seeded(Math.imul(id, 0x9e3779b1));
  const fraction = () => (1 + random(1e6)) / (1e6 + 1);
  const from = POPULAR[random(POPULAR.length)];
  // Of three airports, the nearest.
  const [to, distance] = Array.from({ length: 3 }, () => POPULAR[random(POPULAR.length)])
    .map((other) => [
      other,
      other === from ? 3000 : 30 + Math.round(Math.hypot(other.x - from.x, other.y - from.y)),
    ])
    .reduce((a, b) => (b[1] < a[1] ? b : a));
  const minute = Math.floor((id / count) * MINUTES) + random(90);
  const lateness = 4 + ((minute / 60) % 24) + (from.id % 7);
  return {
    id,
    departsAt: new Date(START + minute * 60_000).toISOString(),
    delay:
      random(50) === 0
        ? null
        : Math.round(-Math.log(fraction()) * lateness * fraction() ** -0.3) - random(20),
    distance,
    fare: random(8) === 0 ? null : Math.round((40 + distance * 0.11) * (0.6 + fraction()) * 4) / 4,
    route: `${from.name} to ${to.name}`,
    originId: from.id,
    destinationId: to.id,
    gate: `${"abcd"[random(4)]}${1 + random(40)}`,
  };
}

/** Writes `schema.graphql`, and `data/` with the airports and `count` flights as CSV. */
export function writeFlights(folder, count) {
  const data = join(folder, "data");
  const [airports, file] = [join(data, "airports.csv"), join(data, "flights.csv")];
  mkdirSync(data, { recursive: true });
  writeFileSync(join(folder, "schema.graphql"), SCHEMA);
  const lines = AIRPORTS.map(
    ({ id, name, region, elevation }) => `${[id, name, region, elevation]}\n`,
  );
  writeFileSync(airports, `id,name,region,elevation\n${lines.join("")}`);
  writeFileSync(file, `${Object.keys(flight(1, count))}\n`);
  for (let first = 1; first <= count; first += 10_000) {
    const length = Math.min(10_000, count - first + 1);
    appendFileSync(
      file,
      Array.from({ length }, (_, at) => `${Object.values(flight(first + at, count))}\n`).join(""),
    );
  }
  return { schema: join(folder, "schema.graphql"), data, airports, file };
}

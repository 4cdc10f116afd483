// The seven kinds of question that a table asks, each in GraphQL and in SQL.
import { AIRPORTS, flight } from "./flights.js";

const RANGED = ["departsAt", "delay", "distance", "fare"];
const REFERENCES = ["originId", "destinationId"];
const SORTED = [...RANGED, "route", ...REFERENCES];
const SELECTED = [
  "id",
  "departsAt",
  "delay",
  "distance",
  "fare",
  "route",
  "originId",
  "destinationId",
  "gate",
];

export const snake = (name) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
const literal = (value) => (typeof value === "string" ? `'${value}'` : value);

const operation = (
  fields,
) => `query($where: FlightWhere, $orderBy: [FlightOrder!], $offset: Int, $at: DateTime) {
  flights(where: $where, orderBy: $orderBy, first: 25, offset: $offset, at: $at) { ${fields} } }`;
const NODES = `nodes { ${SELECTED.join(" ")} }`;
const facet = (field) =>
  `${field}: groups(by: [${field}], first: 500) { nodes { key { ${field} } count } }`;

/** Returns a function that draws a question of a kind. `sql` has a statement for each part of the answer. */
export function questionsOf(random, count) {
  const pick = (items) => items[random(items.length)];
  const some = (items, least, most) =>
    items
      .map((item) => [random(1e9), item])
      .sort(([a], [b]) => a - b)
      .slice(0, least + random(most - least + 1))
      .map(([, item]) => item);
  const sampleOf = (field) => flight(1 + random(count), count)[field] ?? sampleOf(field);

  /** A range between the values of random rows, or one or a few references of random rows. */
  function condition(field) {
    const column = `f.${snake(field)}`;
    if (REFERENCES.includes(field)) {
      const ids = Array.from({ length: pick([1, 1, 3, 5]) }, () => sampleOf(field));
      return {
        where: { [field]: ids.length > 1 ? { in: ids } : { eq: ids[0] } },
        sql: `${column} in (${ids})`,
      };
    }
    const [gte, lte] = [sampleOf(field), sampleOf(field)].sort((a, b) => (a < b ? -1 : 1));
    const range = pick([{ gte }, { lte }, { gte, lte }]);
    const bounds = Object.entries(range).map(
      ([side, value]) => `${column} ${side === "gte" ? ">=" : "<="} ${literal(value)}`,
    );
    return { where: { [field]: range }, sql: bounds.join(" and ") };
  }
  const conditions = (least, most) => some([...RANGED, ...REFERENCES], least, most).map(condition);

  function term(field, link) {
    const direction = pick(["ASC", "DESC"]);
    return {
      orderBy: link ? { [link]: { [field]: direction } } : { [field]: direction },
      sql: `${link ? "a" : "f"}.${snake(field)} ${direction} nulls ${direction === "ASC" ? "last" : "first"}`,
    };
  }
  const terms = (least = 1, most = 3) => some(SORTED, least, most).map((field) => term(field));

  function question(fields, filter, order, parts, { offset, link } = {}) {
    const join = link ? ` join airports a on a.id = f.${link}_id` : "";
    const from = `from flights f${join} where ${["true", ...filter.map(({ sql }) => sql)].join(" and ")}`;
    const statements = {
      page: `select ${SELECTED.map((field) => `f.${snake(field)}`)} ${from}
        order by ${[...order.map(({ sql }) => sql), "f.id"]} limit 25 offset ${offset ?? 0}`,
      total: `select count(*) ${from}`,
    };
    const grouped = ([field, figures]) =>
      `select f.${snake(field)}, ${figures} ${from} group by 1 order by 1`;
    return {
      query: operation(fields),
      variables: {
        where: Object.assign({}, ...filter.map(({ where }) => where)),
        orderBy: order.map(({ orderBy }) => orderBy),
        offset,
      },
      sql: parts.map((part) => statements[part] ?? grouped(part)),
    };
  }

  const kinds = {
    page: () => question(NODES, conditions(0, 3), terms(), ["page"]),
    count: () => question(`${NODES} totalCount`, conditions(1, 3), terms(), ["page", "total"]),
    facets: () =>
      question(
        `${NODES} totalCount ${REFERENCES.map(facet).join(" ")}`,
        conditions(1, 3),
        terms(),
        ["page", "total", ...REFERENCES.map((field) => [field, "count(*)"])],
      ),
    sums() {
      const by = pick(REFERENCES);
      const fields = `groups(by: [${by}], first: 500) { nodes { key { ${by} } sum { distance } max { delay } } }`;
      return question(fields, conditions(1, 3), [], [[by, "sum(f.distance), max(f.delay)"]]);
    },
    offset: () => question(NODES, conditions(0, 3), terms(), ["page"], { offset: random(10_001) }),
    search() {
      const name = pick(sampleOf("route").split(" to "));
      const start = random(name.length - 3);
      const text = name.slice(start, start + 3 + random(3));
      const contains = { where: { route: { contains: text } }, sql: `f.route like '%${text}%'` };
      return question(`${NODES} totalCount`, [contains, ...conditions(0, 1)], terms(), [
        "page",
        "total",
      ]);
    },
    related() {
      const link = pick(["origin", "destination"]);
      const { region, elevation } = AIRPORTS[sampleOf(`${link}Id`) - 1];
      const through = pick([
        { where: { [link]: { region: { eq: region } } }, sql: `a.region = '${region}'` },
        {
          where: { [link]: { elevation: { gte: elevation } } },
          sql: `a.elevation >= ${elevation}`,
        },
      ]);
      const order = random(2) ? [term(pick(["name", "region"]), link), ...terms(0, 2)] : terms();
      return question(
        `${NODES} totalCount`,
        [through, ...conditions(0, 2)],
        order,
        ["page", "total"],
        { link },
      );
    },
  };
  return (kind) => kinds[kind]();
}

/** How many times as fast as PostgreSQL and as DuckDB each kind is meant to be. */
export const TARGETS = {
  page: [2.5, 4],
  count: [15, 6],
  facets: [25, 8],
  sums: [12, 3],
  offset: [4, 2.5],
  search: [20, 8],
  related: [15, 6],
};

/** Every value of an answer as text, whichever database gave it. */
export function valuesOf(value) {
  if (value instanceof Date) return [value.toISOString()];
  return typeof value === "object" && value !== null
    ? Object.values(value).flatMap(valuesOf)
    : [String(value)];
}

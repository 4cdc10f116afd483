// Sends requests to a server on this machine, and times them.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { run, scratch } from "./processes.js";

const SCRIPT = fileURLToPath(new URL("load.lua", import.meta.url));

export async function ask(url, query, variables, headers) {
  const init = {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body: JSON.stringify({ query, variables }),
  };
  const response = await (await fetch(url, init)).json();
  if (response.errors) throw new Error(`${query}\n${JSON.stringify(response.errors)}`);
  return response;
}

/**
 * Has wrk send `query` for some seconds, each time with the next of `variables`. Any failed request fails the run.
 * Resolves to the requests a second, and to the median and the 99th percentile in milliseconds.
 */
export async function load(
  url,
  query,
  variables,
  { connections = 16, seconds = 4, authorization = "" } = {},
) {
  const bodies = join(scratch(), "bodies");
  writeFileSync(
    bodies,
    variables.map((each) => JSON.stringify({ query, variables: each })).join("\n"),
  );
  const { output } = await run("wrk", [
    "-t1",
    `-c${connections}`,
    `-d${seconds}s`,
    "--timeout",
    "30s",
    "-s",
    SCRIPT,
    url,
    "--",
    bodies,
    authorization,
  ]);
  const { failures, ...figures } = JSON.parse(/^\{.*/m.exec(output)[0]);
  if (failures > 0) throw new Error(`${failures} requests failed: ${query}`);
  return figures;
}

export const median = (values) => {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
};

export const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1];

export const spread = (values) => ({
  median: median(values),
  least: Math.min(...values),
  most: Math.max(...values),
});

/** Three significant digits. */
export const figure = (value) =>
  Number(value.toPrecision(3)).toLocaleString("en-US", { maximumFractionDigits: 4 });

/** Measures each side once in every round, and changes which goes first. Resolves to each side's results. */
export async function alternate(rounds, sides) {
  const results = sides.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < sides.length; turn++) {
      const at = (round + turn) % sides.length;
      results[at].push(await sides[at]());
    }
  }
  return results;
}

/** A Markdown table. */
export function table(head, rows) {
  return [head, head.map(() => "---"), ...rows]
    .map((cells) => `| ${cells.join(" | ")} |`)
    .join("\n")
    .concat("\n");
}

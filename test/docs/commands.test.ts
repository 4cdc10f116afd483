import { expect, test } from "vitest";
import { blocksOf } from "./pages.js";

/** Each `sortiedb` command in a `sh` block, as its words. Quoted text is one word. */
const calls = blocksOf("sh", "bash").flatMap(({ code, place }) => {
  const plain = code
    .replace(/\\\n/g, " ")
    .replace(/(?<=^|\s)#.*|'[^']*'|"(?:[^"\\]|\\.)*"/gm, (text) => (text[0] === "#" ? "" : "TEXT"));
  const found = plain.matchAll(
    /(?:^|[\s(])(?:sortiedb|\S*dist\/cli\/main\.js) +([a-z][^\n|&;<>)]*)|npm start -- ([^\n|&;<>]*)/gm,
  );
  return [...found].map(([, own, started]) => ({
    place,
    call: (own ?? `serve ${started}`).trim(),
  }));
});

test("the pages show commands", () => expect(calls.length).toBeGreaterThan(2));

test.each(calls)("$place: sortiedb $call", async ({ call }) => {
  const [name, ...words] = call.split(/\s+/);
  const { command } = await import(`../../src/cli/commands/${name}.ts`);
  const known = [...command.options.map(({ long }) => long), "--help"];
  const flags = words.filter((word) => word.startsWith("--")).map((word) => word.split("=")[0]);
  expect(flags.filter((flag) => !known.includes(flag))).toEqual([]);
});

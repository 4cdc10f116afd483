import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/program.js";

/** The fenced blocks of a page. `follows` says that only blank lines lie between a block and the one before it. */
function blocksIn(text) {
  let end = 0;
  return [...text.matchAll(/^( *)```(\w*).*\n([\s\S]*?)^\1```$/gm)].map((match) => {
    const follows = text.slice(end, match.index).trim() === "";
    end = match.index + match[0].length;
    return {
      language: match[2],
      code: match[3],
      line: text.slice(0, match.index).split("\n").length,
      follows,
    };
  });
}

const docs = readdirSync(join(ROOT, "docs"), { recursive: true }).filter((name) =>
  name.endsWith(".md"),
);

export const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  "schema/tabs.md",
  ...docs.map((name) => `docs/${name}`),
]
  .filter((path) => existsSync(join(ROOT, path)))
  .map((path) => {
    const text = readFileSync(join(ROOT, path), "utf8");
    const blocks = blocksIn(text).map((block) => ({
      ...block,
      page: path,
      place: `${path}:${block.line}`,
    }));
    return { path, blocks, prose: text.replace(/^( *)```[\s\S]*?^\1```$/gm, "") };
  });

export const blocksOf = (...languages) =>
  PAGES.flatMap(({ blocks }) => blocks.filter(({ language }) => languages.includes(language)));

import { existsSync } from "node:fs";
import { join, posix } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/program.js";
import { PAGES } from "./pages.js";

/** As GitHub makes them from headings. */
const anchorsOf = ({ prose }) =>
  [...prose.matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, "")
      .replaceAll(" ", "-"),
  );

test.each(PAGES)("the links of $path lead somewhere", ({ path, prose }) => {
  const links = [...prose.replace(/`[^`\n]*`/g, "").matchAll(/\]\((?![a-z]+:)([^)\s]+)\)/g)].map(
    ([, link]) => link,
  );
  const broken = links.filter((link) => {
    const [file, anchor] = link.split("#");
    const target = file ? posix.join(posix.dirname(path), file) : path;
    const page = PAGES.find((other) => other.path === target);
    return anchor && page ? !anchorsOf(page).includes(anchor) : !existsSync(join(ROOT, target));
  });
  expect(broken).toEqual([]);
});

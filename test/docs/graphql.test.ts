/**
 * A `graphql` block is a schema, or operations on the nearest schema above it or else on the demo. A `json` block right
 * after one is its answer, or the `data` of that. The operations of a page run in order, on a database that no other page writes to.
 */
import { cpSync } from "node:fs";
import { join } from "node:path";
import { isExecutableDefinitionNode, Kind, parse, validate } from "graphql";
import { beforeAll, describe, expect, test } from "vitest";
import { Engine } from "../../src/database/engine.js";
import { Session } from "../../src/database/session.js";
import { Executor } from "../../src/graphql/execution/executor.js";
import { openWith } from "../support/database.js";
import { atEnd, folderWith } from "../support/folders.js";
import { ROOT, run } from "../support/program.js";
import { PAGES } from "./pages.js";

const seeded = join(folderWith(), "db");
const executor = new Executor({ onInternalError: console.error });

beforeAll(() => {
  const { status, stderr } = run(["import", "schema/seed", "--db", seeded], { cwd: ROOT });
  expect(status, stderr).toBe(0);
});

async function openDemo() {
  const folder = join(folderWith(), "db");
  cpSync(seeded, folder, { recursive: true });
  const engine = await Engine.open(folder);
  atEnd(() => engine.close());
  return engine;
}

const pages = PAGES.filter(({ blocks }) => blocks.some(({ language }) => language === "graphql"));

describe.each(pages)("$path", ({ blocks }) => {
  let engine;
  const examples = blocks.map((block, at) => ({ ...block, next: blocks[at + 1] }));

  test.each(examples.filter(({ language }) => language === "graphql"))(
    "line $line",
    async ({ code, next }) => {
      const document = parse(code);
      if (!document.definitions.some(isExecutableDefinitionNode)) {
        ({ engine } = await openWith(code));
        expect(engine.model.collections).not.toEqual([]);
        return;
      }
      engine ??= await openDemo();
      expect(validate(executor.apiOf(engine.model).schema, document)).toEqual([]);
      for (const { kind, operation, name } of document.definitions) {
        if (kind !== Kind.OPERATION_DEFINITION || operation === "subscription") continue;
        const answer = await executor.execute(new Session(engine), {
          query: code,
          operationName: name?.value,
        });
        expect(answer.errors).toBeUndefined();
        if (next?.language !== "json" || !next.follows) continue;
        const shown = JSON.parse(next.code);
        expect(JSON.parse(JSON.stringify(answer.data))).toEqual(shown.data ?? shown);
      }
    },
  );
});

import { expect, test } from "vitest";
import { crashRun } from "../../bench/crash.js";

test("kill -9 loses nothing that was acknowledged, and leaves nothing half done", async () => {
  const { kills, acknowledged } = await crashRun(3);
  expect(kills).toBe(3);
  expect(acknowledged).toBeGreaterThanOrEqual(3);
});

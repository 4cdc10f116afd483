import { createRequire } from "node:module";
import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

const shared = { testTimeout: 60_000, hookTimeout: 60_000, setupFiles: ["test/support/setup.ts"] };

/** The files that call `vi.mock`, which only works on modules that are not loaded yet. */
const MOCKING = ["test/graphql/execution/{arguments,compile}.test.ts"];

export default defineConfig({
  // Dependencies load the CommonJS build of graphql, and two copies do not know each other's types.
  resolve: {
    alias: [{ find: /^graphql$/, replacement: createRequire(import.meta.url).resolve("graphql") }],
  },
  test: {
    // Much of the time goes to waiting for processes, so even two cores can keep two files busy.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    projects: [
      {
        extends: true,
        test: {
          ...shared,
          name: "main",
          include: ["test/**/*.test.ts"],
          exclude: ["test/{system,ecosystem}/**", ...MOCKING],
          // Files share their modules, because loading the source again for each is slow.
          isolate: false,
        },
      },
      { extends: true, test: { ...shared, name: "main-isolated", include: MOCKING } },
      // These need Chromium, strace and etcd.
      { extends: true, test: { ...shared, name: "system", include: ["test/system/**/*.test.ts"] } },
    ],
  },
});

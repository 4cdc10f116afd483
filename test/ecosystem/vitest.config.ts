import { createRequire } from "node:module";
import { defineConfig } from "vitest/config";

// Vitest and TypeScript are the project's own. This package holds only the clients.
export default defineConfig({
  // Dependencies load the CommonJS build of graphql, and two copies do not know each other's types.
  resolve: {
    alias: [{ find: /^graphql$/, replacement: createRequire(import.meta.url).resolve("graphql") }],
  },
  test: {
    include: ["*.test.ts"],
    setupFiles: ["../support/setup.ts"],
    testTimeout: 600_000,
    hookTimeout: 600_000,
    // One file spends minutes on installing, and the others run beside it.
    maxWorkers: 2,
  },
});

// Lets `npm start` and `npm test` work in a fresh clone: installs if that is needed, and builds.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";

function versionAt(path) {
  try {
    return JSON.parse(readFileSync(`${path}/package.json`, "utf8")).version;
  } catch {
    return undefined;
  }
}

const { packages } = JSON.parse(readFileSync("package-lock.json", "utf8"));
const installed = Object.entries(packages).every(
  ([path, { version, optional }]) => path === "" || optional || versionAt(path) === version,
);

// Installing runs `prepare`, which builds.
const command = installed
  ? "npm run --silent build"
  : "npm ci --include=dev --no-audit --no-fund --loglevel=error";
process.exit(spawnSync(command, { shell: true, stdio: "inherit" }).status ?? 1);

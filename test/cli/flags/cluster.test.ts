import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, test } from "vitest";
import { atEnd, folderWith } from "../../support/folders.js";
import { run } from "../../support/program.js";

/** It holds the port that the calls name. Each is refused before it would connect. */
const standIn = createServer((socket) => socket.destroy()).listen(0, "127.0.0.1");
await once(standIn, "listening");
atEnd(() => standIn.close());
const ADDRESS = `127.0.0.1:${standIn.address().port}`;
const [PLAIN, SECURE] = [`http://${ADDRESS}`, `https://${ADDRESS}`];

test.each([
  [["--cluster", ADDRESS], 2, "Give URLs with a port"],
  [["--cluster", `http://user:secret@${ADDRESS}`], 2, "Give URLs with a port"],
  [["--cluster-name", "a/b"], 2, "Give up to 64 letters"],
  [["--advertise", "node1"], 2, "Give a URL such as"],
  [["--cluster", PLAIN, "--leave-cluster"], 1, "contradict each other"],
  [
    ["--cluster", PLAIN, "--etcd-user", "me"],
    1,
    "--etcd-user and SORTIEDB_ETCD_PASSWORD go together",
  ],
  [["--cluster", PLAIN, "--etcd-ca", "ca.pem"], 1, "Write https: there"],
  [["--cluster", SECURE, "--etcd-cert", "cert.pem"], 1, "--etcd-cert and --etcd-key go together"],
  [["--cluster", SECURE, "--etcd-ca", "ca.pem"], 1, "ca.pem cannot be read"],
  [["--cluster", SECURE, "--etcd-ca", "schema"], 1, "schema holds no certificate or key"],
])("wrong call %# is refused, and makes no database", (args, status, message) => {
  const cwd = folderWith({ schema: "type Note @collection { text: String }" });
  expect(run(["serve", "--port", "0", ...args], { cwd })).toMatchObject({
    status,
    stderr: expect.stringContaining(message),
  });
  expect(existsSync(join(cwd, ".sortiedb"))).toBe(false);
});

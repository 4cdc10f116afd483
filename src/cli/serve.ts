import { once } from "node:events";
import { createServer } from "node:http";
import { UNLIMITED } from "../database/budget.js";
import { Engine } from "../database/engine.js";
import { DEFAULT_CURSOR_TTL, startUpkeep } from "../database/upkeep.js";
import { Executor } from "../graphql/executor.js";
import { makeGateway } from "../server/gateway.js";
import {
  defineCommand,
  duration,
  flag,
  type ReadingFlags,
  readingFlags,
  type SchemaFlags,
  schemaFlags,
  schemaOf,
  wholeNumber,
} from "./options.js";

interface Flags extends SchemaFlags, ReadingFlags {
  readonly port: number;
  readonly cursorTtl: number;
}

export const command = defineCommand("serve", "serve the database over HTTP", [
  ...schemaFlags(),
  flag("--port <n>", "the port, or 0 for any free one").argParser(wholeNumber(0, 65535)).default(4000),
  flag("--cursor-ttl <time>", "how long a replaced state stays readable")
    .argParser(duration)
    .default(DEFAULT_CURSOR_TTL, "15m"),
  ...readingFlags(),
]).action(async (flags: Flags) => {
  const engine = await Engine.open(flags.db, schemaOf(flags));
  const stopUpkeep = startUpkeep(engine, { cursorTtl: flags.cursorTtl, onError: console.error });
  const settings = { pageSize: flags.pageSize, strict: flags.strict === true, limits: UNLIMITED };
  const server = createServer(makeGateway(engine, new Executor({ onDefect: console.error }), settings));
  await once(server.listen(flags.port, "127.0.0.1"), "listening");
  const address = server.address();
  console.log(`Listening on http://127.0.0.1:${typeof address === "object" && address?.port}/graphql`);
  await Promise.race([once(process, "SIGTERM"), once(process, "SIGINT")]);
  await once(server.close(), "close");
  await stopUpkeep();
  await engine.close();
});

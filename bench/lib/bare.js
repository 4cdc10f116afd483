// The request path with no origin check, token, request id, metrics or log, and with no limit set. It takes a database folder.
import { createServer } from "node:http";
import { createYoga } from "graphql-yoga";
import { Engine } from "../../dist/database/engine.js";
import { UNLIMITED } from "../../dist/database/limits/limits.js";
import { Session } from "../../dist/database/session.js";
import { Executor } from "../../dist/graphql/execution/executor.js";
import { readParams } from "../../dist/server/http/body.js";

const engine = await Engine.open(process.argv[2]);
const executor = new Executor({ onInternalError: console.error });
const plugin = {
  onRequestParse: ({ request, serverContext, setRequestParser }) =>
    setRequestParser(() => readParams(request, serverContext.req, UNLIMITED)),
  onParams: ({ setParamsHandler }) =>
    setParamsHandler(({ params }) => executor.execute(new Session(engine), params)),
};
const server = createServer(
  createYoga({ plugins: [plugin], cors: false, logging: false, maxRequestBodySize: false }),
);
server.listen(0, "127.0.0.1", () =>
  console.log(`Listening on http://127.0.0.1:${server.address().port}/graphql`),
);

import { once } from "node:events";
import { request } from "node:http";
import { PassThrough } from "node:stream";
import { createClient } from "graphql-ws";
import WebSocket from "ws";
import { atEnd } from "./folders.js";

/** Each transport resolves to the `responses` of a subscription, and the `socket` that they arrive on. */
export const TRANSPORTS = {
  async "server-sent events"(url, query, variables, headers = {}) {
    const all = { "content-type": "application/json", accept: "text/event-stream", ...headers };
    const outgoing = request(url, { method: "POST", headers: all, agent: false });
    const [incoming] = await once(outgoing.end(JSON.stringify({ query, variables })), "response");
    const close = () => void outgoing.destroy();
    atEnd(close);
    return { responses: eventsIn(incoming.setEncoding("utf8")), socket: incoming.socket, close };
  },

  async "graphql-ws"(url, query, variables, headers = {}) {
    const options = { webSocketImpl: WebSocket, connectionParams: headers, retryAttempts: 0 };
    const client = createClient({ url: url.replace("http", "ws"), ...options });
    const connected = new Promise((resolve) => client.on("connected", resolve));
    const results = new PassThrough({ objectMode: true });
    client.subscribe(
      { query, variables },
      {
        next: (result) => results.write(result),
        error: (errors) => results.end({ errors: [errors].flat() }),
        complete: () => results.end(),
      },
    );
    const socket = await connected;
    // The server takes messages in order, so the subscription has started once this is answered.
    await client.iterate({ query: "{ __typename }" }).next();
    const close = () => client.dispose();
    atEnd(close);
    return { responses: results[Symbol.asyncIterator](), socket, close };
  },
};

async function* eventsIn(incoming) {
  let rest = "";
  for await (const text of incoming) {
    const blocks = (rest + text).split("\n\n");
    rest = blocks.pop();
    for (const block of blocks) {
      if (block.startsWith("event: complete")) return;
      if (block.startsWith("event: next")) {
        yield JSON.parse(block.slice(block.indexOf("data: ") + 6));
      }
    }
  }
}

/** The next `count` responses, or all that are left. An event is given as its field's value, and an error as `CODE  message`. */
export async function take(responses, count = Number.POSITIVE_INFINITY) {
  const taken = [];
  while (taken.length < count) {
    const { done, value } = await responses.next();
    if (done) break;
    const [error] = value.errors ?? [];
    taken.push(error ? `${error.extensions.code}  ${error.message}` : Object.values(value.data)[0]);
  }
  return taken;
}

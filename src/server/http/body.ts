/** Reads the body of a POST. Taking it straight from Node costs a fraction of what a Fetch stream does. */
import { isUtf8 } from "node:buffer";
import type { IncomingMessage } from "node:http";
import { GraphQLError } from "graphql";
import type { GraphQLParams } from "graphql-yoga";
import { type Limits, limitExceeded } from "../../database/limits/limits.js";
import { httpError } from "../../graphql/execution/errors.js";
import { coalesce } from "./coalesce.js";

const badRequest = (message: string, status = 400): GraphQLError =>
  new GraphQLError(message, { extensions: { code: "BAD_REQUEST", http: { status } } });

/** `incoming` is Node's own request, where there is one. */
export async function readParams(
  request: Request,
  incoming: IncomingMessage | undefined,
  limits: Limits,
): Promise<GraphQLParams | GraphQLParams[]> {
  // A form cannot send either type, so another site's form cannot write.
  const [, json, graphql] =
    /^\s*application\/(?:((?:graphql\+)?json)|(graphql))\s*(?:[;,]|$)/i.exec(
      request.headers.get("content-type") ?? "",
    ) ?? [];
  if (!json && !graphql) {
    throw badRequest(
      "A POST must have a JSON body. Send it with Content-Type: application/json.",
      415,
    );
  }
  if (Number(request.headers.get("content-length")) > limits.maxBodySize) throw tooLarge(limits);

  // A framework's own parser may have taken the body already.
  const text = await (incoming?.readable && !incoming.readableDidRead
    ? readStream(incoming, limits)
    : request.text());
  if (text.length > limits.maxBodySize) throw tooLarge(limits);
  await coalesce();
  if (graphql) return { query: text };

  const params = parseJson(
    text,
    'The body is not JSON. Send an object such as {"query": "{ __typename }"}.',
  );
  if (typeof params !== "object" || params === null) {
    throw badRequest("The body must be an object with a query, or a list of them.");
  }
  if (Array.isArray(params) && params.length > limits.maxBatch) {
    throw httpError(limitExceeded(limits, "maxBatch"), 413);
  }
  return params;
}

/** Reads the operation of a GET. Yoga's own reader takes bad JSON for a defect. It checks the types afterwards. */
export function readQueryString({ url }: Request): GraphQLParams {
  const search = new URLSearchParams(url.slice(url.indexOf("?") + 1));
  const read = (name: string): unknown => {
    const text = search.get(name) || undefined;
    if (text === undefined || name === "query" || name === "operationName") return text;
    return parseJson(text, `The ${name} in the URL are not JSON. Send an object, percent-encoded.`);
  };
  return Object.fromEntries(
    ["query", "operationName", "variables", "extensions"].map((name) => [name, read(name)]),
  );
}

const tooLarge = (limits: Limits): GraphQLError =>
  httpError(limitExceeded(limits, "maxBodySize"), 413);

function parseJson(text: string, complaint: string): unknown {
  try {
    return JSON.parse(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text);
  } catch {
    throw badRequest(complaint);
  }
}

function readStream(incoming: IncomingMessage, limits: Limits): Promise<string> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    incoming.on("data", (chunk: Buffer) => {
      // The rest is read and dropped, so that the client gets as far as the answer.
      if (size > limits.maxBodySize) return;
      size += chunk.length;
      if (size > limits.maxBodySize) reject(tooLarge(limits));
      else chunks.push(chunk);
    });
    incoming.on("end", () => {
      const body = (chunks.length === 1 && chunks[0]) || Buffer.concat(chunks);
      if (isUtf8(body)) resolve(String(body));
      else reject(badRequest("The body is not UTF-8. Send it in that encoding."));
    });
    incoming.on("error", () => reject(badRequest("The body ended early. Send it again.")));
  });
}

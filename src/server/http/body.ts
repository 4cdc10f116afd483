/**
 * Reads the parameters of a GraphQL request from the body of a POST or the URL of a GET, in place
 * of Yoga's parsers. A body is read straight from Node's stream where possible, which costs a
 * fraction of what a Fetch stream does.
 */
import { isUtf8 } from "node:buffer";
import type { IncomingMessage } from "node:http";
import { GraphQLError } from "graphql";
import type { GraphQLParams } from "graphql-yoga";
import { type Limits, limitExceeded } from "../../database/limits/limits.js";
import { httpError } from "../../graphql/execution/errors.js";
import { coalesce } from "./coalesce.js";

/**
 * The accepted content types. The first group matches JSON, and the second the text of a query. An
 * HTML form can send neither, which stops another site's form from writing.
 */
const CONTENT_TYPE = /^\s*application\/(?:((?:graphql\+)?json)|(graphql))\s*(?:[;,]|$)/i;
const PARAM_NAMES = ["query", "operationName", "variables", "extensions"];
const BYTE_ORDER_MARK = 0xfeff;

const badRequest = (message: string, status = 400): GraphQLError =>
  new GraphQLError(message, { extensions: { code: "BAD_REQUEST", http: { status } } });

const bodyTooLarge = (limits: Limits): GraphQLError =>
  httpError(limitExceeded(limits, "maxBodySize"), 413);

/**
 * Reads the body of a POST, which is an array if it holds a batch. It enforces `maxBodySize` and
 * `maxBatch`. `incoming` is the Node request behind `request`, if there is one.
 */
export async function readParams(
  request: Request,
  incoming: IncomingMessage | undefined,
  limits: Limits,
): Promise<GraphQLParams | GraphQLParams[]> {
  const contentType = CONTENT_TYPE.exec(request.headers.get("content-type") ?? "");
  if (!contentType) {
    throw badRequest(
      "A POST must have a JSON body. Send it with Content-Type: application/json.",
      415,
    );
  }
  const declaredSize = Number(request.headers.get("content-length"));
  if (declaredSize > limits.maxBodySize) throw bodyTooLarge(limits);

  // A framework's body parser may have consumed the stream already.
  const isUnread = incoming?.readable && !incoming.readableDidRead;
  const text = await (isUnread ? readStream(incoming, limits) : request.text());
  if (text.length > limits.maxBodySize) throw bodyTooLarge(limits);
  await coalesce();

  const isQueryText = contentType[2] !== undefined;
  if (isQueryText) return { query: text };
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

/**
 * Reads the parameters of a GET. Yoga's parser would report malformed JSON as an internal error.
 * Yoga still checks the types of the result.
 */
export function readQueryString({ url }: Request): GraphQLParams {
  const search = new URLSearchParams(url.slice(url.indexOf("?") + 1));
  const read = (name: string): unknown => {
    const text = search.get(name) || undefined;
    if (text === undefined || name === "query" || name === "operationName") return text;
    return parseJson(text, `The ${name} in the URL are not JSON. Send an object, percent-encoded.`);
  };
  return Object.fromEntries(PARAM_NAMES.map((name) => [name, read(name)]));
}

function parseJson(text: string, errorMessage: string): unknown {
  try {
    return JSON.parse(text.charCodeAt(0) === BYTE_ORDER_MARK ? text.slice(1) : text);
  } catch {
    throw badRequest(errorMessage);
  }
}

/** Reads a body as UTF-8. It rejects as soon as the body exceeds `maxBodySize`. */
function readStream(incoming: IncomingMessage, limits: Limits): Promise<string> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    incoming.on("data", (chunk: Buffer) => {
      // The rest is read and discarded, so that the client can finish sending and see the error.
      if (size > limits.maxBodySize) return;
      size += chunk.length;
      if (size > limits.maxBodySize) reject(bodyTooLarge(limits));
      else chunks.push(chunk);
    });
    incoming.on("end", () => {
      const onlyChunk = chunks.length === 1 ? chunks[0] : undefined;
      const body = onlyChunk ?? Buffer.concat(chunks);
      if (isUtf8(body)) resolve(String(body));
      else reject(badRequest("The body is not UTF-8. Send it in that encoding."));
    });
    incoming.on("error", () => reject(badRequest("The body ended early. Send it again.")));
  });
}

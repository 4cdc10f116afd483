/**
 * The Yoga plugin that adds a cluster's two headers to the HTTP API.
 *
 * The position header lets a client read its own writes on any node. Every response carries the
 * node's applied position, and a request that sends one back waits until the node has reached it.
 * The copy header asks for a state transfer, and bypasses GraphQL.
 */
import type { Readable } from "node:stream";
import type { Plugin } from "graphql-yoga";
import { httpError } from "../graphql/execution/errors.js";
import { POSITION_HEADER } from "../server/http/headers.js";
import { messageOf, quote, refuse, SortieError } from "../values/errors.js";
import { COPY_HEADER } from "./replication/state-transfer.js";

/** What the plugin needs from `ClusterMember`, which documents each of these. */
export interface ClusterEndpoints {
  readonly position: number;
  waitForPosition(position: number): Promise<void>;
  serveCopy(presentedSecret: string): Promise<Readable>;
}

export function clusterPlugin(member: ClusterEndpoints): Plugin {
  async function waitForPosition(header: string): Promise<void> {
    try {
      if (!/^\d{1,15}$/.test(header)) {
        refuse(
          `${quote(header)} is not a position. Send ${POSITION_HEADER} as a response gave it.`,
        );
      }
      await member.waitForPosition(Number(header));
    } catch (error) {
      if (!(error instanceof SortieError)) throw error;
      throw httpError(error, error.code === "UNAVAILABLE" ? 503 : 400);
    }
  }

  return {
    onRequest({ request, endResponse, fetchAPI: { Response } }) {
      const secret = request.headers.get(COPY_HEADER);
      if (secret === null) return undefined;
      const sendCopy = (copy: Readable): void => {
        const headers = { "content-type": "application/octet-stream", "cache-control": "no-store" };
        endResponse(new Response(toWebStream(copy), { headers }));
      };
      const sendError = (error: unknown): void => {
        const status = error instanceof SortieError && error.code === "FORBIDDEN" ? 403 : 503;
        const headers = { "content-type": "text/plain" };
        endResponse(new Response(messageOf(error), { status, headers }));
      };
      return member.serveCopy(secret).then(sendCopy, sendError);
    },
    onRequestParse({ request }) {
      const header = request.headers.get(POSITION_HEADER);
      return header ? waitForPosition(header) : undefined;
    },
    onResponse({ response }) {
      response.headers.set(POSITION_HEADER, String(member.position));
    },
  };
}

/** The result reads from `source` only on demand, and destroys it when it is cancelled. */
function toWebStream(source: Readable): ReadableStream {
  const chunks = source[Symbol.asyncIterator]();
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel() {
      source.destroy();
    },
  });
}

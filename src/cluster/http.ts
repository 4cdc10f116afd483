/** What a cluster adds to HTTP: the position header, and copies for other nodes. */
import type { Readable } from "node:stream";
import type { Plugin } from "graphql-yoga";
import { httpError } from "../graphql/execution/errors.js";
import { messageOf, quote, refuse, SortieError } from "../values/errors.js";
import { COPY_HEADER } from "./replication/state-transfer.js";

const POSITION_HEADER = "sortiedb-position";

/** What the plugin needs of this process's member of the cluster. */
export interface ClusterEndpoints {
  readonly position: number;
  waitForPosition(position: number): Promise<void>;
  serveCopy(secret: string): Promise<Readable>;
}

function bodyOf(bytes: Readable): ReadableStream {
  const chunks = bytes[Symbol.asyncIterator]();
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: () => void bytes.destroy(),
  });
}

export function clusterPlugin(member: ClusterEndpoints): Plugin {
  async function reach(given: string): Promise<void> {
    try {
      if (!/^\d{1,15}$/.test(given)) {
        refuse(`${quote(given)} is not a position. Send ${POSITION_HEADER} as a response gave it.`);
      }
      await member.waitForPosition(Number(given));
    } catch (error) {
      throw error instanceof SortieError
        ? httpError(error, error.code === "UNAVAILABLE" ? 503 : 400)
        : error;
    }
  }

  return {
    onRequest({ request, endResponse, fetchAPI: { Response } }) {
      const secret = request.headers.get(COPY_HEADER);
      if (secret === null) return undefined;
      const headers = { "content-type": "application/octet-stream", "cache-control": "no-store" };
      return member.serveCopy(secret).then(
        (bytes) => endResponse(new Response(bodyOf(bytes), { headers })),
        (error) => {
          const status = error instanceof SortieError && error.code === "FORBIDDEN" ? 403 : 503;
          endResponse(
            new Response(messageOf(error), { status, headers: { "content-type": "text/plain" } }),
          );
        },
      );
    },
    onRequestParse({ request }) {
      const given = request.headers.get(POSITION_HEADER);
      return given ? reach(given) : undefined;
    },
    onResponse({ response }) {
      response.headers.set(POSITION_HEADER, String(member.position));
    },
  };
}

import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, SortieError } from "../../values/errors.js";
import { LONGEST_TIMER } from "../../values/time.js";
import type { Gateway } from "../options.js";
import type { Service } from "../service.js";
import { serveWebSockets, UpgradeFilteringRequest } from "../websocket.js";
import { type HealthChecks, route } from "./routes.js";

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface Listener {
  readonly port: number;
  /** Takes no new connection, and resolves once the requests in flight are answered or `patience` milliseconds have passed. */
  drain(patience: number): Promise<void>;
}

export const urlOf = ({ host, port }: Address): string =>
  `http://${host.includes(":") ? `[${host}]` : host}:${port}/graphql`;

export async function listen(
  address: Address,
  service: Service,
  gateway: Gateway,
  vitals: HealthChecks,
): Promise<Listener> {
  const handle: (request: IncomingMessage, response: ServerResponse, context: object) => unknown =
    gateway.requestListener;
  let draining = false;
  const own: HealthChecks = {
    ...vitals,
    unready: () => (draining ? "The server is shutting down." : vitals.unready()),
  };
  // Longer than the idle time of common load balancers, which would otherwise reuse a connection as it closes.
  const server = createServer(
    { keepAliveTimeout: 65_000, IncomingMessage: UpgradeFilteringRequest },
    (request, response) => {
      const { url = "/", headers } = request;
      const given = headers["x-request-id"];
      const requestId =
        typeof given === "string" && /^[\w.:=-]{1,128}$/.test(given) ? given : randomUUID();
      response.setHeader("x-request-id", requestId);
      if (draining) response.setHeader("connection", "close");
      const [path = ""] = url === "/graphql" ? [url] : url.split("?");
      if (headers.host && !URL.canParse(`http://${headers.host}`)) {
        response
          .writeHead(400, { "content-type": "text/plain" })
          .end("The Host header names no host. Send the server's name.\n");
      } else if (path === "/graphql" || path === "/graphql/") {
        void handle(request, response, { requestId });
      } else {
        void route(path, request, response, service, own);
      }
    },
  );
  const closeWebSockets = serveWebSockets(server, service);
  const sockets = new Set<Socket>();
  server.on("connection", (socket) =>
    sockets.add(socket.on("close", () => sockets.delete(socket))),
  );

  return {
    port: await bind(server, address),
    async drain(patience) {
      draining = true;
      const closed = once(server.close(), "close");
      service.subscribers.endAll();
      const sweep = setInterval(() => {
        service.subscribers.endAll();
        // After the sockets have been polled, so that a request which has arrived is not taken for silence.
        setImmediate(() => {
          if (service.pending === 0) closeWebSockets();
          server.closeIdleConnections();
          // Browsers open connections ahead of need, and Node does not count those as idle.
          for (const socket of sockets) {
            if (socket.bytesRead === 0) socket.destroy();
          }
        });
      }, 25);
      await Promise.race([
        closed,
        sleep(Math.min(patience, LONGEST_TIMER), undefined, { ref: false }),
      ]);
      clearInterval(sweep);
      closeWebSockets();
      server.closeAllConnections();
    },
  };
}

/** Resolves to the port, which the system has chosen if it was 0. */
export async function bind(server: Server, { host, port }: Address): Promise<number> {
  try {
    await once(server.listen(port, host), "listening");
  } catch (error) {
    const taken = error instanceof Error && "code" in error && error.code === "EADDRINUSE";
    const cause = taken
      ? `Port ${port} of ${host} is in use.`
      : `The server cannot listen on ${host}, port ${port}: ${messageOf(error)}.`;
    throw new SortieError(
      "UNAVAILABLE",
      `${cause} Choose another with ${taken ? "--port" : "--host or --port"}.`,
    );
  }
  const address = server.address();
  return typeof address === "object" && address ? address.port : port;
}

/** The `graphql-ws` protocol, on the path that HTTP has too. */
import { randomUUID } from "node:crypto";
import { IncomingMessage, type Server } from "node:http";
import { type ExecutionResult, GraphQLSchema, parse } from "graphql";
import { useServer } from "graphql-ws/use/ws";
import { type WebSocket, WebSocketServer } from "ws";
import { limitExceeded } from "../database/limits/limits.js";
import { formatError } from "../graphql/execution/errors.js";
import { ResponseStream } from "../graphql/execution/stream.js";
import { isRecord } from "../values/scalars.js";
import { originRejection, requestOriginOf } from "./http/origins.js";
import type { Service } from "./service.js";

/** The library wants to execute a document itself. It is given this one, with the finished answer as its root value. */
const STAND_IN = { schema: new GraphQLSchema({}), document: parse("subscription { answer }") };

/** Browsers cannot set a WebSocket's headers, so the token may come in `connectionParams` instead. */
function authorizationOf(params: unknown, request: IncomingMessage): string | undefined {
  const given = [params, isRecord(params) && params.headers]
    .filter(isRecord)
    .map((holder) => holder.authorization ?? holder.Authorization);
  return given.find((value) => typeof value === "string") ?? request.headers.authorization;
}

/** Java and curl offer an upgrade to HTTP/2 with a plain request, which Node would hand over as it does a WebSocket's. */
export class UpgradeFilteringRequest extends IncomingMessage {
  declare offersUpgrade: boolean;

  get upgrade(): boolean {
    return this.offersUpgrade && this.headers.upgrade?.toLowerCase() === "websocket";
  }

  set upgrade(offered: boolean) {
    this.offersUpgrade = offered;
  }
}

const never = (): Promise<never> => new Promise(() => {});

/**
 * One operation, as the library holds it under its id. When an operation ends, the library forgets that id, which a
 * client that has cancelled may be using again. So one that is cancelled never ends.
 */
class Running implements AsyncIterableIterator<ExecutionResult> {
  cancelled = false;
  stream: ResponseStream | undefined;

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<ExecutionResult>> {
    const step = await this.stream?.next();
    return step && !this.cancelled ? step : never();
  }

  async return(): Promise<IteratorResult<ExecutionResult>> {
    this.cancelled = true;
    this.stream?.end();
    return { done: true, value: undefined };
  }
}

const PING_INTERVAL = 12_000;

/**
 * Pings a client, and drops one that has not answered within `patience`. The library's own pings would drop a slow
 * reader before it could be told that it is too slow.
 */
function keepAlive(client: WebSocket, patience: number): void {
  let askedAt: number | undefined;
  const timer = setInterval(() => {
    if (askedAt === undefined) {
      askedAt = performance.now();
      client.ping();
    } else if (performance.now() - askedAt > patience) {
      client.terminate();
    }
  }, PING_INTERVAL);
  client.on("close", () => clearInterval(timer));
  client.on("pong", () => {
    askedAt = undefined;
  });
}

/** Returns the function that closes every connection. */
export function serveWebSockets(server: Server, service: Service): () => void {
  const { options, authenticator, executor, settings } = service;
  const sockets = new WebSocketServer({ noServer: true, maxPayload: settings.limits.maxBodySize });

  server.on("upgrade", (request, socket, head) => {
    const forbidden =
      originRejection(requestOriginOf(request), options, authenticator.locked) !== undefined;
    if (forbidden || !/^\/graphql\/?(?:\?|$)/.test(request.url ?? "")) {
      const reply = `HTTP/1.1 ${forbidden ? "403 Forbidden" : "404 Not Found"}\r\nConnection: close\r\n\r\n`;
      socket.on("error", () => {}).end(reply, () => socket.destroy());
      return;
    }
    sockets.handleUpgrade(request, socket, head, (client) => {
      sockets.emit("connection", client, request);
      keepAlive(client, settings.limits.maxStall + 60_000);
      // A frame that is too large or malformed is the client's fault. ws closes the connection, and there is nothing to log.
      client.removeAllListeners("error").on("error", () => {});
    });
  });

  useServer(
    {
      isProd: true,
      async onConnect({ connectionParams, extra }) {
        try {
          service.admit(
            await authenticator.identify(authorizationOf(connectionParams, extra.request)),
            service.engine.model,
          );
          return true;
        } catch {
          return false;
        }
      },
      async onSubscribe(
        { connectionParams, subscriptions, extra: { request, socket } },
        id,
        params,
      ) {
        const running = new Running();
        subscriptions[id] = running;
        const call = {
          params,
          id: randomUUID(),
          authorization: authorizationOf(connectionParams, request),
          address: request.socket.remoteAddress,
          abandoned: () => socket.readyState !== socket.OPEN || running.cancelled,
        };
        // An operation counts until its answer has been sent, so a client that does not read cannot pile them up.
        const crowded = Object.keys(subscriptions).length > settings.limits.maxSubscriptions;
        const answer = crowded
          ? executor.failure(limitExceeded(settings.limits, "maxSubscriptions"))
          : await service.answer(call);
        if (answer instanceof ResponseStream) running.stream = answer;
        if (call.abandoned()) return running.return().then(never);
        const failed = "errors" in answer && !("data" in answer) ? answer.errors : undefined;
        return failed ?? { ...STAND_IN, rootValue: running.stream ? running : answer };
      },
      subscribe: ({ rootValue }) => rootValue as Running | ExecutionResult,
      onNext: (_, __, ___, ____, { errors, ...rest }: ExecutionResult) => ({
        ...rest,
        ...(errors && { errors: errors.map(formatError) }),
      }),
      onError: (_, __, ___, errors) => errors.map(formatError),
    },
    sockets,
    0,
  );
  return () => {
    for (const client of sockets.clients) client.close(1001, "The server is shutting down");
  };
}

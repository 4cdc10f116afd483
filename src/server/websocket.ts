/**
 * GraphQL over WebSockets, with the `graphql-ws` protocol, on the same port and path as HTTP.
 *
 * The library handles the protocol, and the service executes the operations. The library insists on
 * executing a document itself, so `onSubscribe` hands it a placeholder subscription whose root
 * value is the real result, and `subscribe` returns that value.
 */
import { randomUUID } from "node:crypto";
import { IncomingMessage, type Server } from "node:http";
import type { Duplex } from "node:stream";
import { type ExecutionResult, GraphQLSchema, parse } from "graphql";
import { useServer } from "graphql-ws/use/ws";
import { type WebSocket, WebSocketServer } from "ws";
import { limitExceeded } from "../database/limits/limits.js";
import { formatError } from "../graphql/execution/errors.js";
import { ResponseStream } from "../graphql/execution/stream.js";
import { isRecord } from "../values/scalars.js";
import { originRejection, requestOriginOf } from "./http/origins.js";
import type { Service, ServiceRequest } from "./service.js";

const PLACEHOLDER = { schema: new GraphQLSchema({}), document: parse("subscription { answer }") };

/** In milliseconds. */
const PING_INTERVAL = 12_000;
/** A client has `maxStall` plus this many milliseconds to answer a ping. */
const PONG_GRACE_TIME = 60_000;
/** Turns off the library's pings, in favour of `keepAlive`. */
const NO_LIBRARY_PINGS = 0;
/** The WebSocket close code for a server that is shutting down. */
const GOING_AWAY = 1001;

/**
 * A request that counts as an upgrade only if it asks for a WebSocket. Java and curl offer an
 * upgrade to HTTP/2 with an ordinary request, which Node would also send to the `upgrade` listener.
 */
export class UpgradeFilteringRequest extends IncomingMessage {
  /** Only declared, because the base constructor calls the setter before fields are initialized. */
  declare offersUpgrade: boolean;

  get upgrade(): boolean {
    return this.offersUpgrade && this.headers.upgrade?.toLowerCase() === "websocket";
  }

  set upgrade(offered: boolean) {
    this.offersUpgrade = offered;
  }
}

/** Accepts WebSocket connections on `server`. Returns a function that closes all of them. */
export function serveWebSockets(server: Server, service: Service): () => void {
  const { options, authenticator, settings } = service;
  const { maxBodySize, maxStall } = settings.limits;
  const sockets = new WebSocketServer({ noServer: true, maxPayload: maxBodySize });

  server.on("upgrade", (request, socket, head) => {
    if (originRejection(requestOriginOf(request), options, authenticator.locked)) {
      return rejectUpgrade(socket, "403 Forbidden");
    }
    if (!/^\/graphql\/?(?:\?|$)/.test(request.url ?? "")) {
      return rejectUpgrade(socket, "404 Not Found");
    }
    sockets.handleUpgrade(request, socket, head, (client) => {
      sockets.emit("connection", client, request);
      keepAlive(client, maxStall + PONG_GRACE_TIME);
      // An oversized or malformed frame is the client's fault, and ws closes the connection. This
      // replaces the library's listener, which would log it.
      client.removeAllListeners("error").on("error", () => {});
    });
  });
  serveProtocol(sockets, service);

  return () => {
    for (const client of sockets.clients) client.close(GOING_AWAY, "The server is shutting down");
  };
}

function rejectUpgrade(socket: Duplex, status: string): void {
  socket.on("error", () => {});
  socket.end(`HTTP/1.1 ${status}\r\nConnection: close\r\n\r\n`, () => socket.destroy());
}

/**
 * Pings a client, and disconnects it if no pong arrives within `timeout` milliseconds. The
 * library's pings would disconnect a slow reader before it could be told that it is too slow.
 */
function keepAlive(client: WebSocket, timeout: number): void {
  let pingedAt: number | undefined;
  const timer = setInterval(() => {
    if (pingedAt === undefined) {
      pingedAt = performance.now();
      client.ping();
    } else if (performance.now() - pingedAt > timeout) {
      client.terminate();
    }
  }, PING_INTERVAL);
  client.on("close", () => clearInterval(timer));
  client.on("pong", () => {
    pingedAt = undefined;
  });
}

/** Speaks `graphql-ws` on each connection of `sockets`, and passes its operations to `service`. */
function serveProtocol(sockets: WebSocketServer, service: Service): void {
  const { authenticator, executor } = service;
  const { limits } = service.settings;
  useServer(
    {
      isProd: true,
      async onConnect({ connectionParams, extra }) {
        try {
          const authorization = authorizationOf(connectionParams, extra.request);
          const caller = await authenticator.identify(authorization);
          service.admit(caller, service.engine.model);
          return true;
        } catch {
          return false;
        }
      },
      async onSubscribe({ connectionParams, subscriptions, extra }, id, params) {
        const { socket } = extra;
        // The operation is registered first, so that the client can cancel it while it executes.
        const operation = new ActiveOperation();
        subscriptions[id] = operation;
        const request: ServiceRequest = {
          params,
          id: randomUUID(),
          authorization: authorizationOf(connectionParams, extra.request),
          address: extra.request.socket.remoteAddress,
          abandoned: () => socket.readyState !== socket.OPEN || operation.cancelled,
        };
        // An operation counts until its response has been sent, so a client that does not read
        // cannot pile up responses.
        const isOverLimit = Object.keys(subscriptions).length > limits.maxSubscriptions;
        const result = isOverLimit
          ? executor.errorResponse(limitExceeded(limits, "maxSubscriptions"))
          : await service.execute(request);
        if (result instanceof ResponseStream) operation.stream = result;
        if (request.abandoned()) return operation.return().then(neverSettle);
        // The protocol has a separate message for an operation that fails without any data.
        const errors = "errors" in result && !("data" in result) ? result.errors : undefined;
        return errors ?? { ...PLACEHOLDER, rootValue: operation.stream ? operation : result };
      },
      subscribe: ({ rootValue }) => rootValue as ActiveOperation | ExecutionResult,
      onNext: (_context, _id, _params, _args, { errors, ...rest }: ExecutionResult) => ({
        ...rest,
        ...(errors && { errors: errors.map(formatError) }),
      }),
      onError: (_context, _id, _params, errors) => errors.map(formatError),
    },
    sockets,
    NO_LIBRARY_PINGS,
  );
}

/**
 * Browsers cannot set a WebSocket's headers, so the token may be in `connectionParams`, or in its
 * `headers` object. Either takes precedence over the header of the upgrade request.
 */
function authorizationOf(params: unknown, request: IncomingMessage): string | undefined {
  const nested = isRecord(params) ? params.headers : undefined;
  return authorizationIn(params) ?? authorizationIn(nested) ?? request.headers.authorization;
}

function authorizationIn(headers: unknown): string | undefined {
  if (!isRecord(headers)) return undefined;
  const value = headers.authorization ?? headers.Authorization;
  return typeof value === "string" ? value : undefined;
}

const neverSettle = (): Promise<never> => new Promise(() => {});

/**
 * What the library holds under an operation's id. It calls `return` to cancel the operation.
 *
 * When an operation ends, the library forgets its id. But a client that has cancelled may already
 * be using that id for another operation. A cancelled operation therefore never reports its end.
 */
class ActiveOperation implements AsyncIterableIterator<ExecutionResult> {
  cancelled = false;
  /** Set once the operation has started as a subscription. */
  stream: ResponseStream | undefined;

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<ExecutionResult>> {
    const step = await this.stream?.next();
    return step && !this.cancelled ? step : neverSettle();
  }

  async return(): Promise<IteratorResult<ExecutionResult>> {
    this.cancelled = true;
    this.stream?.end();
    return { done: true, value: undefined };
  }
}

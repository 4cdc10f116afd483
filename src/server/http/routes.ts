/** The routes beside `/graphql`, for those who run the server. */
import type { IncomingMessage, ServerResponse } from "node:http";
import { Registry } from "prom-client";
import { messageOf, SortieError } from "../../values/errors.js";
import type { Service } from "../service.js";
import { originRejection, requestOriginOf } from "./origins.js";

export interface HealthChecks {
  /** Why this server should get no requests at the moment, if it should not. */
  unready(): string | undefined;
  /** In Prometheus's text format. */
  metrics(): Promise<string>;
}

interface Reply {
  readonly status: number;
  readonly text: string;
  readonly headers?: Readonly<Record<string, string>>;
}

/** Never rejects. */
export async function route(
  path: string,
  request: IncomingMessage,
  response: ServerResponse,
  service: Service,
  vitals: HealthChecks,
): Promise<void> {
  const failed = (error: unknown): Reply => {
    const status =
      error instanceof SortieError && { UNAUTHENTICATED: 401, FORBIDDEN: 403 }[String(error.code)];
    return { status: status || 503, text: messageOf(error) };
  };
  const { status, text, headers } = await replyTo(path, request, service, vitals).catch(failed);
  response.writeHead(status, {
    "content-type": "text/plain; charset=utf-8",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
    ...headers,
  });
  response.end(text.endsWith("\n") ? text : `${text}\n`);
}

async function replyTo(
  path: string,
  request: IncomingMessage,
  { authenticator, options }: Service,
  vitals: HealthChecks,
): Promise<Reply> {
  if (path === "/health") return { status: 200, text: "ok" };
  if (path === "/ready") {
    const reason = vitals.unready();
    return reason === undefined ? { status: 200, text: "ready" } : { status: 503, text: reason };
  }
  const objection = originRejection(requestOriginOf(request), options, authenticator.locked);
  if (objection) throw objection;
  if (path === "/") {
    return { status: 302, text: "See /graphql.", headers: { location: "/graphql" } };
  }
  if (path !== "/metrics") {
    return {
      status: 404,
      text: "There is no such route. Use /graphql, /health, /ready or /metrics.",
    };
  }

  const { admin, claims } = await authenticator.identify(request.headers.authorization);
  if (!admin) {
    throw new SortieError(
      claims ? "FORBIDDEN" : "UNAUTHENTICATED",
      "The metrics are for the admin alone. Send the admin key as a bearer token.",
    );
  }
  return {
    status: 200,
    text: await vitals.metrics(),
    headers: { "content-type": Registry.PROMETHEUS_CONTENT_TYPE },
  };
}

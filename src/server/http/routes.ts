/** Every path other than `/graphql`: the health checks, the metrics, and a redirect from `/`. */
import type { IncomingMessage, ServerResponse } from "node:http";
import { Registry } from "prom-client";
import { messageOf, SortieError } from "../../values/errors.js";
import type { Service } from "../service.js";
import { originRejection, requestOriginOf } from "./origins.js";

/** The sources of `/ready` and `/metrics`. */
export interface HealthChecks {
  /** Returns why this server should receive no requests at the moment, or undefined if ready. */
  notReadyReason(): string | undefined;
  /** Resolves to the metrics in Prometheus's text format. */
  metrics(): Promise<string>;
}

interface Reply {
  readonly status: number;
  readonly text: string;
  readonly headers?: Readonly<Record<string, string>>;
}

/** Responds to a request in plain text. It never rejects: an error becomes the response. */
export async function route(
  path: string,
  request: IncomingMessage,
  response: ServerResponse,
  service: Service,
  checks: HealthChecks,
): Promise<void> {
  const { status, text, headers } = await replyTo(path, request, service, checks).catch(errorReply);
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
  checks: HealthChecks,
): Promise<Reply> {
  // The health checks skip the origin check, since a load balancer calls them from elsewhere.
  if (path === "/health") return { status: 200, text: "ok" };
  if (path === "/ready") {
    const reason = checks.notReadyReason();
    return reason === undefined ? { status: 200, text: "ready" } : { status: 503, text: reason };
  }

  const rejection = originRejection(requestOriginOf(request), options, authenticator.locked);
  if (rejection) throw rejection;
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
    text: await checks.metrics(),
    headers: { "content-type": Registry.PROMETHEUS_CONTENT_TYPE },
  };
}

function errorReply(error: unknown): Reply {
  const code = error instanceof SortieError ? error.code : undefined;
  const text = messageOf(error);
  if (code === "UNAUTHENTICATED") return { status: 401, text };
  if (code === "FORBIDDEN") return { status: 403, text };
  return { status: 503, text };
}

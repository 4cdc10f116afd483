/** GraphQL over HTTP. Yoga speaks the protocol, and hands each operation to the service. */
import type { IncomingMessage } from "node:http";
import { createYoga, type GraphQLParams, type Plugin } from "graphql-yoga";
import type { Session } from "../../database/session.js";
import { httpError } from "../../graphql/execution/errors.js";
import type { ExecutorResult } from "../../graphql/execution/executor.js";
import { ResponseStream } from "../../graphql/execution/stream.js";
import { andThen, type MaybePromise } from "../../runtime/promises.js";
import { SortieError } from "../../values/errors.js";
import type { Gateway } from "../options.js";
import type { Service } from "../service.js";
import { readParams, readQueryString } from "./body.js";
import { exampleTabs, graphiqlOptions, renderPage } from "./graphiql.js";
import { allowsOrigin, originRejection } from "./origins.js";
import { PersistedQueries } from "./persisted.js";

/** What Yoga keeps for one HTTP request. The operations of a batch inherit from it. */
interface Exchange {
  readonly req?: IncomingMessage;
  readonly requestId?: string;
  batch?: { last?: Session; queue?: Promise<unknown> };
}

export interface GatewayExtras {
  /** The operations that GraphiQL opens on, if the user has written any. */
  readonly tabs?: () => readonly string[];
  readonly plugins?: readonly Plugin[];
}

export function makeGateway(
  service: Service,
  { tabs = () => [], plugins = [] }: GatewayExtras = {},
): Gateway {
  const { engine, options, authenticator } = service;
  const corsFor = (
    request: Request,
  ): { origin: string[]; exposedHeaders: string[]; maxAge: number } | false => {
    const origin = request.headers.get("origin");
    return (
      origin !== null &&
      allowsOrigin(options, origin) && {
        origin: [],
        exposedHeaders: ["x-request-id", "sortiedb-position"],
        maxAge: 600,
      }
    );
  };
  return createYoga<object, object>({
    plugins: [answering(service), ...plugins],
    cors: options.corsOrigin?.length ? corsFor : false,
    graphiql: () =>
      graphiqlOptions(
        tabs().length > 0 || authenticator.locked ? tabs() : exampleTabs(engine.model),
      ),
    renderGraphiQL: renderPage,
    landingPage: false,
    logging: false,
    multipart: false,
    // Reading the body keeps both of these limits.
    maxRequestBodySize: false,
    batching: { limit: Number.POSITIVE_INFINITY },
  });
}

function answering(service: Service): Plugin<object, Exchange> {
  const { options, authenticator, settings } = service;
  const persisted = new PersistedQueries();

  function answer(
    params: GraphQLParams,
    request: Request,
    { req, requestId: id, batch }: Exchange,
  ): MaybePromise<ExecutorResult> {
    const { headers, signal } = request;
    const call = {
      params,
      request,
      id,
      batch,
      authorization: headers.get("authorization"),
      address: req?.socket?.remoteAddress,
      abandoned: () => signal.aborted,
    };
    const run = (): MaybePromise<ExecutorResult> =>
      andThen(service.answer(call), (result) =>
        result instanceof ResponseStream ? stream(result, request, !batch) : result,
      );
    if (!batch) return run();
    const queued = Promise.resolve(batch.queue).then(run, run);
    batch.queue = queued;
    return queued;
  }

  return {
    onRequestParse({ request, serverContext, setRequestParser }) {
      const provenance = {
        address: serverContext.req?.socket?.remoteAddress,
        header: (name: string) => request.headers.get(name),
      };
      const objection = originRejection(provenance, options, authenticator.locked);
      if (objection) throw httpError(objection, 403);
      if (request.method === "GET") setRequestParser(readQueryString);
      if (request.method !== "POST") return;
      setRequestParser(async () => {
        const params = await readParams(request, serverContext.req, settings.limits);
        if (Array.isArray(params)) serverContext.batch = {};
        return params;
      });
    },
    onParams({ params, setParams, setParamsHandler }) {
      const query = params ? persisted.textOf(params) : undefined;
      if (query !== undefined) setParams({ ...params, query });
      setParamsHandler(({ params, request, context }) => answer(params, request, context));
    },
  };
}

/** Has Yoga send a subscription as server-sent events, until the client leaves. */
function stream(
  responses: ResponseStream,
  { headers, signal }: Request,
  alone: boolean,
): ExecutorResult {
  if (!alone || !/text\/event-stream|\*\/\*/.test(headers.get("accept") ?? "*/*")) {
    responses.end();
    const message =
      "A subscription needs a request of its own, with Accept: text/event-stream, or a graphql-ws connection.";
    return { errors: [httpError(new SortieError("BAD_USER_INPUT", message), alone ? 406 : 400)] };
  }
  headers.set("accept", "text/event-stream");
  if (signal.aborted) responses.end();
  else signal.addEventListener("abort", () => responses.end(), { once: true });
  return responses;
}

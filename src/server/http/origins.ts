/**
 * Rejects requests from other sites' pages. A browser lets any page send a request to any server,
 * even one on localhost, and CORS hides only the response. So there are two checks:
 *
 * - Against cross-site request forgery, a request with an `Origin` header must come from the
 *   server's own origin or from an allowed one.
 * - Against DNS rebinding, in which a page points its own host name at this machine, an open server
 *   requires a loopback name in the `Host` header. It requires a loopback client address too.
 */
import type { IncomingMessage } from "node:http";
import { quote, SortieError } from "../../values/errors.js";

/** Which machines and web pages may call the server. */
export interface OriginOptions {
  /**
   * Lets an open server, which has no authentication, accept requests from other machines and for
   * any host name. Anyone who can reach it then has full access. The default is `false`.
   */
  readonly public?: boolean | undefined;
  /**
   * The other origins whose pages may call the API, such as `https://app.example.com`. Include `*`
   * to allow every origin.
   */
  readonly corsOrigin?: readonly string[] | undefined;
}

/** What the checks need to know of a request, be it a Node request or a Fetch request. */
export interface RequestOrigin {
  /** The client's IP address, if it is known. */
  readonly address: string | undefined;
  /** `name` must be in lower case. */
  header(name: string): string | null | undefined;
}

export const requestOriginOf = ({ socket, headers }: IncomingMessage): RequestOrigin => ({
  address: socket.remoteAddress,
  header: (name) => headers[name]?.toString(),
});

/** Whether a host name or an IP address, without a port, always means this machine. */
export const isLoopback = (host: string): boolean =>
  /^(?:(?:.+\.)?localhost\.?|(?:::ffff:)?127(?:\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);

/** Whether `corsOrigin` lists `origin`. The case and a trailing slash of an entry are ignored. */
export const allowsOrigin = ({ corsOrigin = [] }: OriginOptions, origin: string): boolean =>
  corsOrigin.some(
    (allowed) => allowed === "*" || allowed.replace(/\/$/, "").toLowerCase() === origin,
  );

/** Returns the error to reject a request with, or undefined if the request may proceed. */
export function originRejection(
  { address, header }: RequestOrigin,
  options: OriginOptions,
  locked: boolean,
): SortieError | undefined {
  const host = header("host");
  const origin = header("origin");
  const isLocalClient = !address || isLoopback(address);
  const isLocal = isLocalClient && (!host || isLoopback(host.replace(/:\d*$/, "")));
  if (!isLocal && !locked && !options.public) {
    return new SortieError(
      "FORBIDDEN",
      "This server is open, so it answers only this machine, as localhost. " +
        "Lock it with SORTIEDB_ADMIN_KEY, or start it with --public.",
    );
  }

  if (!origin) return undefined;
  // A proxy may have rewritten the Host header, so the browser's own verdict counts too.
  const isSameOrigin =
    origin.replace(/^https?:\/\//, "") === host || header("sec-fetch-site") === "same-origin";
  if (isSameOrigin || allowsOrigin(options, origin)) return undefined;
  return new SortieError(
    "FORBIDDEN",
    `Pages from ${quote(origin)} may not call this server. ` +
      "To let them, start it with --cors-origin.",
  );
}

/** Keeps other sites' pages out. A browser lets any page send a request to any server, this machine's included. */
import type { IncomingMessage } from "node:http";
import { quote, SortieError } from "../../values/errors.js";

export interface OriginOptions {
  /** Lets an open server answer other machines, under any name. */
  readonly public?: boolean | undefined;
  /** The origins whose pages may call the API, or `*` for all. */
  readonly corsOrigin?: readonly string[] | undefined;
}

/** Where a request comes from, and what it was addressed to. */
export interface RequestOrigin {
  readonly address: string | undefined;
  header(name: string): string | null | undefined;
}

export const requestOriginOf = ({ socket, headers }: IncomingMessage): RequestOrigin => ({
  address: socket.remoteAddress,
  header: (name) => headers[name]?.toString(),
});

/** Takes a name or an address, with no port. */
export const isLoopback = (host: string): boolean =>
  /^(?:(?:.+\.)?localhost\.?|(?:::ffff:)?127(?:\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);

export const allowsOrigin = ({ corsOrigin = [] }: OriginOptions, origin: string): boolean =>
  corsOrigin.some(
    (allowed) => allowed === "*" || allowed.replace(/\/$/, "").toLowerCase() === origin,
  );

/** Why a request is turned away, if it is. */
export function originRejection(
  { address, header }: RequestOrigin,
  options: OriginOptions,
  locked: boolean,
): SortieError | undefined {
  const host = header("host");
  const origin = header("origin");
  // A page can point its own name at this machine, and so become its own origin here.
  const foreign =
    (address && !isLoopback(address)) || (host && !isLoopback(host.replace(/:\d*$/, "")));
  if (foreign && !locked && !options.public) {
    return new SortieError(
      "FORBIDDEN",
      "This server is open, so it answers only this machine, as localhost. Lock it with SORTIEDB_ADMIN_KEY, or start it with --public.",
    );
  }
  if (
    !origin ||
    origin.replace(/^https?:\/\//, "") === host ||
    header("sec-fetch-site") === "same-origin" ||
    allowsOrigin(options, origin)
  ) {
    return undefined;
  }
  return new SortieError(
    "FORBIDDEN",
    `Pages from ${quote(origin)} may not call this server. To let them, start it with --cors-origin.`,
  );
}

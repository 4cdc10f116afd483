import type { YogaServerInstance } from "graphql-yoga";
import { checkArgumentNames } from "../database/library/collection.js";
import { LIMIT_NAMES, type Limits } from "../database/limits/limits.js";
import type { Extend } from "../graphql/extend/types.js";
import { MAX_PAGE_SIZE } from "../query/parse/paging.js";
import { refuse } from "../values/errors.js";
import type { OriginOptions } from "./http/origins.js";
import type { AccessOptions } from "./tokens.js";

export interface DatabaseOptions {
  /** The database folder. By default `.sortiedb`. */
  readonly path?: string | undefined;
  /** A `.graphql` file or a folder of them, which is applied. Without one, the database must exist, and keeps the schema that it has. */
  readonly schema?: string | undefined;
  readonly allowDataLoss?: boolean | undefined;
  /** How long a replaced state stays readable, in milliseconds. By default 15 minutes. */
  readonly cursorTtl?: number | undefined;
  /** The most bytes of columns that are kept in memory. By default 256 MiB. */
  readonly cacheSize?: number | undefined;
}

/** Each is the flag of that name. Sizes are in bytes, and times in milliseconds. */
export interface GatewayOptions extends AccessOptions, OriginOptions, Partial<Limits> {
  readonly extend?: Extend | undefined;
  readonly pageSize?: number | undefined;
  readonly strict?: boolean | undefined;
}

interface Kind {
  readonly what: string;
  readonly fits: (value: unknown) => boolean;
}

const kind = (what: string, fits: Kind["fits"]): Kind => ({ what, fits });
const text = kind("a string", (value) => typeof value === "string");
const boolean = kind("true or false", (value) => typeof value === "boolean");
const upTo = (most: number, what: string): Kind =>
  kind(
    what,
    (value) =>
      typeof value === "number" && Math.floor(value) === value && value >= 1 && value <= most,
  );

const GATEWAY_OPTIONS: Readonly<Record<string, Kind>> = {
  ...Object.fromEntries(
    ["adminKey", "jwtSecret", "jwksUrl", "jwtIssuer", "jwtAudience", "jwtRolesClaim"].map(
      (name) => [name, text],
    ),
  ),
  ...Object.fromEntries(
    LIMIT_NAMES.map((name) => [name, upTo(Infinity, "a whole number of 1 or more")]),
  ),
  pageSize: upTo(MAX_PAGE_SIZE, `a whole number from 1 to ${MAX_PAGE_SIZE}`),
  public: boolean,
  strict: boolean,
  corsOrigin: kind("a list of origins", (value) => Array.isArray(value) && value.every(text.fits)),
  extend: kind("a function", (value) => typeof value === "function"),
};

const DATABASE_OPTIONS: Readonly<Record<keyof DatabaseOptions, Kind>> = {
  path: text,
  schema: text,
  allowDataLoss: boolean,
  cursorTtl: kind("a number of milliseconds", (value) => typeof value === "number" && value >= 0),
  cacheSize: upTo(Infinity, "a whole number of bytes, 1 or more"),
};

/** A misspelt option must not leave a server open. No message shows a value, which may be a secret. */
function checked<Options extends object>(
  options: Options,
  kinds: Readonly<Record<string, Kind>>,
): Options {
  for (const [name, value] of Object.entries(checkArgumentNames(options, Object.keys(kinds)))) {
    if (!kinds[name]?.fits(value)) refuse(`The option ${name} must be ${kinds[name]?.what}.`);
  }
  return { ...options };
}

export const checkOptions = (options: GatewayOptions): GatewayOptions =>
  checked(options, GATEWAY_OPTIONS);
export const checkDatabaseOptions = (options: DatabaseOptions): DatabaseOptions =>
  checked(options, DATABASE_OPTIONS);

export type Gateway = YogaServerInstance<object, object>;

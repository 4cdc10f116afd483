import { LIMIT_NAMES, type Limits } from "../database/limits.js";
import { knownArguments } from "../database/reading.js";
import type { Extend } from "../graphql/schema.js";
import { quote, refuse } from "../values/errors.js";
import type { OriginOptions } from "./origins.js";
import type { AccessOptions } from "./tokens.js";

/** Each is the flag of that name. Sizes are in bytes, and times in milliseconds. */
export interface GatewayOptions extends AccessOptions, OriginOptions, Partial<Limits> {
  readonly extend?: Extend | undefined;
  readonly pageSize?: number | undefined;
  readonly strict?: boolean | undefined;
}

const KINDS: Readonly<Record<string, string>> = {
  ...Object.fromEntries(
    ["adminKey", "jwtSecret", "jwksUrl", "jwtIssuer", "jwtAudience", "jwtRolesClaim"].map((name) => [name, "string"]),
  ),
  ...Object.fromEntries(["pageSize", ...LIMIT_NAMES].map((name) => [name, "number"])),
  public: "boolean",
  strict: "boolean",
  corsOrigin: "list",
  extend: "function",
};

/** A misspelt option must not leave a server open. */
export function checkOptions(options: GatewayOptions): GatewayOptions {
  for (const [name, value] of Object.entries(knownArguments(options, Object.keys(KINDS)))) {
    if ((Array.isArray(value) ? "list" : typeof value) !== KINDS[name])
      refuse(`The option ${name} must be a ${KINDS[name]}.`);
    if (typeof value === "number" && !(value >= 1))
      refuse(`The option ${name} must be 1 or more, not ${quote(value)}.`);
  }
  return options;
}

/** Turns a caller and the schema's rules into filters, which a query then treats as any other. */
import type { Collection } from "../model/model.js";
import { type Filter, NEVER, or } from "../query/logical/filter.js";
import { parseWhere } from "../query/parse/where.js";
import { SortieError } from "../values/errors.js";
import { isNumeric, isRecord, type ScalarType } from "../values/scalars.js";
import { type Action, type Permissions, UNRESTRICTED } from "./permissions.js";
import { claimName, type Rule, rulesOf } from "./rules.js";

export type Claims = Readonly<Record<string, unknown>>;

export interface Caller extends Permissions {
  /** Those of a valid token. The admin has none, and nor has a caller without a token. */
  readonly claims?: Claims | undefined;
}

export const ADMIN: Caller = UNRESTRICTED;

/** A caller who may do what the rules allow. Each filter is made once, so keep the caller while its token lasts. */
export function callerFromClaims(claims: Claims | undefined, rolesClaim = "roles"): Caller {
  const roles = claims ? [claimOf(claims, rolesClaim)].flat() : [];
  const admits = (rule: Rule): boolean =>
    rule.anyone || (claims !== undefined && (rule.role === undefined || roles.includes(rule.role)));
  const known = new WeakMap<Collection, Partial<Record<Action, Filter>>>();
  return {
    admin: false,
    claims,
    allowed(action, collection) {
      const filters = known.get(collection) ?? {};
      known.set(collection, filters);
      filters[action] ??= or(
        rulesOf(collection)
          .filter((rule) => rule.actions.includes(action) && admits(rule))
          .map((rule) => filterOf(collection, rule, claims ?? {})),
      );
      return filters[action];
    },
  };
}

export const ANONYMOUS: Caller = callerFromClaims(undefined);

/** The claim of this name, or else the one at this dotted path. Undefined if there is none. */
function claimOf(claims: unknown, name: string): unknown {
  if (!isRecord(claims)) return undefined;
  if (Object.hasOwn(claims, name)) return claims[name];
  return Object.keys(claims)
    .filter((outer) => name.startsWith(`${outer}.`))
    .map((outer) => claimOf(claims[outer], name.slice(outer.length + 1)))
    .find((claim) => claim !== undefined);
}

/** A rule whose claim is missing, or does not fit its field, matches nothing. */
function filterOf(collection: Collection, { where }: Rule, claims: Claims): Filter {
  const fill = (input: unknown): unknown => {
    const name = claimName(input);
    // The reader refuses a null wherever it stands.
    if (name !== undefined) return claimOf(claims, name) ?? null;
    if (Array.isArray(input)) return input.map(fill);
    return isRecord(input)
      ? Object.fromEntries(Object.entries(input).map(([key, value]) => [key, fill(value)]))
      : input;
  };
  try {
    return parseWhere(collection, fill(where), { operand: convert });
  } catch (error) {
    if (error instanceof SortieError) return NEVER;
    throw error;
  }
}

/** Providers differ on whether an id is text or a number. */
function convert(type: ScalarType, input: unknown): unknown {
  if (type.kind === "String" && Number.isSafeInteger(input)) return String(input);
  return isNumeric(type) && typeof input === "string" && String(Number(input)) === input
    ? Number(input)
    : input;
}

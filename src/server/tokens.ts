/** Who is calling: the admin, the holder of a token, or nobody known. */
import { createHash, timingSafeEqual } from "node:crypto";
import {
  createRemoteJWKSet,
  customFetch,
  errors,
  type FetchImplementation,
  type JWTVerifyGetKey,
  type JWTVerifyOptions,
  jwtVerify,
} from "jose";
import { LRUCache } from "lru-cache";
import { ADMIN, ANONYMOUS, type Caller, type Claims, callerFromClaims } from "../access/caller.js";
import type { MaybePromise } from "../runtime/promises.js";
import { refuse, SortieError } from "../values/errors.js";

/** Any of the first three locks the server. */
export interface AccessOptions {
  /** Whoever sends this as a bearer token may do everything. By default `SORTIEDB_ADMIN_KEY`. */
  readonly adminKey?: string | undefined;
  /** Admits the tokens that are signed with this secret. By default `SORTIEDB_JWT_SECRET`. */
  readonly jwtSecret?: string | undefined;
  /** Admits the tokens that are signed by a key of this set. */
  readonly jwksUrl?: string | undefined;
  readonly jwtIssuer?: string | undefined;
  readonly jwtAudience?: string | undefined;
  /** The claim in which `role` looks. By default `roles`. */
  readonly jwtRolesClaim?: string | undefined;
}

const SECRET_ALGORITHMS = ["HS256", "HS384", "HS512"];
const KEY_ALGORITHMS = [
  "RS256",
  "RS384",
  "RS512",
  "PS256",
  "PS384",
  "PS512",
  "ES256",
  "ES384",
  "ES512",
  "EdDSA",
  "Ed25519",
];

/** A verified token and a fetched key set are each trusted this long, in milliseconds. */
const TRUST = 30_000;
const COOLDOWN = 1000;

const digest = (text: string): Buffer => createHash("sha256").update(text).digest();

export const unauthenticated = (reason: string): SortieError =>
  new SortieError(
    "UNAUTHENTICATED",
    `${reason} Send a valid one as "Authorization: Bearer <token>".`,
  );

/** In milliseconds since 1970. */
export const expiryOf = ({ claims }: Caller): number =>
  typeof claims?.exp === "number" ? claims.exp * 1000 : Number.POSITIVE_INFINITY;

export class Authenticator {
  /** An open server takes everyone for the admin. */
  readonly locked: boolean;
  readonly #options: AccessOptions;
  readonly #adminDigest: Buffer | undefined;
  readonly #secret: Uint8Array | undefined;
  readonly #keys: JWTVerifyGetKey | undefined;
  readonly #verified = new LRUCache<string, Caller>({
    max: 10_000,
    maxSize: 2 ** 24,
    sizeCalculation: (_, token) => token.length,
    ttl: TRUST,
  });

  constructor(options: AccessOptions) {
    const {
      adminKey = process.env.SORTIEDB_ADMIN_KEY,
      jwtSecret = process.env.SORTIEDB_JWT_SECRET,
      jwksUrl,
    } = options;
    checkSettings({ ...options, adminKey, jwtSecret });
    this.#options = options;
    this.#adminDigest = adminKey === undefined ? undefined : digest(adminKey.trim());
    this.#secret = jwtSecret === undefined ? undefined : Buffer.from(jwtSecret);
    this.#keys = jwksUrl === undefined ? undefined : keySetAt(jwksUrl);
    this.locked = (adminKey ?? jwtSecret ?? jwksUrl) !== undefined;
  }

  /** Takes the value of an Authorization header. Fails with UNAUTHENTICATED if that is there and bad. */
  identify(authorization: string | null | undefined): MaybePromise<Caller> {
    if (!this.locked) return ADMIN;
    if (!authorization) return ANONYMOUS;
    const known = this.#verified.get(authorization);
    if (known && Date.now() < expiryOf(known)) return known;
    const [, token] = /^Bearer +(.+)$/i.exec(authorization) ?? [];
    if (token === undefined) {
      throw unauthenticated("The Authorization header holds no bearer token.");
    }
    if (this.#adminDigest && timingSafeEqual(this.#adminDigest, digest(token))) return ADMIN;
    return this.#verify(token).then((caller) => {
      this.#verified.set(authorization, caller);
      return caller;
    });
  }

  async #verify(token: string): Promise<Caller> {
    const secret = this.#secret;
    const keys = this.#keys;
    if (!secret && !keys) throw unauthenticated("That is not the admin key.");
    const { jwtIssuer: issuer, jwtAudience: audience, jwtRolesClaim } = this.#options;
    const algorithms = [...(secret ? SECRET_ALGORITHMS : []), ...(keys ? KEY_ALGORITHMS : [])];
    // The algorithm chooses between the two, so a public key can never serve as a secret.
    const keyFor: JWTVerifyGetKey = (header, input) =>
      keys && KEY_ALGORITHMS.includes(header.alg)
        ? keys(header, input)
        : (secret ?? new Uint8Array());
    try {
      const payload = await verify(token, keyFor, { algorithms, issuer, audience });
      return callerFromClaims(payload, jwtRolesClaim);
    } catch (error) {
      throw unauthenticated(reasonFor(error));
    }
  }
}

/** An empty setting is one that failed to arrive, and must not leave the server open or a claim unchecked. */
function checkSettings({
  adminKey,
  jwtSecret,
  jwksUrl,
  jwtIssuer,
  jwtAudience,
}: AccessOptions): void {
  if (adminKey?.trim() === "") {
    refuse("SORTIEDB_ADMIN_KEY is empty. Give it a long random value, or unset it.");
  }
  if (jwtSecret?.trim() === "") {
    refuse("SORTIEDB_JWT_SECRET is empty. Give it the secret that signs your tokens, or unset it.");
  }
  if (jwksUrl !== undefined && !(/^https?:/.test(jwksUrl) && URL.canParse(jwksUrl))) {
    refuse("--jwks-url is no URL. Give one that starts with https://.");
  }
  for (const [flag, value] of Object.entries({
    "--jwt-issuer": jwtIssuer,
    "--jwt-audience": jwtAudience,
  })) {
    if (value === "") {
      refuse(`${flag} is empty. Give it the value that your tokens have, or leave it out.`);
    }
    if (value !== undefined && (jwtSecret ?? jwksUrl) === undefined) {
      refuse(
        `${flag} is set, but nothing can check a token. Set SORTIEDB_JWT_SECRET or --jwks-url as well.`,
      );
    }
  }
}

class KeySetUnreachable extends Error {}

/** A token with an unknown key has the set fetched again, but not more than once a second. */
function keySetAt(url: string): JWTVerifyGetKey {
  let fetchedAt = 0;
  // The library waits only after a fetch that has worked.
  const sparingly: FetchImplementation = (...request) => {
    if (Math.abs(Date.now() - fetchedAt) < COOLDOWN) return Promise.reject(new KeySetUnreachable());
    fetchedAt = Date.now();
    return fetch(...request);
  };
  const keys = createRemoteJWKSet(new URL(url), {
    cacheMaxAge: TRUST,
    cooldownDuration: COOLDOWN,
    timeoutDuration: 3000,
    [customFetch]: sparingly,
  });
  return (header, token) =>
    keys(header, token).catch((error) => {
      const fetched =
        error instanceof errors.JWKSNoMatchingKey ||
        error instanceof errors.JWKSMultipleMatchingKeys;
      throw fetched ? error : new KeySetUnreachable();
    });
}

/** A token that names no key is tried with each that fits its algorithm. */
async function verify(
  token: string,
  keyFor: JWTVerifyGetKey,
  options: JWTVerifyOptions,
): Promise<Claims> {
  try {
    return (await jwtVerify(token, keyFor, options)).payload;
  } catch (error) {
    for await (const key of error instanceof errors.JWKSMultipleMatchingKeys ? error : []) {
      try {
        return (await jwtVerify(token, key, options)).payload;
      } catch (failure) {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
      }
    }
    throw error;
  }
}

function reasonFor(error: unknown): string {
  if (error instanceof errors.JWTExpired) return "The token has expired.";
  if (error instanceof errors.JWTClaimValidationFailed) {
    return `The token's "${error.claim}" claim is not accepted.`;
  }
  if (error instanceof errors.JOSEAlgNotAllowed) return "The token's algorithm is not accepted.";
  if (error instanceof KeySetUnreachable) {
    return "The token cannot be checked, since the key set cannot be fetched.";
  }
  return "The token is not valid.";
}

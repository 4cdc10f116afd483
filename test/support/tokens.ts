import { SignJWT } from "jose";

export const ADMIN_KEY = "the-admin-key-of-these-tests";
export const SECRET = "the-secret-that-signs-tokens-in-these-tests";
export const LOCKS = { SORTIEDB_ADMIN_KEY: ADMIN_KEY, SORTIEDB_JWT_SECRET: SECRET };

export const NOTES = `
  type Note @collection @allow(to: [READ, CREATE], where: {owner: {eq: {claim: "sub"}}}) { owner: String! }`;

export const bearer = (token) => ({ authorization: `Bearer ${token}` });

export const inSeconds = (seconds) => Math.ceil(Date.now() / 1000) + seconds;

export const sign = (claims, key = Buffer.from(SECRET), header = { alg: "HS256" }) =>
  new SignJWT({ sub: "ann", ...claims }).setProtectedHeader(header).sign(key);

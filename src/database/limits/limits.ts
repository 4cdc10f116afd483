/** Every limit on what a client may ask, with its default. Each has a flag of its name: `maxDepth` has `--max-depth`. */
import { SortieError } from "../../values/errors.js";

interface Limit {
  readonly value: number;
  readonly unit: "count" | "bytes" | "ms";
  /** What is limited, to follow "The limit on". */
  readonly what: string;
  readonly remedy: string;
}

const count = (value: number, what: string, remedy: string): Limit => ({
  value,
  unit: "count",
  what,
  remedy,
});

export const LIMITS = {
  maxBodySize: {
    value: 10 * 2 ** 20,
    unit: "bytes",
    what: "the size of a request",
    remedy: "Send it in parts",
  },
  maxBatch: count(100, "the operations in a batch", "Send smaller batches"),
  maxTokens: count(
    100_000,
    "the tokens, and the lines, in an operation's text",
    "Move values into variables",
  ),
  maxDepth: count(50, "the depth of a selection", "Select less deeply"),
  maxVariableDepth: count(128, "the depth of a variable or argument", "Flatten it"),
  maxValues: count(1_000_000, "the values in an operation's variables", "Send them in parts"),
  maxFields: count(
    10_000,
    "the fields in an operation, with its fragments written out",
    "Select fewer, and repeat none",
  ),
  maxAliases: count(1000, "the aliases in an operation", "Use a filter or a bulk mutation"),
  maxReads: count(
    50_000_000,
    "the entries and documents that a request reads",
    "Narrow the filter, or add an index",
  ),
  maxDocuments: count(400_000, "the documents in an answer", "Ask for smaller pages"),
  maxResponseSize: {
    value: 100 * 2 ** 20,
    unit: "bytes",
    what: "the size of an answer",
    remedy: "Ask for smaller pages, or fewer fields",
  },
  maxTime: {
    value: 30_000,
    unit: "ms",
    what: "the time for a request",
    remedy: "Ask for less, or add an index",
  },
  maxSubscriptions: count(
    2000,
    "the subscriptions of one client",
    "End some, or use one with a wider filter",
  ),
  maxStall: {
    value: 30_000,
    unit: "ms",
    what: "how long a subscriber leaves an event unread",
    remedy: "Subscribe again, with the last cursor as after",
  },
} as const satisfies Record<string, Limit>;

export type Limits = { readonly [Name in keyof typeof LIMITS]: number };

export const LIMIT_NAMES = Object.keys(LIMITS) as (keyof Limits)[];

export const limitsFrom = (value: (name: keyof Limits) => number): Limits =>
  Object.fromEntries(LIMIT_NAMES.map((name) => [name, value(name)])) as Limits;

/** For code that the user runs themselves. */
export const UNLIMITED: Limits = limitsFrom(() => Number.POSITIVE_INFINITY);

export const flagOf = (name: keyof Limits): string =>
  `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

export function limitExceeded(limits: Limits, name: keyof Limits): SortieError {
  const { unit, what, remedy } = LIMITS[name];
  const amount = unit === "count" ? limits[name] : `${limits[name]} ${unit}`;
  return new SortieError(
    "LIMIT_EXCEEDED",
    `The limit on ${what} is ${amount}. ${remedy}, or raise ${flagOf(name)}.`,
  );
}

import { suggestionList } from "graphql/jsutils/suggestionList.js";

export type ErrorCode =
  | "BAD_USER_INPUT"
  | "INVALID_CURSOR"
  | "HISTORY_EXPIRED"
  | "NO_INDEX"
  | "NOT_UNIQUE"
  | "NOT_FOUND"
  | "BROKEN_REFERENCE"
  | "CONFLICT"
  | "LIMIT_EXCEEDED"
  | "UNAUTHENTICATED"
  | "FORBIDDEN"
  | "UNAVAILABLE";

/** A failure that is meant for the caller: its message names the cause and the way out. Any other error is a defect. */
export class SortieError extends Error {
  override readonly name = "SortieError";
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export function refuse(message: string): never {
  throw new SortieError("BAD_USER_INPUT", message);
}

export const unavailable = (message: string, cause?: unknown): SortieError =>
  new SortieError("UNAVAILABLE", message, { cause });

/** `error` with `place` before its message, if it is meant for the caller. */
export function withLocation(place: string, error: unknown): unknown {
  return error instanceof SortieError
    ? new SortieError(error.code, `${place}: ${error.message}`)
    : error;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** A value as it is shown in a message: on one line, and short. */
export function quote(value: unknown): string {
  if (typeof value === "object" && value !== null) {
    return Array.isArray(value) ? "a list" : "an object";
  }
  if (typeof value !== "string") return String(value);
  return JSON.stringify(value.length > 80 ? `${value.slice(0, 77)}...` : value);
}

/** "a", "a and b", "a, b and c". */
export function formatList(items: readonly string[], conjunction = "and"): string {
  return items.length < 2
    ? items.join("")
    : `${items.slice(0, -1).join(", ")} ${conjunction} ${items.at(-1)}`;
}

/** A sentence that offers the option nearest to `name`, or else lists the options. */
export function suggest(name: unknown, options: readonly string[]): string {
  const [nearest] = typeof name === "string" ? suggestionList(name.slice(0, 100), options) : [];
  if (nearest !== undefined) return `Did you mean ${quote(nearest)}?`;
  if (options.length === 0) return "Remove it.";
  return options.length > 16
    ? `Use one of ${options.slice(0, 16).join(", ")}, ...`
    : `Use ${formatList(options, "or")}.`;
}

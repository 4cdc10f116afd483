import { destination, type Logger, pino } from "pino";
import type { Session } from "../../database/session.js";
import { adviceFor } from "../../query/plan/advice.js";
import type { Observer } from "../service.js";

export type Log = Logger;

/** JSON lines on standard error. */
export function openLog(level: string): Log {
  const formatters = { level: (label: string) => ({ level: label }) };
  return pino(
    { level, formatters, base: { pid: process.pid }, timestamp: pino.stdTimeFunctions.isoTime },
    destination({ dest: 2, sync: true }),
  );
}

export interface LogOptions {
  readonly logRequests?: boolean;
  /** In milliseconds. */
  readonly slowQuery: number;
}

/** An operation's text, variables and headers may hold secrets, so none of them is logged. */
export function logging(log: Log, { logRequests, slowQuery }: LogOptions): Observer {
  const adviceOf = (session: Session | undefined): string[] => [
    ...new Set(session?.outlines.flatMap(adviceFor)),
  ];
  return {
    answered({ id }, session, { errors = [] }, milliseconds) {
      const slow = milliseconds >= slowQuery;
      const codes = errors.map(({ extensions }) => extensions.code);
      const defective = codes.includes("INTERNAL_SERVER_ERROR");
      if (!slow && !logRequests && !defective) return;
      const line = {
        requestId: id,
        operation: session?.operationName?.slice(0, 100),
        collections: [...new Set(session?.outlines.map(({ collection }) => collection.name))],
        milliseconds: Math.round(milliseconds * 10) / 10,
        cost: session?.cost,
        errors: [...new Set(codes)],
      };
      if (slow) log.warn({ ...line, advice: adviceOf(session) }, "slow query");
      else log[defective ? "error" : "info"](line, "request");
    },
    defect: (error) => log.error({ err: error }, "unexpected error"),
  };
}

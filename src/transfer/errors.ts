/** Errors about files, and the row limit that several of them report. */
import { messageOf, refuse, SortieError } from "../values/errors.js";

export const MAX_ROW_MIB = 16;

/** The most characters in a row. It bounds memory, and how far an unclosed quote is followed. */
export const MAX_ROW_LENGTH = MAX_ROW_MIB * 2 ** 20;

/** An error in a whole file or column. It stops the import even if bad rows are being skipped. */
export class FileError extends SortieError {
  constructor(file: string, line: number | undefined, message: string) {
    super("BAD_USER_INPUT", `${formatLocation(file, line)}  ${message}`);
  }
}

export const formatLocation = (file: string, line?: number): string =>
  line ? `${file}:${line}` : file;

/** Runs `work`, and reports a failed system call as a user's error that names `path`. */
export function withFileErrors<T>(path: string, verb: "read" | "written", work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Error && "syscall" in error)) throw error;
    return refuse(`${path} cannot be ${verb}: ${messageOf(error)}.`);
  }
}

/** Escapes control characters other than line feeds, so that a file cannot command a terminal. */
export const printable = (text: string): string =>
  text.replace(
    /(?!\n)\p{Cc}/gu,
    (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );

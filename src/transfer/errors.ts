import { messageOf, refuse, SortieError } from "../values/errors.js";

/** The most characters in a row. It bounds memory, and how far an unclosed quote is followed. */
export const MAX_ROW_LENGTH = 16 * 2 ** 20;

/** A fault of a whole file or column, which skipping a row cannot mend. */
export class FileError extends SortieError {
  constructor(file: string, line: number | undefined, message: string) {
    super("BAD_USER_INPUT", `${formatLocation(file, line)}  ${message}`);
  }
}

export const formatLocation = (file: string, line?: number): string =>
  line ? `${file}:${line}` : file;

/** Makes a failure of the file system an error for the caller. */
export function withFileErrors<T>(path: string, verb: "read" | "written", work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Error && "syscall" in error)) throw error;
    return refuse(`${path} cannot be ${verb}: ${messageOf(error)}.`);
  }
}

/** Text from a file, with its control characters spelled out so that a terminal does not obey them. */
export const printable = (text: string): string =>
  text.replace(
    /(?!\n)\p{Cc}/gu,
    (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );

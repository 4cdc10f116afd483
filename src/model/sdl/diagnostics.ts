/** Problems in a schema, reported as `file:line:column  message`. */
import { type ASTNode, GraphQLError } from "graphql";
import { SortieError } from "../../values/errors.js";

interface Diagnostic {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly message: string;
}

/** Collects the problems of a schema, so that all of them are reported at once. */
export class Diagnostics {
  readonly #entries: Diagnostic[] = [];

  /** Records a problem at the start of `node`. */
  add(node: ASTNode, message: string): void {
    this.addError(new GraphQLError(message, { nodes: node }));
  }

  /** Records an error at its first location, or at the start of its file if it has none. */
  addError({ source, locations, message }: GraphQLError): void {
    const { line, column } = locations?.[0] ?? { line: 1, column: 1 };
    this.#entries.push({ file: source?.name ?? "schema", line, column, message });
  }

  /** Runs `work`. If it throws a `SortieError`, records that at `node` and returns undefined. */
  capture<T>(node: ASTNode, work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof SortieError)) throw error;
      this.add(node, error.message);
      return undefined;
    }
  }

  /** Throws the distinct diagnostics, if any, as one error with a line each, in source order. */
  throwIfAny(): void {
    if (this.#entries.length === 0) return;
    const lines = this.#entries
      .toSorted((a, b) => a.file.localeCompare(b.file) || a.line - b.line || a.column - b.column)
      .map(({ file, line, column, message }) => `${file}:${line}:${column}  ${message}`);
    throw new SortieError("BAD_USER_INPUT", [...new Set(lines)].join("\n"));
  }
}

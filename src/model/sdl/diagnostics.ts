import { type ASTNode, GraphQLError } from "graphql";
import { SortieError } from "../../values/errors.js";

/** Collects what is wrong with a schema, so that all of it is reported at once. */
export class Diagnostics {
  readonly #found: { file: string; line: number; column: number; message: string }[] = [];

  add(node: ASTNode, message: string): void {
    this.addError(new GraphQLError(message, { nodes: node }));
  }

  addError({ source, locations, message }: GraphQLError): void {
    this.#found.push({
      file: source?.name ?? "schema",
      line: 1,
      column: 1,
      ...locations?.[0],
      message,
    });
  }

  /** What `work` gives, or undefined if it refuses, which is then a mistake at `node`. */
  capture<T>(node: ASTNode, work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof SortieError)) throw error;
      this.add(node, error.message);
      return undefined;
    }
  }

  /** Throws if there are any, with one to a line. */
  throwIfAny(): void {
    if (this.#found.length === 0) return;
    const lines = this.#found
      .toSorted((a, b) => a.file.localeCompare(b.file) || a.line - b.line || a.column - b.column)
      .map(({ file, line, column, message }) => `${file}:${line}:${column}  ${message}`);
    throw new SortieError("BAD_USER_INPUT", [...new Set(lines)].join("\n"));
  }
}

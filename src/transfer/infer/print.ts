/** Prints drafted types as the text of a schema. */
import type { DraftType } from "./draft.js";

export const printSchema = (types: readonly DraftType[]): string => types.map(printType).join("\n");

function printType({ name, directive, description, fields }: DraftType): string {
  const opening = ["type", name, directive, "{"].filter(Boolean).join(" ");
  const body = fields.flatMap((field) => [
    ...descriptionLines(field.description),
    [`${field.name}: ${field.type}`, ...field.directives].join(" "),
  ]);
  const indented = body.map((line) => `  ${line}`);
  return [...descriptionLines(description), opening, ...indented, "}\n"].join("\n");
}

/** A JSON string without lone surrogates is also a GraphQL string. */
const descriptionLines = (description: string | undefined): string[] =>
  description ? [JSON.stringify(description.toWellFormed())] : [];

export interface DraftField {
  readonly name: string;
  type: string;
  directives: string[];
  readonly description?: string;
}

export interface DraftType {
  readonly name: string;
  /** These two are set on a collection. */
  readonly plural?: string;
  readonly directive?: string;
  readonly description?: string;
  readonly fields: DraftField[];
}

export const printSchema = (types: readonly DraftType[]): string => types.map(printType).join("\n");

function printType({ name, directive, description, fields }: DraftType): string {
  const lines = fields.flatMap((field) => [
    ...described(field.description),
    [`${field.name}: ${field.type}`, ...field.directives].join(" "),
  ]);
  const start = ["type", name, directive, "{"].filter(Boolean).join(" ");
  return [...described(description), start, ...lines.map((line) => `  ${line}`), "}\n"].join("\n");
}

/** A JSON string is a GraphQL string. */
const described = (description: string | undefined): string[] =>
  description ? [JSON.stringify(description.toWellFormed())] : [];

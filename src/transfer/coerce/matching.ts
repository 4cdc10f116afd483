/** Which collection a file is for, and which field a column is for. */
import {
  type Collection,
  type Declaration,
  type Field,
  ID,
  type Model,
  type Shape,
  TS,
} from "../../model/model.js";
import { formatList, quote, refuse, suggest } from "../../values/errors.js";
import { fold } from "../../values/text.js";
import { FileError } from "../errors.js";
import type { InputFile } from "../files/inputs.js";
import { FAUNA_STEM } from "../formats/fauna.js";

/** A name without its case, accents, spaces and punctuation. */
export const normalizeName = (name: string): string => fold(name).replace(/[^\p{L}\p{N}]/gu, "");

/** The description that ties a field to a column, or a collection to a file, where their names do not. */
export const importedFrom = (name: string): string => `Imported from \`${name}\`.`;

const comesFrom = (node: Declaration | undefined, name: string): boolean =>
  node?.description?.value.includes(importedFrom(name)) === true;

/** The name of the collection that a file is for, as it was written. */
export function collectionNameOf({ name, stem }: InputFile, given: string | undefined): string {
  if (given) return given;
  if (stem === "") refuse(`Say which collection ${name} is for, with --collection NAME.`);
  return FAUNA_STEM.exec(stem)?.[1] ?? stem;
}

function findNamed({ collections }: Model, name: string): Collection | undefined {
  return (
    collections.find((collection) => collection.name === name) ??
    collections.find((collection) => comesFrom(collection.node, name)) ??
    collections.find((collection) => collection.plural === name) ??
    collections.find((collection) =>
      [collection.name, collection.plural].map(normalizeName).includes(normalizeName(name)),
    )
  );
}

export function collectionNamed(model: Model, name: string): Collection {
  const names = model.collections.map((collection) => collection.name);
  return (
    findNamed(model, name) ??
    refuse(`There is no collection ${quote(name)}. ${suggest(name, names)}`)
  );
}

export function collectionFor(
  model: Model,
  input: InputFile,
  given: string | undefined,
): Collection {
  if (given) return collectionNamed(model, given);
  const subject = collectionNameOf(input, given);
  // Downloads and exports add numbers: `products (1)`, `products-2024-03-01`.
  const found =
    findNamed(model, subject) ?? findNamed(model, subject.replace(/[-_ (]+\d[-\d_ .()]*$/, ""));
  if (found) return found;
  const names = formatList(
    model.collections.slice(0, 16).map((collection) => collection.plural),
    "or",
  );
  const message = `No collection is named ${quote(subject)}. Name the file after one (${names}), or pass --collection.`;
  throw new FileError(input.name, undefined, message);
}

/** The field for a column or a key. An exact name wins over a loose one. */
export function fieldFor(shape: Shape, name: string): Field | undefined {
  const { fields } = shape;
  const exact =
    fields.find((field) => field.apiName === name) ??
    fields.find((field) => comesFrom(field.node, name));
  const wanted = normalizeName(name);
  if (exact || wanted === "") return exact;
  const isCollection = shape.kind === "Collection";
  const own = fields.filter((field) => !isCollection || field.number !== TS);
  return (
    own.find((field) => normalizeName(field.apiName) === wanted) ??
    own.find((field) => normalizeName(field.name) === wanted) ??
    (isCollection && wanted === `${normalizeName(shape.name)}id`
      ? own.find((field) => field.number === ID)
      : undefined)
  );
}

export function unknownFieldMessage(shape: Shape, name: string): string {
  const names = shape.fields.flatMap(({ apiName }) => (apiName === "_ts" ? [] : apiName));
  return `${shape.name} has no such field. ${suggest(name, names)} To leave it out, pass --ignore-unknown.`;
}

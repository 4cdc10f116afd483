/**
 * Drafts the `@relation` fields for foreign keys. One that holds ids is already a reference, and
 * needs only its inverse. One that holds another key's values gets a relation in each direction.
 */
import { singularOf, upperFirst } from "../../model/names.js";
import type { DraftField, DraftType, SchemaDraft, ScopedField } from "./draft.js";
import { isReservedField } from "./naming.js";

/** Call it after every collection has its fields. */
export function addRelations(draft: SchemaDraft): void {
  for (const { from, target: table, to } of draft.keys.joins.values()) {
    const isReference = draft.referenceTarget(from) !== undefined;
    const source = draft.fields.get(from);
    const target = draft.collections.get(table);
    if (!source || !target) continue;
    if (isReference) {
      addInverse(draft, source, target);
      continue;
    }
    const key = draft.fields.get(to)?.field;
    // If only one end is a numeric code, that end has become a String, and the types differ.
    if (!key || from.parent || from.isNumericCode !== to.isNumericCode) continue;
    key.directives = ["@unique"];
    addLookup(draft, source, target, key);
    addInverse(draft, source, target, key);
  }
}

/** Adds beside `source` a relation to the document of `target` that has its value in `key`. */
function addLookup(
  draft: SchemaDraft,
  { field, scope }: ScopedField,
  target: DraftType,
  key: DraftField,
): void {
  const owner = scope.type;
  const name = claimFieldName(owner, singularOf(target.name), "Ref");
  const directive = `@relation(from: "${field.name}", to: "${key.name}")`;
  owner.fields.push({ name, type: target.name, directives: [directive] });
  draft.notes.push(`${owner.name}.${name} joins ${field.name} to ${target.name}.${key.name}.`);
}

/** Adds to `target` the list of documents whose `source` field holds its `key`, or else its id. */
function addInverse(
  draft: SchemaDraft,
  { field, scope }: ScopedField,
  target: DraftType,
  key?: DraftField,
): void {
  const { collection } = scope;
  const path = [...scope.path, field.name];
  // The plural alone is unclear for a self-reference, or if there are several such relations.
  const isUnclear = collection === target || countJoins(draft, collection, target) > 1;
  const qualifier = `By${path.map(upperFirst).join("")}`;
  const preferred = `${collection.plural}${isUnclear ? qualifier : ""}`;
  const from = key ? `from: "${key.name}", ` : "";
  target.fields.push({
    name: claimFieldName(target, preferred, qualifier),
    type: `[${collection.name}!]!`,
    directives: [`@relation(${from}to: "${path.join(".")}")`],
  });
}

/** Counts the foreign keys that lead from `collection` to `target`. */
function countJoins(draft: SchemaDraft, collection: DraftType, target: DraftType): number {
  const joins = [...draft.keys.joins.values()].filter(
    (join) =>
      draft.collections.get(join.target) === target &&
      draft.fields.get(join.from)?.scope.collection === collection,
  );
  return joins.length;
}

const claimFieldName = (owner: DraftType, preferred: string, suffix: string): string =>
  owner.fieldNames.claim(preferred, suffix, (name) => (isReservedField(name) ? undefined : [name]));

/** Drafts a collection for each table: its name, its id and the fields for its other columns. */
import { pluralOf, singularOf, upperFirst } from "../../model/names.js";
import { quote } from "../../values/errors.js";
import { importedFrom, matchesAny, normalizeName } from "../coerce/matching.js";
import type { DraftType, SchemaDraft } from "./draft.js";
import { addInferredFields } from "./fields.js";
import { camelCase, NameAllocator, namesUsedByType } from "./naming.js";
import type { TableProfile } from "./tables.js";
import type { ValueProfile } from "./value-profile.js";

export function addCollections(draft: SchemaDraft, tables: readonly TableProfile[]): void {
  // All are named first, since a field may refer to a later one, and embedded types take names too.
  for (const table of tables) draft.collections.set(table, newCollection(draft.typeNames, table));
  for (const [table, collection] of draft.collections) {
    draft.types.push(collection);
    const spellingsOf = (profile: ValueProfile): string[] => {
      const aliases = [...table.aliases].filter(([, column]) => column === profile);
      return [profile.name, ...aliases.map(([name]) => name)];
    };
    const id = draft.keys.ids.get(table);
    addIdField(draft, collection, id ? spellingsOf(id) : []);
    const columns = [...table.columns.values()].filter((profile) => profile !== id);
    const scope = { type: collection, collection, path: [], inList: false };
    addInferredFields(draft, scope, columns, table.rowCount, spellingsOf);
  }
}

/** Returns a collection with no fields. Its description lists the files that would not match it. */
function newCollection(typeNames: NameAllocator, table: TableProfile): DraftType {
  const singularName = camelCase(table.singular);
  const pluralName = camelCase(table.plural);
  const preferred = upperFirst(singularName);
  // `sales2024` reads better than the default plural, `sale2024s`.
  const customPluralOf = (name: string): string | undefined =>
    name === preferred && /\d$/.test(name) && pluralName !== singularName ? pluralName : undefined;

  const name = typeNames.claim(preferred, "Record", (candidate) =>
    namesUsedByType(candidate, "Collection", customPluralOf(candidate)),
  );
  const customPlural = customPluralOf(name);
  const plural = customPlural ?? pluralOf(singularOf(name));
  const unmatched = [...table.names].filter(
    (fileName) => name !== preferred || !matchesAny(fileName, [name, plural]),
  );
  return {
    name,
    plural,
    directive: customPlural ? `@collection(plural: "${customPlural}")` : "@collection",
    description: unmatched.map(importedFrom).join(" "),
    fields: [],
    fieldNames: new NameAllocator(["id"]),
  };
}

/** `spellings` holds the id column's name, then its aliases. It is empty for generated ids. */
function addIdField(draft: SchemaDraft, collection: DraftType, spellings: readonly string[]): void {
  const [column] = spellings;
  const matchingNames = ["id", `${normalizeName(collection.name)}id`];
  const matchesByName = column !== undefined && matchingNames.includes(normalizeName(column));
  const description = matchesByName ? "" : spellings.map(importedFrom).join(" ");
  collection.fields.push({ name: "id", type: "ID!", directives: [], description });
  if (column === "id") return;
  const origin =
    column === undefined ? "generated, since no column is an id" : `the column ${quote(column)}`;
  draft.notes.push(`${collection.name}.id is ${origin}.`);
}

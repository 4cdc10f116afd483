/**
 * Drafts a field for each column, and an embedded type for each column of objects.
 *
 * The import must match every column back to its field, by the rules of `coerce/matching.ts`. Where
 * the names alone would not do that, the field's description names its column.
 */
import { referenceName, upperFirst } from "../../model/names.js";
import { quote } from "../../values/errors.js";
import { isNumeric } from "../../values/scalars.js";
import { hasShortYear, YEARS_FROM_HINT } from "../coerce/dates.js";
import { importedFrom, matchesAny, normalizeName } from "../coerce/matching.js";
import type { DraftField, DraftType, SchemaDraft, Scope } from "./draft.js";
import {
  camelCase,
  fieldNameOf,
  isReservedField,
  NameAllocator,
  namesUsedByType,
  nounsOf,
  referenceFieldName,
  wordsOf,
} from "./naming.js";
import type { ValueProfile } from "./value-profile.js";

/** The most indexes in a collection. Each costs every write a little. */
const MAX_INDEXES = 40;
/** Text that is longer than this on average is prose, which nobody sorts by. */
const MAX_INDEXED_LENGTH = 100;

interface FieldNames {
  readonly name: string;
  /** The name in inputs and imports, which for the reference `artist` is `artistId`. */
  readonly apiName: string;
}

/** A column or key whose field has been named. */
interface NamedColumn extends FieldNames {
  readonly profile: ValueProfile;
  readonly isList: boolean;
  /** The profile of a list's elements, and otherwise the same as `profile`. */
  readonly element: ValueProfile;
  /** The collection that it refers to, if it is a reference. */
  readonly target: DraftType | undefined;
}

const ID_NAMES: FieldNames = { name: "id", apiName: "id" };

/**
 * Adds a field for each of `profiles` to the type of `scope`. A field is required if it has a value
 * in all `objectCount` rows or objects. `spellingsOf` gives the names that a column has in files.
 */
export function addInferredFields(
  draft: SchemaDraft,
  scope: Scope,
  profiles: readonly ValueProfile[],
  objectCount: number,
  spellingsOf = (profile: ValueProfile): string[] => [profile.name],
): void {
  const columns = nameColumns(draft, scope.type, profiles);
  const allNames = scope.type === scope.collection ? [...columns, ID_NAMES] : columns;
  for (const column of columns) {
    const { profile, element, name, apiName, target } = column;
    const unmatched = matchesOnlyItsField(column, allNames)
      ? []
      : spellingsOf(profile).filter((spelling) => spelling !== apiName);
    const description = unmatched.map(importedFrom).join(" ");
    const field: DraftField = { name, type: "", directives: [], description };
    scope.type.fields.push(field);
    draft.fields.set(element, { field, scope });

    const typeName = target?.name ?? draftElementType(draft, scope, column);
    field.type = wrapType(typeName, column, objectCount);
    if (!target && isWorthIndexing(draft, scope, element)) field.directives.push("@index");

    const fullName = `${scope.type.name}.${name}`;
    if (unmatched.length > 0) draft.notes.push(`${fullName} is the column ${quote(profile.name)}.`);
    noteType(draft, fullName, column);
  }
}

function nameColumns(
  draft: SchemaDraft,
  owner: DraftType,
  profiles: readonly ValueProfile[],
): NamedColumn[] {
  const columnNames = new Set(profiles.map(({ name }) => name));
  return profiles.map((profile, index) => {
    const isList = profile.type === "list";
    const element = isList && profile.element ? profile.element : profile;
    const target = draft.referenceTarget(element);
    const apiNameOf = (name: string): string => (target ? referenceName(name, isList) : name);

    const plain = fieldNameOf(profile.name);
    const preferred = (target ? referenceFieldName(plain, isList) : plain) || `column${index + 1}`;
    const plainSuffix = isReservedField(preferred) ? "Value" : "2";
    const name = owner.fieldNames.claim(preferred, target ? "Ref" : plainSuffix, (candidate) => {
      const apiName = apiNameOf(candidate);
      // An exact name always matches, so a field must not have the name of another column.
      const isOtherColumn = apiName !== profile.name && columnNames.has(apiName);
      return isReservedField(candidate) || isOtherColumn ? undefined : [candidate, apiName];
    });
    return { profile, isList, element, target, name, apiName: apiNameOf(name) };
  });
}

/** Whether a column's normalized name matches its own field, and no other of `fields`. */
function matchesOnlyItsField(column: NamedColumn, fields: readonly FieldNames[]): boolean {
  const columnName = column.profile.name;
  const matches = fields.filter(({ name, apiName }) => matchesAny(columnName, [name, apiName]));
  return matches.length === 1 && matches[0] === column && normalizeName(columnName) !== "";
}

/** Returns the name of the type of a column's values. For objects, it drafts an embedded type. */
function draftElementType(
  draft: SchemaDraft,
  scope: Scope,
  { element, name, isList }: NamedColumn,
): string {
  const { type } = element;
  if (type !== "object") return element.isNumericCode ? "String" : type;

  const words = element.isElement ? nounsOf(name).singular : wordsOf(name);
  const preferred = scope.type.name + upperFirst(camelCase(words));
  const typeName = draft.typeNames.claim(preferred, "Object", (candidate) =>
    namesUsedByType(candidate, "Embedded"),
  );
  const embedded: DraftType = { name: typeName, fields: [], fieldNames: new NameAllocator() };
  draft.types.push(embedded);
  const innerScope: Scope = {
    type: embedded,
    collection: scope.collection,
    path: [...scope.path, name],
    inList: scope.inList || isList,
  };
  addInferredFields(draft, innerScope, [...element.properties.values()], element.count);
  return typeName;
}

/** Adds the brackets of a list, and a `!` wherever no null was seen. */
function wrapType(typeName: string, column: NamedColumn, objectCount: number): string {
  const { profile, element, isList, target } = column;
  // A blank cell is a value in a String field, but is null in a reference.
  const valueCount = target ? profile.count : profile.nonNullCount;
  const required = objectCount > 0 && valueCount === objectCount ? "!" : "";
  if (!isList) return `${typeName}${required}`;
  return `[${typeName}${element.hasNull ? "" : "!"}]${required}`;
}

/** Scalars are indexed, unless they are prose or URLs, or are nested deeply or under a list. */
function isWorthIndexing(draft: SchemaDraft, scope: Scope, profile: ValueProfile): boolean {
  const { type, count, textLength, urlCount } = profile;
  if (type === "JSON" || type === "object" || scope.path.length > 1 || scope.inList) return false;
  if (count === 0 || textLength > count * MAX_INDEXED_LENGTH || urlCount * 2 >= count) return false;
  const indexed = [...draft.fields.values()].filter(
    (other) => other.scope.collection === scope.collection && other.field.directives.length > 0,
  );
  return indexed.length < MAX_INDEXES;
}

/** Explains a field's type where the user may have expected another. */
function noteType(draft: SchemaDraft, fullName: string, { element, target }: NamedColumn): void {
  const { notes } = draft;
  const { type, scalarType, nullWord, counterexample, possibleCode } = element;
  const missedTable = draft.keys.dangling.get(element);
  if (target) {
    notes.push(`${fullName} is a reference to ${target.name}.`);
  } else if (missedTable) {
    const missed = draft.collections.get(missedTable)?.name;
    notes.push(`${fullName} is no reference, since not all its values are ids of ${missed}.`);
  } else if (type === "JSON") {
    notes.push(`${fullName} is JSON, since no other type holds its values.`);
  } else if (type === "String" && counterexample !== undefined) {
    const hint = hasShortYear(counterexample) ? ` If that is a date, pass ${YEARS_FROM_HINT}` : "";
    notes.push(`${fullName} is a String because of ${quote(counterexample)}.${hint}`);
  } else if (possibleCode !== undefined && isNumeric({ kind: type }) && !element.isNumericCode) {
    notes.push(
      `${fullName} is a number. ` +
        `If ${quote(possibleCode)} is a code, make it a String and import again.`,
    );
  }
  if (nullWord && scalarType && scalarType !== "String") {
    notes.push(
      `${fullName} is a String because of ${quote(nullWord)}. ` +
        `If that means null, pass --null ${quote(nullWord)}.`,
    );
  }
}

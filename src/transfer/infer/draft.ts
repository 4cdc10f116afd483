/** Profiles and keys to the types of a schema. */
import { pluralOf, referenceName, singularOf, upperFirst } from "../../model/names.js";
import { quote } from "../../values/errors.js";
import { isNumeric } from "../../values/scalars.js";
import { hasShortYear, YEARS_FROM_HINT } from "../coerce/dates.js";
import { importedFrom, normalizeName } from "../coerce/matching.js";
import type { InferredKeys, Join } from "./keys.js";
import {
  camel,
  fieldNameOf,
  isReservedField,
  NameAllocator,
  namesOfType,
  nounsOf,
  wordsOf,
} from "./naming.js";
import type { DraftField, DraftType } from "./print.js";
import type { TableProfile } from "./tables.js";
import type { ValueProfile } from "./value-profile.js";

/** Each index costs every write a little. */
const MAX_INDEXES = 40;
/** Longer text is prose, which nobody sorts by. */
const MAX_SORTED_LENGTH = 100;
/** These hold digits, and no quantities. */
const LABEL = /(?:zip|zipcode|postcode|postalcode|phone|phonenumber|mobile|fax|isbn\d*|version)$/;
const SHORT_YEAR = ` If that is a date, pass ${YEARS_FROM_HINT}`;

/** A type, and the field names that it has given out. */
interface Holder extends DraftType {
  readonly names: NameAllocator;
}

/** Where a type stands: its collection, and the fields on the way from there. */
interface Place {
  readonly root: Holder;
  readonly path: readonly string[];
  readonly inList: boolean;
}

export class SchemaDrafter {
  readonly types: DraftType[] = [];
  readonly notes: string[] = [];
  readonly #keys: InferredKeys;
  readonly #typeNames = new NameAllocator();
  readonly #collections = new Map<TableProfile, Holder>();
  readonly #placed = new Map<ValueProfile, { holder: Holder; field: DraftField; place: Place }>();

  constructor(tables: readonly TableProfile[], keys: InferredKeys) {
    this.#keys = keys;
    for (const table of tables) this.#collections.set(table, this.#collectionOf(table));
    for (const [table, holder] of this.#collections) {
      this.types.push(holder);
      const id = keys.ids.get(table);
      const spellings = (profile: ValueProfile): string[] =>
        [...table.spellings].flatMap(([name, same]) => (same === profile ? name : []));
      const alias = (name: string): boolean =>
        ["id", `${normalizeName(holder.name)}id`].includes(normalizeName(name));
      const origins = id && !alias(id.name) ? [id.name, ...spellings(id)] : [];
      holder.fields.push({
        name: "id",
        type: "ID!",
        directives: [],
        description: origins.map(importedFrom).join(" "),
      });
      if (id?.name !== "id") {
        this.notes.push(
          `${holder.name}.id is ${id ? `the column ${quote(id.name)}` : "generated, since no column is an id"}.`,
        );
      }
      const columns = [...table.columns.values()].filter((profile) => profile !== id);
      this.#addFields(
        holder,
        columns,
        table.rows,
        { root: holder, path: [], inList: false },
        spellings,
      );
    }
    for (const join of keys.joins.values()) this.#addRelations(join);
  }

  #collectionOf({ one, many, subjects }: TableProfile): Holder {
    const wanted = upperFirst(camel(one));
    // `sales2024` reads better than `sale2024s`.
    const own = /\d$/.test(wanted) && camel(many) !== camel(one) ? camel(many) : undefined;
    const name = this.#typeNames.claim(wanted, "Record", (each) =>
      namesOfType(each, "Collection", each === wanted ? own : undefined),
    );
    const given = name === wanted ? own : undefined;
    const plural = given ?? pluralOf(singularOf(name));
    const apart = [...subjects].filter(
      (subject) =>
        name !== wanted || ![name, plural].map(normalizeName).includes(normalizeName(subject)),
    );
    const directive = given ? `@collection(plural: "${given}")` : "@collection";
    return {
      name,
      plural,
      directive,
      description: apart.map(importedFrom).join(" "),
      fields: [],
      names: new NameAllocator(["id"]),
    };
  }

  #addFields(
    holder: Holder,
    profiles: readonly ValueProfile[],
    total: number,
    place: Place,
    spellings = (_: ValueProfile): string[] => [],
  ): void {
    const columns = new Set(profiles.map(({ name }) => name));
    const drafts = profiles.map((profile, at) => {
      const isList = profile.type === "list";
      const value = (isList && profile.element) || profile;
      const target = this.#referenceTarget(value);
      const apiNameOf = (name: string): string => (target ? referenceName(name, isList) : name);
      const own = fieldNameOf(profile.name);
      const wanted = (target ? referenceFieldName(own, isList) : own) || `column${at + 1}`;
      const name = holder.names.claim(
        wanted,
        target ? "Ref" : isReservedField(wanted) ? "Value" : "2",
        (each) => {
          // An import takes a column for the field of exactly its name.
          const isOthers = apiNameOf(each) !== profile.name && columns.has(apiNameOf(each));
          return isReservedField(each) || isOthers ? undefined : [each, apiNameOf(each)];
        },
      );
      return { profile, value, isList, target, name, apiName: apiNameOf(name) };
    });

    for (const { profile, value, isList, target, name, apiName } of drafts) {
      const matches = (each: { name: string; apiName: string }): boolean =>
        [each.name, each.apiName].map(normalizeName).includes(normalizeName(profile.name));
      const rivals = [
        ...drafts,
        ...holder.fields
          .slice(0, holder === place.root ? 1 : 0)
          .map(({ name }) => ({ name, apiName: name })),
      ].filter(matches);
      const isClear =
        rivals.length === 1 && matches({ name, apiName }) && normalizeName(profile.name) !== "";
      const origins = [profile.name, ...spellings(profile)].filter(
        (column) => column !== apiName && !isClear,
      );
      const field: DraftField = {
        name,
        type: "",
        directives: [],
        description: origins.map(importedFrom).join(" "),
      };
      holder.fields.push(field);
      this.#placed.set(value, { holder, field, place });
      const inner = {
        root: place.root,
        path: [...place.path, name],
        inList: place.inList || isList,
      };
      const named = target?.name ?? this.#typeOf(holder, value, inner);
      const required = total > 0 && (target ? profile.count : profile.present) === total;
      field.type = `${isList ? `[${named}${value.hasNull ? "" : "!"}]` : named}${required ? "!" : ""}`;
      if (!target && this.#isWorthIndexing(value, place)) field.directives.push("@index");
      this.#noteGuesses(`${holder.name}.${name}`, value, target, origins);
    }
  }

  #referenceTarget(profile: ValueProfile): Holder | undefined {
    const join = this.#keys.joins.get(profile);
    const isPlain = profile.type !== "JSON";
    return join && isPlain && this.#keys.ids.get(join.target) === join.to
      ? this.#collections.get(join.target)
      : undefined;
  }

  #typeOf(holder: Holder, profile: ValueProfile, place: Place): string {
    const { type } = profile;
    if (type !== "object") return isLabel(profile) ? "String" : type;
    const own = place.path.at(-1) ?? "";
    const wanted =
      holder.name +
      upperFirst(camel(profile.parent?.element === profile ? nounsOf(own).one : wordsOf(own)));
    const name = this.#typeNames.claim(wanted, "Object", (each) => namesOfType(each, "Embedded"));
    const embedded: Holder = { name, fields: [], names: new NameAllocator() };
    this.types.push(embedded);
    this.#addFields(embedded, [...profile.properties.values()], profile.count, place);
    return name;
  }

  #isWorthIndexing(
    { type, count, length, links }: ValueProfile,
    { root, path, inList }: Place,
  ): boolean {
    if (type === "JSON" || type === "object" || path.length > 1 || inList) return false;
    const indexes = [...this.#placed.values()].filter(
      ({ place, field }) => place.root === root && field.directives.length > 0,
    );
    return (
      count > 0 &&
      length <= count * MAX_SORTED_LENGTH &&
      links * 2 < count &&
      indexes.length < MAX_INDEXES
    );
  }

  #noteGuesses(
    field: string,
    profile: ValueProfile,
    target: Holder | undefined,
    origins: readonly string[],
  ): void {
    const { type, nullWord, fit, spoiler, doubtful } = profile;
    const missed = this.#keys.broken.get(profile);
    if (origins.length > 0) this.notes.push(`${field} is the column ${quote(profile.name)}.`);
    if (target) {
      this.notes.push(`${field} is a reference to ${target.name}.`);
    } else if (missed) {
      this.notes.push(
        `${field} is no reference, since not all its values are ids of ${this.#collections.get(missed)?.name}.`,
      );
    } else if (type === "JSON") {
      this.notes.push(`${field} is JSON, since no other type holds its values.`);
    } else if (type === "String" && spoiler !== undefined) {
      this.notes.push(
        `${field} is a String because of ${quote(spoiler)}.${hasShortYear(spoiler) ? SHORT_YEAR : ""}`,
      );
    } else if (doubtful !== undefined && isNumeric({ kind: type }) && !isLabel(profile)) {
      this.notes.push(
        `${field} is a number. If ${quote(doubtful)} is a code, make it a String and import again.`,
      );
    }
    if (nullWord && fit && fit !== "String") {
      this.notes.push(
        `${field} is a String because of ${quote(nullWord)}. If that means null, pass --null ${quote(nullWord)}.`,
      );
    }
  }

  /** The way back from a reference, or both ways of a join on other values than ids. */
  #addRelations({ from, target: table, to }: Join): void {
    const source = this.#placed.get(from);
    const key = this.#placed.get(to);
    const target = this.#collections.get(table);
    const isReference = this.#referenceTarget(from) !== undefined;
    if (
      !source ||
      !target ||
      (!isReference && (!key || from.parent || isLabel(from) !== isLabel(to)))
    ) {
      return;
    }
    const { holder, field, place } = source;
    const add = (
      owner: Holder,
      wanted: string,
      suffix: string,
      type: string,
      ends: string,
    ): string => {
      const name = owner.names.claim(wanted, suffix, (each) =>
        isReservedField(each) ? undefined : [each],
      );
      owner.fields.push({ name, type, directives: [`@relation(${ends})`] });
      return name;
    };
    if (key && !isReference) {
      key.field.directives = ["@unique"];
      const name = add(
        holder,
        singularOf(target.name),
        "Ref",
        target.name,
        `from: "${field.name}", to: "${key.field.name}"`,
      );
      this.notes.push(
        `${holder.name}.${name} joins ${field.name} to ${target.name}.${key.field.name}.`,
      );
    }
    const path = [...place.path, field.name];
    const ways = [...this.#keys.joins.values()].filter(
      (join) => join.target === table && this.#placed.get(join.from)?.place.root === place.root,
    );
    const by = `By${path.map(upperFirst).join("")}`;
    const wanted = `${place.root.plural}${ways.length > 1 || place.root === target ? by : ""}`;
    add(
      target,
      wanted,
      by,
      `[${place.root.name}!]!`,
      `${key && !isReference ? `from: "${key.field.name}", ` : ""}to: "${path.join(".")}"`,
    );
  }
}

const isLabel = (profile: ValueProfile): boolean =>
  /^(?:Int|Long|Float)$/.test(profile.type) &&
  profile.areCells &&
  LABEL.test(normalizeName(profile.name));

/** `artistId` gives `artist`, and the list `labelIds` gives `labels`. */
function referenceFieldName(name: string, isList: boolean): string {
  const stem = name.replace(/(?<=.)I[dD]s?$|(?<=[a-z]{3})ids?$/, "");
  return isList && stem !== name ? camel(nounsOf(stem).many) : stem;
}

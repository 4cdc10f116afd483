import type { ConstDirectiveNode } from "graphql";
import { quote } from "../../values/errors.js";
import { keySignatureOf, makeIndex } from "../indexes.js";
import type { Numbering } from "../migration/layout.js";
import type {
  Collection,
  Embedded,
  Field,
  Link,
  NamedIndex,
  Path,
  Reference,
  Route,
  Shape,
  Unique,
} from "../model.js";
import { isName } from "../names.js";
import { findPath, nestedIn, pathOf, routeOf } from "../paths.js";
import type { Diagnostics } from "./diagnostics.js";
import { argumentNode, directivesNamed, listArgument, textArgument } from "./directives.js";

const MAX_PARTS = 16;

type Indexing = Pick<
  Collection,
  "primary" | "indexes" | "columns" | "namedIndexes" | "uniques" | "references"
>;

/** The indexes that a collection declares, and those that its references and the relations into it need. */
export function buildIndexes(
  collection: Collection,
  links: readonly Link[],
  numbering: Numbering,
  diagnostics: Diagnostics,
): Indexing {
  const wanted = new Map<
    string,
    { names: Set<string>; parts: readonly Path[]; isBTree: boolean }
  >();
  const namedIndexes: NamedIndex[] = [];
  const uniques = new Map<string, Omit<Unique, "index">>();
  const references: Reference[] = [];

  const want = (paths: readonly Path[], name?: string): void => {
    // Every entry ends with the id.
    const parts = paths.at(-1)?.name === "id" ? paths.slice(0, -1) : paths;
    const label = labelOf(parts);
    const index = wanted.get(label) ?? {
      names: new Set<string>(),
      parts,
      isBTree: parts.length > 1,
    };
    wanted.set(label, index);
    index.names.add(name ?? label);
    index.isBTree ||= name !== undefined;
  };
  const wantUnique = (paths: readonly Path[], node: ConstDirectiveNode): void => {
    want(paths);
    if (labelOf(paths) !== "id") uniques.set(labelOf(paths), { paths, node });
  };

  for (const path of scalarPaths(collection, undefined, [], diagnostics)) {
    const { node, target, onDelete } = lastField(path);
    if (target) references.push({ path, target, onDelete });
    if (target || directivesNamed(node, "index").length > 0) want([path]);
    for (const directive of directivesNamed(node, "unique")) wantUnique([path], directive);
  }
  for (const link of links) {
    if (link.target === collection) want([link.to]);
  }

  for (const node of directivesNamed(collection.node, "unique")) {
    const paths = readPaths(collection, node, "fields", diagnostics).map(({ path }) => path);
    if (listArgument(node, "fields").length === 0) {
      diagnostics.add(node, 'On a type, @unique needs its fields: @unique(fields: ["a", "b"]).');
    } else if (paths.length > 0 && checkParts(paths, node, diagnostics)) {
      wantUnique(paths, node);
    }
  }
  for (const node of directivesNamed(collection.node, "index")) {
    const name = textArgument(node, "name");
    const terms = readPaths(collection, node, "terms", diagnostics).map(({ path }) => path);
    const values = readPaths(collection, node, "values", diagnostics);
    const paths = [...terms, ...values.map(({ path }) => path)];
    if (
      name === undefined &&
      listArgument(node, "terms").length + listArgument(node, "values").length === 0
    ) {
      diagnostics.add(
        node,
        'On a type, @index needs a name, terms or values: @index(values: ["price"]).',
      );
    } else if (name !== undefined && !isName(name)) {
      diagnostics.add(
        argumentNode(node, "name") ?? node,
        `${quote(name)} cannot be part of a field's name. Use letters, digits and "_".`,
      );
    } else if (checkParts(paths, node, diagnostics)) {
      want(paths, name);
      if (name !== undefined) namedIndexes.push({ name, terms, values, node });
    }
  }

  const primaryNames = [...(wanted.get("")?.names ?? [])].filter((name) => name !== "");
  wanted.delete("");
  const indexes = [...wanted].map(([label, { names, parts, isBTree }]) => {
    const number = numbering.numberIndex(collection.number, parts.map(keySignatureOf));
    return makeIndex(number, [...names], parts, isBTree || uniques.has(label));
  });
  const paths = [collection.id, ...indexes.flatMap(({ parts }) => parts)];
  const columns = [...new Map(paths.map((path) => [path.name, path])).values()];
  const primary = makeIndex(collection.number, primaryNames, []);
  const withIndex = ([label, unique]: [string, Omit<Unique, "index">]): Unique => ({
    ...unique,
    index: indexes.find(({ parts }) => labelOf(parts) === label),
  });
  return {
    primary,
    indexes,
    columns,
    namedIndexes,
    uniques: Array.from(uniques, withIndex),
    references,
  };
}

const labelOf = (paths: readonly Path[]): string => paths.map((path) => path.name).join(", ");

function lastField({ fields }: Path): Field {
  return fields.reduce((_, field) => field);
}

/** Whether the schema itself asks for an index on this field, wherever its type is embedded. */
const isIndexed = ({ target, node }: Field): boolean =>
  target !== undefined ||
  directivesNamed(node, "index").length + directivesNamed(node, "unique").length > 0;

function holdsIndexed(shape: Embedded, seen = new Set<Shape>()): boolean {
  seen.add(shape);
  return shape.fields.some(
    (field) =>
      isIndexed(field) ||
      (field.type.kind === "Embedded" && !seen.has(field.type) && holdsIndexed(field.type, seen)),
  );
}

/** The paths of `shape` that may need an index. */
function* scalarPaths(
  shape: Shape,
  outer: Route | undefined,
  holders: readonly Shape[],
  diagnostics: Diagnostics,
): Iterable<Path> {
  for (const field of shape.fields) {
    const { type } = field;
    if (type.kind !== "Embedded") {
      yield nestedIn(outer, pathOf(field));
    } else if (!holdsIndexed(type)) {
    } else if (type !== shape && !holders.includes(type)) {
      yield* scalarPaths(type, nestedIn(outer, routeOf([field])), [...holders, shape], diagnostics);
    } else if (field.node) {
      diagnostics.add(
        field.node.name,
        `${type.name} holds itself, so its references and indexes would have no end. Make it a @collection.`,
      );
    }
  }
}

function readPaths(
  collection: Collection,
  directive: ConstDirectiveNode,
  name: string,
  diagnostics: Diagnostics,
): NamedIndex["values"] {
  return listArgument(directive, name).flatMap(({ text, node }) => {
    const descending = name === "values" && text.startsWith("-");
    const path = diagnostics.capture(node, () =>
      findPath(collection, text.slice(descending ? 1 : 0)),
    );
    if (path?.many && name === "values") {
      diagnostics.add(node, `${path.name} is a list, which has no order. Move it to terms.`);
    }
    return path ? [{ path, descending }] : [];
  });
}

function checkParts(
  paths: readonly Path[],
  node: ConstDirectiveNode,
  diagnostics: Diagnostics,
): boolean {
  const names = paths.map((path) => path.name);
  const repeated = names.find((name, at) => names.indexOf(name) < at);
  if (repeated) {
    diagnostics.add(node, `${quote(repeated)} is named twice. Remove one.`);
  } else if (paths.length > MAX_PARTS) {
    diagnostics.add(node, `An index has ${MAX_PARTS} fields at most. Remove some.`);
  } else if (paths.filter((path) => path.many).length > 1) {
    diagnostics.add(node, "Only one field of an index may be a list. Give each its own index.");
  } else {
    return true;
  }
  return false;
}

/** Reports the index directives that stand where they cannot work. */
export function checkIndexLocations(shape: Shape, diagnostics: Diagnostics): void {
  for (const name of ["index", "unique"]) {
    for (const node of shape.kind === "Embedded" ? directivesNamed(shape.node, name) : []) {
      diagnostics.add(
        node,
        `${shape.name} is embedded, and only a collection has a @${name}. Mark it @collection, or move this to the type that holds it.`,
      );
    }
    for (const field of shape.fields) {
      for (const node of directivesNamed(field.node, name)) {
        if (node.arguments?.length) {
          diagnostics.add(node, `On a field, @${name} takes no arguments. Move it to the type.`);
        }
        if (field.type.kind !== "Embedded") continue;
        const example = `@${name}(${name === "index" ? "values" : "fields"}: ["${field.name}.${field.type.fields[0]?.name}"])`;
        diagnostics.add(
          node,
          `${field.name} is an embedded object. Name its fields on the type: ${example}.`,
        );
      }
    }
  }
}

/** What Apollo Federation adds to the schema language: `@link` imports, and checks of `@key`. */
import { type ConstDirectiveNode, type DefinitionNode, Kind, visit } from "graphql";
import { isRecord } from "../../values/scalars.js";
import { type EntityKey, federationLink, parseEntityKey } from "../federation.js";
import type { Collection, Embedded, Model } from "../model.js";
import type { Diagnostics } from "./diagnostics.js";
import {
  argumentNode,
  argumentValue,
  directivesNamed,
  FEDERATION_DIRECTIVES,
  textArgument,
} from "./directives.js";

const FEDERATION_2_URL = /^https:\/\/specs\.apollo\.dev\/federation\/v2\.\d+$/;

/**
 * Renames federation's directives to their standard names, whatever `@link` imports them as, so
 * that later passes know each by one name. Reports any that a schema uses without a `@link`.
 */
export function resolveImportedNames(
  nodes: readonly DefinitionNode[],
  diagnostics: Diagnostics,
): DefinitionNode[] {
  const directives = nodes.flatMap((node) =>
    node.kind === Kind.SCHEMA_EXTENSION ? (node.directives ?? []) : [],
  );
  const link = federationLink({ directives });
  if (link && !FEDERATION_2_URL.test(textArgument(link, "url") ?? "")) {
    diagnostics.add(
      argumentNode(link, "url") ?? link,
      'Only Federation 2 can be linked. Use url: "https://specs.apollo.dev/federation/v2.6".',
    );
  }
  const aliases = aliasesOf(link);
  const rename = (node: ConstDirectiveNode): ConstDirectiveNode => {
    const name = aliases.get(node.name.value) ?? node.name.value;
    if (!link && FEDERATION_DIRECTIVES.includes(name)) {
      diagnostics.add(
        node,
        `@${name} is for a subgraph. Add: extend schema ` +
          `@link(url: "https://specs.apollo.dev/federation/v2.6", import: ["@${name}"])`,
      );
    }
    return { ...node, name: { ...node.name, value: name } };
  };
  return nodes.map((node) =>
    visit(node, { Directive: { leave: (directive) => rename(directive as ConstDirectiveNode) } }),
  );
}

/**
 * Maps each alias of a directive to its standard name. An alias is either namespaced, as in
 * `federation__key`, or imported, as in `{ name: "@key", as: "@identity" }`.
 */
function aliasesOf(link: ConstDirectiveNode | undefined): Map<string, string> {
  const namespace = textArgument(link, "as") ?? "federation";
  const aliases = new Map(FEDERATION_DIRECTIVES.map((name) => [`${namespace}__${name}`, name]));
  const imports = [argumentValue(link, "import")].flat();
  for (const imported of imports) {
    if (isRecord(imported) && imported.as) {
      // Both names start with "@".
      aliases.set(String(imported.as).slice(1), String(imported.name).slice(1));
    }
  }
  return aliases;
}

/** A `@key` directive. `key` is undefined if its field set is invalid. */
interface DeclaredKey {
  readonly node: ConstDirectiveNode;
  readonly key: EntityKey | undefined;
}

/** Checks every `@key`, and the fields of the entities that other subgraphs store. */
export function checkEntities({ collections, embedded }: Model, diagnostics: Diagnostics): void {
  for (const shape of [...collections, ...embedded]) {
    const keys = directivesNamed(shape.node, "key").map((node): DeclaredKey => {
      const fields = textArgument(node, "fields") ?? "";
      return { node, key: diagnostics.capture(node, () => parseEntityKey(shape, fields)) };
    });
    if (shape.kind === "Collection") checkKeysAreUnique(shape, keys, diagnostics);
    else if (keys.length > 0) checkForeignFields(shape, keys, diagnostics);
  }
}

/** Reports each resolvable key that includes neither the id nor a whole unique constraint. */
function checkKeysAreUnique(
  collection: Collection,
  keys: readonly DeclaredKey[],
  diagnostics: Diagnostics,
): void {
  const uniques = [[collection.id], ...collection.uniques.map(({ paths }) => paths)];
  for (const { node, key } of keys) {
    const isUnique = uniques.some((paths) => paths.every(({ name }) => keyIncludes(key, name)));
    if (isUnique || argumentValue(node, "resolvable") === false) continue;
    diagnostics.add(node, `Many ${collection.plural} can share this key. Mark its fields @unique.`);
  }
}

/** Reports each field of a foreign entity that is neither part of a key nor `@external`. */
function checkForeignFields(
  entity: Embedded,
  keys: readonly DeclaredKey[],
  diagnostics: Diagnostics,
): void {
  if (directivesNamed(entity.node, "external").length > 0) return;
  for (const { name, node = entity.node } of entity.fields) {
    if (keys.some(({ key }) => keyIncludes(key, name))) continue;
    if (directivesNamed(node, "external").length > 0) continue;
    diagnostics.add(
      node.name,
      `${entity.name} is another subgraph's entity, so only its key is known here. ` +
        `Remove ${name}, mark it @external, or mark the type @collection.`,
    );
  }
}

/**
 * Whether a key has a part at or below the route `name`. An invalid key has been reported already,
 * so it counts as including everything, and causes no further diagnostics.
 */
function keyIncludes(key: EntityKey | undefined, name: string): boolean {
  return !key || key.parts.some(({ path }) => `${path.name}.`.startsWith(`${name}.`));
}

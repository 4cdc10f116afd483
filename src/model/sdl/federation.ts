/** What Apollo Federation adds to the schema language. */
import { type ConstDirectiveNode, type DefinitionNode, Kind, visit } from "graphql";
import { isRecord } from "../../values/scalars.js";
import { type EntityKey, federationLink, parseEntityKey } from "../federation.js";
import type { Model } from "../model.js";
import type { Diagnostics } from "./diagnostics.js";
import {
  argumentNode,
  argumentValue,
  directivesNamed,
  FEDERATION_DIRECTIVES,
  textArgument,
} from "./directives.js";

const SPECIFICATION = /^https:\/\/specs\.apollo\.dev\/federation\/v2\.\d+$/;

/** The definitions with federation's directives under their plain names, whatever `@link` imports them as. */
export function resolveImportedNames(
  nodes: readonly DefinitionNode[],
  diagnostics: Diagnostics,
): DefinitionNode[] {
  const link = federationLink({
    directives: nodes.flatMap((node) =>
      node.kind === Kind.SCHEMA_EXTENSION ? (node.directives ?? []) : [],
    ),
  });
  if (link && !SPECIFICATION.test(textArgument(link, "url") ?? "")) {
    diagnostics.add(
      argumentNode(link, "url") ?? link,
      'Only Federation 2 can be linked. Use url: "https://specs.apollo.dev/federation/v2.6".',
    );
  }
  const names = new Map(
    FEDERATION_DIRECTIVES.map((name) => [
      `${textArgument(link, "as") ?? "federation"}__${name}`,
      name,
    ]),
  );
  for (const imported of [argumentValue(link, "import")].flat()) {
    if (isRecord(imported) && imported.as) {
      names.set(String(imported.as).slice(1), String(imported.name).slice(1));
    }
  }
  const Directive = (node: ConstDirectiveNode): ConstDirectiveNode => {
    const value = names.get(node.name.value) ?? node.name.value;
    if (!link && FEDERATION_DIRECTIVES.includes(value)) {
      diagnostics.add(
        node,
        `@${value} is for a subgraph. Add: extend schema @link(url: "https://specs.apollo.dev/federation/v2.6", import: ["@${value}"])`,
      );
    }
    return { ...node, name: { ...node.name, value } };
  };
  return nodes.map((node) =>
    visit(node, {
      Directive: { leave: (directive) => Directive(directive as ConstDirectiveNode) },
    }),
  );
}

export function checkEntities({ collections, embedded }: Model, diagnostics: Diagnostics): void {
  for (const shape of [...collections, ...embedded]) {
    const nodes = directivesNamed(shape.node, "key");
    const keys = nodes.map((node) =>
      diagnostics.capture(node, () => parseEntityKey(shape, textArgument(node, "fields") ?? "")),
    );
    const holds = (key: EntityKey | undefined, name: string): boolean =>
      !key || key.parts.some(({ path }) => `${path.name}.`.startsWith(`${name}.`));
    if (shape.kind === "Collection") {
      for (const [at, node] of nodes.entries()) {
        const identifies = [[shape.id], ...shape.uniques.map(({ paths }) => paths)].some((paths) =>
          paths.every(({ name }) => holds(keys[at], name)),
        );
        if (!identifies && argumentValue(node, "resolvable") !== false) {
          diagnostics.add(
            node,
            `Many ${shape.plural} can share this key. Mark its fields @unique.`,
          );
        }
      }
    } else if (nodes.length > 0) {
      for (const { name, node = shape.node } of shape.fields) {
        if (
          keys.some((key) => holds(key, name)) ||
          [node, shape.node].some((holder) => directivesNamed(holder, "external").length > 0)
        ) {
          continue;
        }
        diagnostics.add(
          node.name,
          `${shape.name} is another subgraph's entity, so only its key is known here. Remove ${name}, mark it @external, or mark the type @collection.`,
        );
      }
    }
  }
}

import { type DocumentNode, type FragmentDefinitionNode, Kind, type SelectionSetNode } from "graphql";

/** The size of a selection with its fragments written out, which can be vast for a short text. */
export interface Size {
  readonly depth: number;
  readonly fields: number;
  readonly aliases: number;
}

const NOTHING: Size = { depth: 0, fields: 0, aliases: 0 };

/** Takes time in proportion to the text. An unknown fragment, or one in a cycle, counts as empty. */
export function measure(document: DocumentNode, selection: SelectionSetNode): Size {
  const fragments = new Map<string, FragmentDefinitionNode>();
  for (const node of document.definitions)
    if (node.kind === Kind.FRAGMENT_DEFINITION) fragments.set(node.name.value, node);
  const known = new Map<SelectionSetNode, Size>();

  function sizeOf(set: SelectionSetNode | undefined): Size {
    if (!set || known.has(set)) return (set && known.get(set)) ?? NOTHING;
    known.set(set, NOTHING);
    let [depth, fields, aliases] = [0, 0, 0];
    for (const node of set.selections) {
      const inner = sizeOf(
        node.kind === Kind.FRAGMENT_SPREAD ? fragments.get(node.name.value)?.selectionSet : node.selectionSet,
      );
      const isField = node.kind === Kind.FIELD;
      depth = Math.max(depth, inner.depth + Number(isField));
      fields += inner.fields + Number(isField);
      aliases += inner.aliases + Number(isField && node.alias !== undefined);
    }
    known.set(set, { depth, fields, aliases });
    return { depth, fields, aliases };
  }
  return sizeOf(selection);
}

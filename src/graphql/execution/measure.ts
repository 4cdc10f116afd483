import {
  type DocumentNode,
  type FragmentDefinitionNode,
  Kind,
  type SelectionSetNode,
} from "graphql";

/** The size of a selection with its fragments written out, which can be vast for a short text. */
export interface SelectionSize {
  readonly depth: number;
  readonly fields: number;
  readonly aliases: number;
  /** The fields that lead to another object, such as a join does. The `node` of an edge is not one. */
  readonly objects: number;
}

export type Fragments = Readonly<Record<string, FragmentDefinitionNode>>;

const NOTHING: SelectionSize = { depth: 0, fields: 0, aliases: 0, objects: 0 };

export function fragmentsOf(document: DocumentNode): Fragments {
  const fragments: Record<string, FragmentDefinitionNode> = Object.create(null);
  for (const node of document.definitions) {
    if (node.kind === Kind.FRAGMENT_DEFINITION) fragments[node.name.value] = node;
  }
  return fragments;
}

/** A selection belongs to one document, so it is measured once. */
const known = new WeakMap<SelectionSetNode, SelectionSize>();

/** Takes time in proportion to the text. An unknown fragment, or one in a cycle, counts as empty. */
export function measureSelection(
  set: SelectionSetNode | undefined,
  fragments: Fragments,
): SelectionSize {
  const found = set ? known.get(set) : NOTHING;
  if (found || !set) return found ?? NOTHING;
  known.set(set, NOTHING);
  let depth = 0;
  let fields = 0;
  let aliases = 0;
  let objects = 0;
  for (const node of set.selections) {
    const inner = measureSelection(
      node.kind === Kind.FRAGMENT_SPREAD
        ? fragments[node.name.value]?.selectionSet
        : node.selectionSet,
      fragments,
    );
    const isField = node.kind === Kind.FIELD;
    depth = Math.max(depth, inner.depth + Number(isField));
    fields += inner.fields + Number(isField);
    aliases += inner.aliases + Number(isField && node.alias !== undefined);
    objects +=
      inner.objects +
      Number(isField && inner !== NOTHING && (node.alias ?? node.name).value !== "node");
  }
  const size = { depth, fields, aliases, objects };
  known.set(set, size);
  return size;
}

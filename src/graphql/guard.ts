/** Refuses an operation that is over a limit, before parsing, validation or coercion can take long over it. */
import {
  type DocumentNode,
  type FieldNode,
  Kind,
  Lexer,
  type SelectionSetNode,
  Source,
  TokenKind,
  visit,
} from "graphql";
import { exceeded, type Limits } from "../database/limits.js";
import { SortieError } from "../values/errors.js";
import { type Fragments, fragmentsOf, measure } from "./measure.js";

/** Throws the syntax errors that it meets. */
export function guardText(text: string, limits: Limits): void {
  const lexer = new Lexer(new Source(text));
  let [tokens, depth, outside] = [0, 0, Number.POSITIVE_INFINITY];
  for (let { kind } = lexer.advance(); kind !== TokenKind.EOF; { kind } = lexer.advance()) {
    if (++tokens > limits.maxTokens) throw exceeded(limits, "maxTokens");
    if (kind === TokenKind.BRACE_L || kind === TokenKind.BRACKET_L) depth++;
    else if (kind === TokenKind.BRACE_R || kind === TokenKind.BRACKET_R) depth--;
    else if (kind === TokenKind.PAREN_L) outside = Math.min(outside, depth);
    else if (kind === TokenKind.PAREN_R) outside = Number.POSITIVE_INFINITY;
    if (depth - outside > limits.maxVariableDepth) throw exceeded(limits, "maxVariableDepth");
    // An inline fragment has braces, but adds no depth.
    if (Math.min(depth, outside) > 4 * limits.maxDepth) throw exceeded(limits, "maxDepth");
  }
}

/** Each copy of an introspection field can be as large as the whole schema. */
const MAX_INTROSPECTION_ALIASES = 32;

export function guardDocument(document: DocumentNode, limits: Limits): void {
  const fragments = fragmentsOf(document);
  const sets = document.definitions.flatMap((node) => ("selectionSet" in node ? node.selectionSet : []));
  for (const set of sets) {
    const { depth, fields, aliases } = measure(set, fragments);
    if (depth > limits.maxDepth) throw exceeded(limits, "maxDepth");
    if (aliases > limits.maxAliases) throw exceeded(limits, "maxAliases");
    if (fields > limits.maxFields) throw exceeded(limits, "maxFields");
  }
  guardMerging(sets, fragments, limits);

  let copies = 0;
  const Field = ({ name, alias, selectionSet }: FieldNode): void => {
    if (name.value === "__schema" || name.value === "__type")
      copies += measure(selectionSet, fragments).aliases + Number(alias !== undefined);
  };
  visit(document, { Field });
  if (copies > MAX_INTROSPECTION_ALIASES) {
    throw new SortieError(
      "LIMIT_EXCEEDED",
      `Introspection takes ${MAX_INTROSPECTION_ALIASES} aliases at most. Ask for __schema once.`,
    );
  }
}

/** Validation compares every two fields that share a name in the response, and every two fragments that stand together. */
function guardMerging(roots: readonly SelectionSetNode[], fragments: Fragments, limits: Limits): void {
  let comparisons = 0;
  const lengthOf = ({ arguments: args = [] }: FieldNode): number =>
    (args.at(-1)?.loc?.end ?? 0) - (args[0]?.loc?.start ?? 0);
  function merge(sets: SelectionSetNode[], depth: number): void {
    const byName = new Map<string, FieldNode[]>();
    const spread = new Set<string>();
    for (const { selections } of sets) {
      for (const node of selections) {
        if (node.kind === Kind.INLINE_FRAGMENT) sets.push(node.selectionSet);
        else if (node.kind === Kind.FIELD) {
          const name = (node.alias ?? node.name).value;
          const same = byName.get(name) ?? [];
          comparisons += same.length * (1 + lengthOf(node));
          if (same.push(node) === 1) byName.set(name, same);
        } else if (!spread.has(node.name.value)) {
          comparisons += spread.add(node.name.value).size;
          sets.push(fragments[node.name.value]?.selectionSet ?? { kind: Kind.SELECTION_SET, selections: [] });
        }
        if (++comparisons > 50 * limits.maxFields) throw exceeded(limits, "maxFields");
      }
    }
    // Only a cycle of fragments goes deeper, and validation reports that.
    if (depth >= Math.min(limits.maxDepth, 1000)) return;
    for (const same of byName.values())
      merge(
        same.flatMap(({ selectionSet }) => selectionSet ?? []),
        depth + 1,
      );
  }
  if (Number.isFinite(limits.maxFields)) for (const root of roots) merge([root], 0);
}

export function guardVariables(variables: unknown, limits: Limits, depth = 0): void {
  if (typeof variables !== "object" || variables === null) return;
  if (depth > limits.maxVariableDepth) throw exceeded(limits, "maxVariableDepth");
  for (const value of Object.values(variables)) guardVariables(value, limits, depth + 1);
}

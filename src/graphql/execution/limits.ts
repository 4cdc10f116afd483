/** Refuses an operation that is over a limit, before parsing, validation or coercion can take long over it. */
import {
  type ArgumentNode,
  type DocumentNode,
  type FieldNode,
  GraphQLSchema,
  Kind,
  KnownFragmentNamesRule,
  Lexer,
  NoFragmentCyclesRule,
  type SelectionSetNode,
  Source,
  TokenKind,
  type VariableNode,
  validate,
  visit,
} from "graphql";
import { type Limits, limitExceeded } from "../../database/limits/limits.js";
import { quote, SortieError } from "../../values/errors.js";
import { validationError } from "./errors.js";
import { type Fragments, fragmentsOf, measureSelection } from "./measure.js";

/** Throws the syntax errors that it meets. */
export function checkTextLimits(text: string, limits: Limits): void {
  // The lexer keeps every comment, and each error counts the lines before it.
  if (
    text.length > limits.maxTokens &&
    text.split(/\r\n?|\n/, limits.maxTokens + 1).length > limits.maxTokens
  ) {
    throw limitExceeded(limits, "maxTokens");
  }
  const lexer = new Lexer(new Source(text));
  let tokens = 0;
  let depth = 0;
  let outside = Number.POSITIVE_INFINITY;
  for (let { kind } = lexer.advance(); kind !== TokenKind.EOF; { kind } = lexer.advance()) {
    if (++tokens > limits.maxTokens) throw limitExceeded(limits, "maxTokens");
    if (kind === TokenKind.BRACE_L || kind === TokenKind.BRACKET_L) depth++;
    else if (kind === TokenKind.BRACE_R || kind === TokenKind.BRACKET_R) depth--;
    else if (kind === TokenKind.PAREN_L) outside = Math.min(outside, depth);
    else if (kind === TokenKind.PAREN_R) outside = Number.POSITIVE_INFINITY;
    if (depth - outside > limits.maxVariableDepth) throw limitExceeded(limits, "maxVariableDepth");
    // An inline fragment has braces, but adds no depth.
    if (Math.min(depth, outside) > 4 * limits.maxDepth) throw limitExceeded(limits, "maxDepth");
  }
}

/** Each copy of an introspection field can be as large as the whole schema. */
const MAX_INTROSPECTION_ALIASES = 32;

/** How much work validation may take, for each field that the limit allows. */
const STEPS_PER_FIELD = 50;

const NO_SCHEMA = new GraphQLSchema({ assumeValid: true });
const FRAGMENT_RULES = [KnownFragmentNamesRule, NoFragmentCyclesRule];

export function checkDocumentLimits(document: DocumentNode, limits: Limits): void {
  const fragments = fragmentsOf(document);
  const sets = document.definitions.flatMap((node) =>
    "selectionSet" in node ? node.selectionSet : [],
  );
  for (const set of sets) {
    const { depth, fields, aliases } = measureSelection(set, fragments);
    if (depth > limits.maxDepth) throw limitExceeded(limits, "maxDepth");
    if (aliases > limits.maxAliases) throw limitExceeded(limits, "maxAliases");
    if (fields > limits.maxFields) throw limitExceeded(limits, "maxFields");
  }
  checkMergeCost(sets, fragments, limits);

  let copies = 0;
  let introspects = false;
  let variables = 0;
  visit(document, {
    enter(node) {
      if (node.kind === Kind.VARIABLE) {
        variables++;
      } else if (node.kind === Kind.OPERATION_DEFINITION) {
        refuseRepeats(node.variableDefinitions?.map(({ variable }) => variable));
      } else if (node.kind === Kind.FIELD || node.kind === Kind.DIRECTIVE) {
        refuseRepeats(node.arguments);
      }
      if (node.kind !== Kind.FIELD || !["__schema", "__type"].includes(node.name.value)) return;
      introspects = true;
      copies +=
        measureSelection(node.selectionSet, fragments).aliases + Number(node.alias !== undefined);
    },
  });
  // Validation follows the variables of shared fragments once for each operation.
  const operations = document.definitions.filter(
    ({ kind }) => kind === Kind.OPERATION_DEFINITION,
  ).length;
  if (operations * variables > STEPS_PER_FIELD * limits.maxFields) {
    throw limitExceeded(limits, "maxFields");
  }
  if (copies > MAX_INTROSPECTION_ALIASES) {
    throw new SortieError(
      "LIMIT_EXCEEDED",
      `Introspection takes ${MAX_INTROSPECTION_ALIASES} aliases at most. Ask for __schema once.`,
    );
  }
  // Under introspection, validation takes every path through the fragments, and these are the ones that `measure` misses.
  const [broken] = introspects
    ? validate(NO_SCHEMA, document, FRAGMENT_RULES, { maxErrors: 1 })
    : [];
  if (broken) throw validationError(broken.message, broken.nodes);
}

/** Validation reports a few repeats well, but takes long to locate thousands. */
function refuseRepeats(nodes: readonly (ArgumentNode | VariableNode)[] = []): void {
  const seen = nodes.length > 32 ? new Set<string>() : undefined;
  const repeat = seen && nodes.find(({ name }) => seen.has(name.value) || !seen.add(name.value));
  if (repeat) {
    throw validationError(
      `There can be only one argument or variable named ${quote(repeat.name.value)}.`,
      [repeat],
    );
  }
}

/** Validation compares every two fields that share a name in the response, and every two fragments that stand together. */
function checkMergeCost(
  roots: readonly SelectionSetNode[],
  fragments: Fragments,
  limits: Limits,
): void {
  let comparisons = 0;
  const lengthOf = ({ arguments: args = [] }: FieldNode): number =>
    (args.at(-1)?.loc?.end ?? 0) - (args[0]?.loc?.start ?? 0);
  function merge(sets: SelectionSetNode[], depth: number): void {
    const byName = new Map<string, FieldNode[]>();
    const spread = new Set<string>();
    for (const { selections } of sets) {
      for (const node of selections) {
        if (node.kind === Kind.INLINE_FRAGMENT) {
          sets.push(node.selectionSet);
        } else if (node.kind === Kind.FIELD) {
          const name = (node.alias ?? node.name).value;
          const same = byName.get(name) ?? [];
          comparisons += same.length * (1 + lengthOf(node));
          if (same.push(node) === 1) byName.set(name, same);
        } else if (!spread.has(node.name.value)) {
          comparisons += spread.add(node.name.value).size;
          sets.push(
            fragments[node.name.value]?.selectionSet ?? {
              kind: Kind.SELECTION_SET,
              selections: [],
            },
          );
        }
        if (++comparisons > STEPS_PER_FIELD * limits.maxFields) {
          throw limitExceeded(limits, "maxFields");
        }
      }
    }
    // Only a cycle of fragments goes deeper, and validation reports that.
    if (depth >= Math.min(limits.maxDepth, 1000)) return;
    for (const same of byName.values()) {
      merge(
        same.flatMap(({ selectionSet }) => selectionSet ?? []),
        depth + 1,
      );
    }
  }
  if (Number.isFinite(limits.maxFields)) for (const root of roots) merge([root], 0);
}

/** An object or a list takes the memory of this many scalars. */
const CONTAINER = 3;

/** A variable with fewer values is too small for its uses to matter. */
const SMALL_VARIABLE = 100;

/** A variable is read afresh wherever `text` uses it, so its values count once for each use. */
export function checkVariableLimits(variables: object, text: string, limits: Limits): void {
  let total = 0;
  let mentions: Map<string, number> | undefined;
  for (const [name, value] of Object.entries(variables)) {
    const values = valuesIn(value, limits, 1);
    if (values > SMALL_VARIABLE) mentions ??= mentionsIn(text);
    // One mention declares it.
    total += values * Math.max(1, (mentions?.get(name) ?? 0) - 1);
    if (total > limits.maxValues) throw limitExceeded(limits, "maxValues");
  }
}

function mentionsIn(text: string): Map<string, number> {
  const lexer = new Lexer(new Source(text));
  const mentions = new Map<string, number>();
  while (lexer.advance().kind !== TokenKind.EOF) {
    const { value } = lexer.token;
    if (lexer.lastToken.kind === TokenKind.DOLLAR) {
      mentions.set(value, (mentions.get(value) ?? 0) + 1);
    }
  }
  return mentions;
}

function valuesIn(input: unknown, limits: Limits, depth: number): number {
  if (typeof input !== "object" || input === null) return 1;
  if (depth > limits.maxVariableDepth) throw limitExceeded(limits, "maxVariableDepth");
  let values = CONTAINER;
  for (const value of Array.isArray(input) ? input : Object.values(input)) {
    values += valuesIn(value, limits, depth + 1);
  }
  return values;
}

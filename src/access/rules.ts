/**
 * Reads and validates the schema's `@allow` directives. caller.ts turns the rules into one
 * caller's filters, which reads.ts and writes.ts apply.
 */
import { type ConstDirectiveNode, Kind } from "graphql";
import type { Collection, Model } from "../model/model.js";
import type { Diagnostics } from "../model/sdl/diagnostics.js";
import {
  argumentNode,
  argumentValue,
  directivesNamed,
  listArgument,
  textArgument,
} from "../model/sdl/directives.js";
import { parseWhere } from "../query/parse/where.js";
import { isRecord, type ScalarType } from "../values/scalars.js";

/** One `@allow` directive. */
export interface Rule {
  readonly actions: readonly string[];
  /** Whether the rule also applies to callers without a token. */
  readonly anyone: boolean;
  /** The role that a caller must have, if any. */
  readonly role: string | undefined;
  /** An unparsed `where` argument, in which an operand may be `{claim: "name"}`. */
  readonly where: unknown;
  readonly node: ConstDirectiveNode;
}

export function rulesOf(collection: Collection): Rule[] {
  return directivesNamed(collection.node, "allow").map((node) => ({
    actions: listArgument(node, "to").map(({ text }) => text),
    anyone: argumentValue(node, "anyone") === true,
    role: textArgument(node, "role"),
    where: argumentValue(node, "where"),
    node,
  }));
}

export const hasRules = (model: Model): boolean =>
  model.collections.some((collection) => rulesOf(collection).length > 0);

/** Whether any rule applies to a caller without a token. */
export const admitsAnyone = (model: Model): boolean =>
  model.collections.flatMap(rulesOf).some((rule) => rule.anyone);

/** Returns `"sub"` for `{claim: "sub"}`, and undefined for an input of any other form. */
export function claimName(input: unknown): string | undefined {
  if (!isRecord(input) || typeof input.claim !== "string") return undefined;
  return Object.keys(input).length === 1 ? input.claim : undefined;
}

/** Reports every rule that is misplaced or cannot work. */
export function checkRules(model: Model, diagnostics: Diagnostics): void {
  for (const shape of model.embedded) {
    for (const node of directivesNamed(shape.node, "allow")) {
      diagnostics.add(
        node,
        `${shape.name} is embedded, and only a collection has rules. ` +
          "Move this to the type that holds it.",
      );
    }
  }
  for (const collection of model.collections) {
    for (const rule of rulesOf(collection)) checkRule(collection, rule, diagnostics);
  }
}

function checkRule(collection: Collection, rule: Rule, diagnostics: Diagnostics): void {
  const { actions, anyone, role, where, node } = rule;
  if (actions.length === 0) {
    diagnostics.add(node, "This rule allows nothing. List READ, CREATE, UPDATE or DELETE in `to`.");
  }
  if (anyone && role !== undefined) {
    diagnostics.add(node, "A rule is for `anyone` or for a `role`, not both. Remove one.");
  }
  for (const { name, value } of node.arguments ?? []) {
    if (value.kind === Kind.NULL && ["role", "where"].includes(name.value)) {
      diagnostics.add(
        value,
        `A null ${name.value} would restrict nothing. Give it a value, or leave it out.`,
      );
    }
  }
  // Claims are replaced only where an operand is expected, so one that stands anywhere else fails
  // to parse. That is why a token can never supply a condition.
  diagnostics.capture(argumentNode(node, "where") ?? node, () =>
    parseWhere(collection, where, { operand: sampleIfClaim }),
  );
}

/** A valid input of each scalar type. */
const SAMPLES = {
  String: "",
  ID: "",
  JSON: "",
  Int: 0,
  Long: 0,
  Float: 0,
  Boolean: true,
  Date: "2000-01-01",
  DateTime: "2000-01-01T00:00Z",
};

/** Replaces a claim with some value of `type`, so that a rule can be parsed without a token. */
function sampleIfClaim(type: ScalarType, input: unknown): unknown {
  if (claimName(input) === undefined) return input;
  return type.kind === "Enum" ? type.values[0] : SAMPLES[type.kind];
}

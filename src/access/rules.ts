/** Reads `@allow`. */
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

export interface Rule {
  readonly actions: readonly string[];
  readonly anyone: boolean;
  readonly role: string | undefined;
  /** A `where` argument in which an operand may be a claim. */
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

/** Whether a caller with no token can do anything at all. */
export const admitsAnyone = (model: Model): boolean =>
  model.collections.flatMap(rulesOf).some((rule) => rule.anyone);

/** The name in `{claim: "sub"}`. */
export function claimName(input: unknown): string | undefined {
  return isRecord(input) && typeof input.claim === "string" && Object.keys(input).length === 1
    ? input.claim
    : undefined;
}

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

/** Reports the rules that cannot work. A claim can stand only for an operand, so a token can never supply a condition. */
export function checkRules(model: Model, diagnostics: Diagnostics): void {
  const operand = (type: ScalarType, input: unknown): unknown => {
    if (claimName(input) === undefined) return input;
    return type.kind === "Enum" ? type.values[0] : SAMPLES[type.kind];
  };
  for (const shape of model.embedded) {
    for (const node of directivesNamed(shape.node, "allow")) {
      diagnostics.add(
        node,
        `${shape.name} is embedded, and only a collection has rules. Move this to the type that holds it.`,
      );
    }
  }
  for (const collection of model.collections) {
    for (const { actions, anyone, role, where, node } of rulesOf(collection)) {
      if (actions.length === 0) {
        diagnostics.add(
          node,
          "This rule allows nothing. List READ, CREATE, UPDATE or DELETE in `to`.",
        );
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
      diagnostics.capture(argumentNode(node, "where") ?? node, () =>
        parseWhere(collection, where, { operand }),
      );
    }
  }
}

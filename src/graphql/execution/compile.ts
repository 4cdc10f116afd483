/**
 * Compiles queries with graphql-jit. It reads variables and arguments differently from graphql-js, so it is shown neither:
 * it gets a schema whose fields take no arguments, and whose resolvers ask graphql-js for them.
 */
import {
  type DocumentNode,
  type ExecutionResult,
  type FieldNode,
  GraphQLIncludeDirective,
  type GraphQLSchema,
  GraphQLSkipDirective,
  getArgumentValues,
  getDirectiveValues,
  isObjectType,
  Kind,
  type OperationDefinitionNode,
  type SelectionNode,
  TypeInfo,
  visit,
  visitWithTypeInfo,
} from "graphql";
import { compileQuery, isCompiledQuery } from "graphql-jit";
import type { Arguments } from "../../query/parse/arguments.js";
import type { MaybePromise } from "../../runtime/promises.js";
import type { ResolverContext } from "./context.js";
import { fragmentsOf, measureSelection } from "./measure.js";

export type CompiledOperation = (
  context: ResolverContext,
  variables: Arguments,
  event: unknown,
) => MaybePromise<ExecutionResult>;

/** Compiling blocks, and takes time in proportion to the fields. */
const MAX_FIELDS = 400;

/** The root value of one run. */
interface Run {
  /** The source of a subscription's field. */
  readonly event: unknown;
  readonly variables: Arguments;
  readonly args: Map<FieldNode, Arguments>;
}

/** Changes `schema`, which must be a copy of its own, into the one to compile against. */
export function hideArguments(schema: GraphQLSchema): GraphQLSchema {
  for (const type of Object.values(schema.getTypeMap())) {
    for (const field of isObjectType(type) ? Object.values(type.getFields()) : []) {
      const declared = { ...field };
      const { resolve } = declared;
      if (!field.extensions.generated || !resolve) continue;
      field.args = [];
      field.resolve = (source, none, context, info) => {
        if (declared.args.length === 0) return contained(resolve(source, none, context, info));
        const run = info.rootValue as Run;
        const [node] = info.fieldNodes;
        const args =
          node && (run.args.get(node) ?? getArgumentValues(declared, node, run.variables));
        if (node && args) run.args.set(node, args);
        return contained(resolve(source === run ? run.event : source, args, context, info));
      };
    }
  }
  return schema;
}

/**
 * Compiled code goes on in a promise's callback, where it expects no property to throw. One that did would leave the
 * request unanswered and its rejection unhandled, so this makes it the error of the field that was waited for.
 */
function contained(result: unknown): unknown {
  if (!(result instanceof Promise)) return result;
  const then = (go: (value: unknown) => void, fail: (error: unknown) => void): unknown =>
    result.then(go).catch(fail);
  return { then };
}

/** The variables of `@skip` and `@include`. A query is compiled for given values of these. */
export function conditionVariablesOf(document: DocumentNode): string[] {
  const names = new Set<string>();
  visit(document, {
    Directive(node) {
      for (const { value } of node.arguments ?? []) {
        if (value.kind === Kind.VARIABLE) names.add(value.name.value);
      }
    },
  });
  return [...names];
}

/** Undefined for a query that is left to graphql-js. */
export function compile(
  schema: GraphQLSchema,
  document: DocumentNode,
  operation: OperationDefinitionNode,
  switches: Arguments,
): CompiledOperation | undefined {
  if (measureSelection(operation.selectionSet, fragmentsOf(document)).fields > MAX_FIELDS) {
    return undefined;
  }
  const definitions = document.definitions.filter(
    (node) => node === operation || node.kind === Kind.FRAGMENT_DEFINITION,
  );
  const plain = withoutSwitches({ ...document, definitions }, switches);
  const compiled = plain && isCompilable(schema, plain) ? compileQuery(schema, plain) : undefined;
  if (!compiled || !isCompiledQuery(compiled)) return undefined;
  return (context, variables, event) =>
    compiled.query({ event, variables, args: new Map() } satisfies Run, context, {});
}

/** The document with no variable definitions, and with `@skip` and `@include` applied. Undefined if one of these has no value. */
function withoutSwitches(document: DocumentNode, switches: Arguments): DocumentNode | undefined {
  const apply = (node: SelectionNode): SelectionNode | null => {
    const skipped = getDirectiveValues(GraphQLSkipDirective, node, switches)?.if === true;
    return skipped || getDirectiveValues(GraphQLIncludeDirective, node, switches)?.if === false
      ? null
      : { ...node, directives: [] };
  };
  try {
    return visit(document, {
      VariableDefinition: () => null,
      Field: { leave: apply },
      FragmentSpread: { leave: apply },
      InlineFragment: { leave: apply },
    });
  } catch {
    return undefined;
  }
}

/** Introspection and users' own fields are not compiled, nor is what would give two resolvers or properties one name. */
function isCompilable(schema: GraphQLSchema, document: DocumentNode): boolean {
  const types = new TypeInfo(schema);
  const owners = new Map<string, string | undefined>();
  let compilable = true;
  const Field = ({ name, alias }: FieldNode): void => {
    const owner = types.getParentType()?.name;
    const known = name.value === "__typename" || types.getFieldDef()?.extensions.generated === true;
    const clashes =
      (owners.get(owner + name.value) ?? owner) !== owner ||
      (alias ?? name).value in Object.prototype;
    owners.set(owner + name.value, owner);
    compilable &&= known && !clashes;
  };
  visit(document, visitWithTypeInfo(types, { Field }));
  return compilable;
}

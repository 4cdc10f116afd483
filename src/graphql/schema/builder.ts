/** The seam between a schema that is known only at run time and Pothos, whose types expect one known in advance. */
import SchemaBuilder, {
  type EnumRef,
  type InputFieldBuilder,
  type InputType,
  type InterfaceRef,
  type ObjectRef,
  type OutputType,
  type RootFieldBuilder,
} from "@pothos/core";
import type { GraphQLResolveInfo, GraphQLScalarTypeConfig } from "graphql";
import type { Model } from "../../model/model.js";
import type { Arguments } from "../../query/parse/arguments.js";
import { andThen } from "../../runtime/promises.js";
import type { ResolverContext } from "../execution/context.js";
import { measureSelection } from "../execution/measure.js";
import type { Described } from "./descriptions.js";

export type Types = PothosSchemaTypes.ExtendDefaultTypes<{ Context: ResolverContext }>;
export type PothosBuilder = PothosSchemaTypes.SchemaBuilder<Types>;
export type ObjectType<Source> = ObjectRef<Types, Source>;
export type InputObjectType = InputType<Types>;

interface Usage<Type> extends Described {
  readonly type: Type;
  readonly required?: boolean;
  readonly list?: boolean;
  /** True unless it is said otherwise. */
  readonly elementsRequired?: boolean;
}

export type InputSpec = Usage<InputType<Types>>;
export type InputSpecs = Readonly<Record<string, InputSpec | undefined>>;

type Resolver<Source, Result> = (
  source: Source,
  args: Arguments,
  context: ResolverContext,
  info: GraphQLResolveInfo,
) => Result;

export interface FieldSpec<Source> extends Usage<OutputType<Types>> {
  readonly args?: InputSpecs;
  /** Without one, the field is the source's property of that name. */
  readonly resolve?: Resolver<Source, unknown>;
  readonly subscribe?: Resolver<unknown, AsyncIterable<unknown>>;
}

/** A field that is undefined is left out. */
export type FieldSpecs<Source> = Readonly<Record<string, FieldSpec<Source> | undefined>>;

/** Makes the types of one model's API. Each is made when its name is first asked for, so none is there unused. */
export class ApiBuilder {
  readonly model: Model;
  readonly pothos: PothosBuilder = new SchemaBuilder<{ Context: ResolverContext }>({});
  readonly #made = new Map<string, unknown>();

  constructor(model: Model) {
    this.model = model;
  }

  /** `finish` runs once the type is known by its name, so that its fields can lead back to it. */
  once<T>(name: string, make: () => T, finish?: (type: T) => void): T {
    // A name stands for one type, which a map cannot say.
    if (this.#made.has(name)) return this.#made.get(name) as T;
    const type = make();
    this.#made.set(name, type);
    finish?.(type);
    return type;
  }

  object<Source>(
    name: string,
    description: string,
    fields: () => FieldSpecs<Source>,
    interfaces: InterfaceRef<Types, unknown>[] = [],
  ): ObjectType<Source> {
    return this.once(
      name,
      () => this.pothos.objectRef<Source>(name),
      (type) =>
        this.pothos.objectType(type, {
          description,
          interfaces,
          fields: (t: FieldMaker) => outputFields(t, fields()),
        } as never),
    );
  }

  input(name: string, description: string, fields: () => InputSpecs): InputObjectType {
    return this.once(
      name,
      () => this.pothos.inputRef<Record<string, unknown>>(name),
      (type) => type.implement({ description, fields: (t) => inputFields(t, fields()) }),
    );
  }

  enum(
    name: string,
    description: string,
    values: () => Readonly<Record<string, Described>>,
  ): EnumRef<Types, string> {
    return this.once(name, () => this.pothos.enumType(name, { description, values: values() }));
  }

  scalar(
    name: string,
    options: Pick<
      GraphQLScalarTypeConfig<unknown, unknown>,
      "description" | "parseValue" | "parseLiteral"
    >,
  ): InputType<Types> & OutputType<Types> {
    return this.once(name, () =>
      this.pothos.scalarType(
        name as never,
        { ...options, serialize: (value: unknown) => value } as never,
      ),
    );
  }

  root<Source>(
    type: "query" | "mutation" | "subscription",
    description: string,
    fields: () => FieldSpecs<Source>,
  ): void {
    this.once(type, () => this.pothos[`${type}Type`]({ description }));
    this.pothos[`${type}Fields`]((t: FieldMaker) => outputFields(t, fields()));
  }
}

type FieldMaker = Pick<RootFieldBuilder<Types, never>, "field" | "arg">;

function mapFields<From, To>(
  fields: Readonly<Record<string, From | undefined>>,
  map: (field: From) => To,
): Record<string, To> {
  return Object.fromEntries(
    Object.entries(fields).flatMap(([name, field]) => (field ? [[name, map(field)]] : [])),
  );
}

function inputOptions({
  type,
  list,
  required = false,
  elementsRequired = true,
  description,
  deprecationReason,
}: InputSpec): never {
  const wrapping = list
    ? { type: [type], required: { list: required, items: elementsRequired } }
    : { type, required };
  return {
    ...wrapping,
    description,
    deprecationReason: required ? undefined : deprecationReason,
  } as never;
}

function inputFields(t: InputFieldBuilder<Types, "InputObject">, fields: InputSpecs): never {
  return mapFields(fields, (field) => t.field(inputOptions(field))) as never;
}

/** Counts what is selected of a list towards the answer's limits, so that too much is refused before it is made. */
function counted<Source>(resolve: Resolver<Source, unknown>): Resolver<Source, unknown> {
  return (source, args, context, info) =>
    andThen(resolve(source, args, context, info), (list) => {
      const length = Array.isArray(list) ? list.length : 0;
      for (const { selectionSet } of info.fieldNodes) {
        const { fields, objects } = measureSelection(selectionSet, info.fragments);
        context.session.budget.reserveValues(length * fields, length * objects);
      }
      return list;
    });
}

function outputFields<Source>(t: FieldMaker, fields: FieldSpecs<Source>): never {
  return mapFields(
    fields,
    ({ type, list, required, elementsRequired = true, args = {}, ...rest }) => {
      const wrapping = list
        ? { type: [type], nullable: { list: !required, items: !elementsRequired } }
        : { type, nullable: !required };
      const options = {
        ...rest,
        ...wrapping,
        ...(list && rest.resolve && { resolve: counted(rest.resolve) }),
        args: mapFields(args, (arg) => t.arg(inputOptions(arg))),
        extensions: { generated: true },
      };
      return t.field(options as never);
    },
  ) as never;
}

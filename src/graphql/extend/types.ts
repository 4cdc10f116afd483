import type { ObjectRef } from "@pothos/core";
import type { PlainDocument, RequestContext } from "../../database/library/types.js";

type Types = PothosSchemaTypes.ExtendDefaultTypes<{ Context: RequestContext }>;

/** Adds fields of your own to the generated API. It is called again whenever the schema changes. */
export type Extend = (tools: {
  readonly builder: PothosSchemaTypes.SchemaBuilder<Types>;
  /** The object type of each collection and embedded type, by its name. */
  readonly types: Readonly<Record<string, ObjectRef<Types, PlainDocument>>>;
}) => void;

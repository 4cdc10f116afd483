import type { Collection } from "../model/model.js";
import { ALWAYS, type Filter } from "../query/logical/filter.js";

export type Action = "READ" | "CREATE" | "UPDATE" | "DELETE";

/** What one caller may do. */
export interface Permissions {
  /** Only the admin is told which documents a constraint met. */
  readonly admin: boolean;
  /** The documents of a collection on which an action is allowed. */
  allowed(action: Action, collection: Collection): Filter;
}

export const UNRESTRICTED: Permissions = { admin: true, allowed: () => ALWAYS };

import { GraphQLError, Source } from "graphql";
import { nowMicros } from "../../values/time.js";
import { type Layout, Numbering, type TypeLayout } from "../migration/layout.js";
import type { Declaration, Enum, Model, SchemaFile, Shape } from "../model.js";
import { checkNameCollisions } from "./collisions.js";
import { parseDefinitions } from "./definitions.js";
import { Diagnostics } from "./diagnostics.js";
import { directivesNamed } from "./directives.js";
import { checkEntities } from "./federation.js";
import { type BuildContext, checkNesting } from "./fields.js";
import { buildIndexes, checkIndexLocations } from "./indexes.js";

import {
  addFields,
  addLinks,
  assignMissingValues,
  buildEnum,
  emptyShape,
  layoutRequest,
  type ShapeDraft,
} from "./shapes.js";

export interface BuildOptions {
  /** The layout to continue. Given its own layout, a schema gives the same model again. */
  readonly stored?: Layout | undefined;
  /** What `@default(now: true)` gives the documents that are older than a field. */
  readonly now?: number;
  /** Finds the mistakes that only a higher layer can. */
  readonly check?: (model: Model, diagnostics: Diagnostics) => void;
}

/** Checks a schema and numbers it. Throws one error that lists every mistake. */
export function buildModel(
  files: readonly SchemaFile[],
  { stored, now = nowMicros(), check }: BuildOptions = {},
): Model {
  const diagnostics = new Diagnostics();
  const definitions = parseDefinitions(files, diagnostics);
  const numbering = new Numbering(stored);
  const layouts = numbering.numberTypes([
    ...definitions.objects.map((node) =>
      layoutRequest(node, isCollection(node) ? "collection" : "embedded"),
    ),
    ...definitions.enums.map((node) => layoutRequest(node, "enum")),
  ]);
  const withLayout = <N extends Declaration, T>(
    nodes: readonly N[],
    make: (node: N, layout: TypeLayout) => T,
  ): T[] =>
    nodes.flatMap((node) => {
      const layout = layouts.get(node.name.value);
      return layout ? [make(node, layout)] : [];
    });

  const types = new Map<string, Shape | Enum>();
  const scope: BuildContext = {
    types,
    diagnostics,
    globalIds: directivesNamed(definitions, "globalIds").length > 0,
  };
  const enums = withLayout(definitions.enums, (node, layout) => buildEnum(node, layout, numbering));
  const drafts = withLayout(
    definitions.objects,
    (node, layout): ShapeDraft => ({ shape: emptyShape(node, layout, scope), node, layout }),
  );
  const shapes = drafts.map((draft) => draft.shape);
  for (const type of [...enums, ...shapes]) types.set(type.name, type);

  for (const draft of drafts) addFields(draft, numbering, scope);
  for (const draft of drafts) addLinks(draft, scope);
  for (const draft of drafts) assignMissingValues(draft, now, diagnostics);

  const collections = shapes.filter((shape) => shape.kind === "Collection");
  const links = shapes.flatMap((shape) => shape.links);
  for (const collection of collections) {
    Object.assign(collection, buildIndexes(collection, links, numbering, diagnostics));
  }
  for (const shape of shapes) checkIndexLocations(shape, diagnostics);
  for (const shape of shapes) checkNesting(shape, diagnostics);
  for (const { many, stored, target, to, node } of links) {
    const unique =
      to.name === "id" ||
      target.uniques.some(({ paths }) => paths.length === 1 && paths[0]?.name === to.name);
    if (many || stored || unique) continue;
    diagnostics.add(
      node.name,
      `Many documents can share one ${target.name}.${to.name}. Mark it @unique, or make this a list: [${target.name}!]!.`,
    );
  }
  if (collections.length === 0) {
    const source = new Source("", files[0]?.name);
    diagnostics.addError(
      new GraphQLError("The schema has no collection. Mark a type @collection.", { source }),
    );
  }

  const embedded = shapes.filter((shape) => shape.kind === "Embedded");
  const { globalIds } = scope;
  const model = {
    files,
    layout: numbering.layout,
    collections,
    embedded,
    enums,
    globalIds,
    directives: definitions.directives,
  };
  checkNameCollisions(model, diagnostics);
  checkEntities(model, diagnostics);
  check?.(model, diagnostics);
  diagnostics.throwIfAny();
  return model;
}

const isCollection = (node: Declaration): boolean => directivesNamed(node, "collection").length > 0;

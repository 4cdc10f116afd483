import { formatList, quote, SortieError } from "../../values/errors.js";
import type { Key } from "../../values/keys.js";
import { keyOf } from "../../values/keys.js";
import { printScalar } from "../../values/scalars.js";
import type { Collection, Document, Model, Path, Reference, Unique } from "../model.js";
import { argumentName } from "../names.js";
import { valuesAt } from "../paths.js";
import { describeDocument } from "./plain.js";

/** The values that `document` has in common with `other`, as in `name "Lyon" and state null`. */
export function describeSharedValues(
  { paths }: Unique,
  document: Document,
  other: { keys(path: Path): readonly Key[] },
): string {
  return formatList(
    paths.map((path) => {
      const shared = valuesAt(document, path).filter((value) =>
        other.keys(path).includes(keyOf(path.type, value)),
      );
      return `${argumentName(path)} ${quote(printScalar(path.type, shared.find((value) => value !== null) ?? null))}`;
    }),
  );
}

/** A reference, with the collection that holds it. */
export interface IncomingReference extends Reference {
  readonly holder: Collection;
}

export function referencesInto(model: Model, target: Collection): IncomingReference[] {
  return model.collections.flatMap((holder) =>
    holder.references
      .filter((reference) => reference.target === target)
      .map((reference) => ({ ...reference, holder })),
  );
}

/** The ids that a document points at through one reference. */
export function targetsOf(document: Document, { path }: Reference): string[] {
  return valuesAt(document, path).filter((value) => typeof value === "string");
}

/** `holder` is the pointing document, in words. */
export function missingTargetError(
  holder: string,
  { path, target }: Reference,
  id: string,
): SortieError {
  const message = `${holder} points at ${describeDocument(target, id)} in ${argumentName(path)}, which does not exist. Create it, or point at another.`;
  return new SortieError("BROKEN_REFERENCE", message);
}

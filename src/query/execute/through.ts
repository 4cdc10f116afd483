/** Orders documents by a field of the document that each points at, by reading those targets in order. */
import { joinKey } from "../../model/paths.js";
import { type Key, NULL_KEY } from "../../values/keys.js";
import { NOT_NULL, ONLY_NULL, type Ranges, startingWith } from "../../values/ranges.js";
import { ALWAYS, and, type Filter, NEVER, not, oneOf, or, related, within } from "../parse/filter.js";
import { type Term, termOf } from "../parse/order.js";
import { type Query, queryOf, type Start, stillWanted, withoutTerm } from "../plan/query.js";
import type { Reader } from "../reader.js";
import { select } from "./select.js";
import { keyFor } from "./sorting.js";
import { BATCH, NO_ROWS, type Rows } from "./tasks.js";

export function* through(reader: Reader, query: Query): Rows {
  const [term] = query.order;
  const [step, ...via] = term?.via ?? [];
  if (!term || !step) return;
  const { link, guard } = step;
  let taken = 0;

  /** The documents whose value for the term is `key`. */
  const tied = function* (key: Key, filter: Filter): Rows {
    const rest = { ...query, filter: and([query.filter, filter]), want: stillWanted(query, taken) };
    for (const batch of select(reader, withoutTerm(rest, 0, key))) {
      // Duplicates older than a @unique give a document several targets, of which one counts.
      const rows = link.stored ? batch : batch.filter((row) => keyFor(row, term) === key);
      taken += rows.length;
      yield rows;
    }
  };
  const nulls = (): Rows => tied(NULL_KEY, link.stored ? hasNoValue(reader, term) : ALWAYS);
  if (term.nullsFirst) yield* nulls();

  const inner = { ...term, via, nullsFirst: false };
  const order =
    inner.via.length === 0 && inner.path.name === "id" ? [inner] : [inner, termOf(link.target.id, term.descending)];
  const [startKey = NULL_KEY] = query.start?.position ?? [];
  let start: Start | undefined = startKey === NULL_KEY ? undefined : { position: [startKey], inclusive: true };
  let more = !query.start || startKey !== NULL_KEY || term.nullsFirst;

  while (more) {
    let group: { key: Key; joins: Key[] } | undefined;
    more = false;
    targets: for (const batch of select(reader, { ...queryOf(link.target, guard, order, query.want + 1), start })) {
      for (const row of batch) {
        const key = keyFor(row, inner);
        if (key === NULL_KEY) break targets;
        if (group && group.key !== key) yield* tied(group.key, oneOf(link.from, group.joins));
        if (group?.key !== key) group = { key, joins: [] };
        group.joins.push(
          ...row
            .values(link.to)
            .map((value) => joinKey(link.to, link.from, value))
            .filter((join) => join !== NULL_KEY),
        );
        if (group.joins.length <= BATCH) continue;
        // Too many targets share this value to list them: ask for it as a filter, and go on after it.
        yield* tied(key, hasValueIn(term, [startingWith(key)]));
        [group, start, more] = [undefined, { position: [key], inclusive: false }, true];
        break targets;
      }
      yield NO_ROWS;
    }
    if (group) yield* tied(group.key, oneOf(link.from, group.joins));
  }
  if (!term.nullsFirst) yield* nulls();
}

/** The filter for a term's value to lie in `ranges`, which must not hold null. */
function hasValueIn({ via, path }: Term, ranges: Ranges): Filter {
  return via.reduceRight((filter, { link, guard }) => related(link, and([guard, filter])), within(path, ranges));
}

/** The filter for a term's value to be null, in a form that indexes serve where the target is sure to be there. */
function hasNoValue(reader: Reader, term: Term): Filter {
  const [step, ...via] = term.via;
  const path = step?.link.from ?? term.path;
  const absent = path.required && reader.snapshot.at === undefined ? NEVER : within(path, ONLY_NULL);
  if (!step) return absent;
  if (!step.link.stored || step.guard !== ALWAYS) return not(hasValueIn(term, NOT_NULL));
  return or([absent, related(step.link, hasNoValue(reader, { ...term, via }))]);
}

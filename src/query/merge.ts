import type { Row } from "./execute/row.js";
import { select } from "./execute/select.js";
import { type Placed, positionOf, ties } from "./execute/sorting.js";
import { NO_ROWS, type Rows } from "./execute/tasks.js";
import { comparePositions, type Position } from "./parse/order.js";
import type { Query } from "./plan/query.js";
import type { Merge } from "./plan.js";
import type { Reader } from "./reader.js";

interface Branch {
  readonly rows: Rows;
  /** Its rows that have not been passed on, with the next one last. */
  waiting: Placed[];
}

/** Merges the ordered rows of each branch. A document that is in several comes once. */
export function* merge(reader: Reader, query: Query, plan: Merge): Rows {
  const want = Math.ceil(Math.min(query.want, (2 * query.want) / plan.branches.length));
  let branches: Branch[] = plan.branches.map((filter) => ({
    rows: select(reader, { ...query, filter, want }),
    waiting: [],
  }));
  let previous: Position | undefined;
  while (branches.length > 0) {
    for (const branch of branches) {
      while (branch.waiting.length === 0) {
        const step = branch.rows.next();
        if (step.done) break;
        branch.waiting = step.value.map((row) => ({ row, position: positionOf(row, query.order) })).reverse();
        yield NO_ROWS;
      }
    }
    branches = branches.filter(({ waiting }) => waiting.length > 0);

    const batch: Row[] = [];
    const head = ({ waiting }: Branch): Position => waiting.at(-1)?.position ?? [];
    for (let more = branches.length > 0; more; ) {
      const { waiting } = branches.reduce((a, b) => (comparePositions(query.order, head(b), head(a)) < 0 ? b : a));
      const next = waiting.pop();
      if (next && !ties(query, next.position, previous)) batch.push(next.row);
      previous = next?.position;
      more = waiting.length > 0;
    }
    yield batch;
  }
}

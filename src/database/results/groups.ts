/**
 * Pages through the groups of a connection's documents, as in GROUP BY.
 *
 * Each group is presented as a row that has only the grouping fields, and the groups are sorted by
 * those fields. The cursors and page info of an ordinary connection then work on groups too.
 */
import { type Document, ID, type Path } from "../../model/model.js";
import type { Grouping } from "../../query/aggregate/aggregates.js";
import { readGroups } from "../../query/aggregate/groups.js";
import type { Page } from "../../query/execute/page.js";
import { Row } from "../../query/execute/row.js";
import { sortTerm } from "../../query/logical/order.js";
import type { Selection } from "../../query/logical/selection.js";
import type { Arguments } from "../../query/parse/arguments.js";
import { parseFieldNames } from "../../query/parse/order-by.js";
import { type Paging, parsePaging } from "../../query/parse/paging.js";
import { andThen, type MaybePromise } from "../../runtime/promises.js";
import type { Task } from "../../runtime/tasks.js";
import { refuse } from "../../values/errors.js";
import { canonicalValueOf, type Key, keyEnd } from "../../values/keys.js";
import type { Value } from "../../values/scalars.js";
import { Connection, openConnectionOn } from "./connection.js";

export class GroupConnection extends Connection implements Grouping {
  /** The documents that are grouped. */
  readonly members: Connection;
  readonly by: readonly Path[];
  /** The key of each group on the page. It is empty until the page has been read. */
  keys: readonly Key[] = [];
  /** The number of documents in each group, parallel to `keys`. */
  counts: readonly number[] = [];

  /** `args` has `by`, `first` and `after`. */
  static open(members: Connection, args: Arguments): MaybePromise<GroupConnection> {
    const { session, reader, requested } = members;
    const { collection, filter } = requested;
    const order = parseFieldNames(collection, args.by).map((path) => sortTerm(path));
    if (order.length === 0) {
      refuse("groups needs a field in by. For one figure over all documents, use aggregate.");
    }
    const selection = { collection, filter, order, distinct: order.length };
    const paging = parsePaging(selection, args, session.settings.pageSize);
    // A pinned cursor selects the state from which the members are read.
    const source =
      paging.pin === undefined ? members : openConnectionOn(session, reader, requested, paging);
    return andThen(source, (connection) => new GroupConnection(connection, selection, paging));
  }

  private constructor(members: Connection, selection: Selection, paging: Paging) {
    const restricted = { ...selection, filter: members.selection.filter };
    super(members.session, members.reader, selection, paging, restricted);
    this.members = members;
    this.by = selection.order.map(({ path }) => path);
  }

  override hasMore(backward: boolean): MaybePromise<boolean> {
    const after = this.paging.from?.join("");
    if (!backward || after === undefined) return super.hasMore(backward);
    // There is a previous page if the very first group is at or before the cursor.
    const firstGroup = readGroups(this.reader, this.members.selection, this.by, undefined, 1);
    return andThen(this.run(firstGroup), ([group]) => group !== undefined && group.key <= after);
  }

  protected override *readPage(): Task<Page> {
    const { reader, by, paging } = this;
    const { selection } = this.members;
    const after = paging.from?.join("");
    // One extra group shows whether there is a next page.
    const found = yield* readGroups(reader, selection, by, after, paging.size + 1);
    const groups = found.slice(0, paging.size);
    this.keys = groups.map(({ key }) => key);
    this.counts = groups.map(({ count }) => count);
    const rows = this.keys.map((key) =>
      Row.ofDocument(reader, selection.collection, decodeGroupKey(by, key)),
    );
    return { rows, hasMore: found.length > paging.size };
  }
}

/** Decodes a group's key, which joins the keys of the fields `by`, into a sparse document. */
function decodeGroupKey(by: readonly Path[], key: Key): Document {
  const document: Value[] = [];
  let start = 0;
  for (const { fields, type } of by) {
    const end = keyEnd(key, start);
    document[fields[0]?.number ?? ID] = canonicalValueOf(type, key.slice(start, end));
    start = end;
  }
  return document;
}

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

/** The keys that a group's key is made of, as the fields of a document. */
function documentOf(by: readonly Path[], key: Key): Document {
  const document: Value[] = [];
  let start = 0;
  for (const { fields, type } of by) {
    const end = keyEnd(key, start);
    document[fields[0]?.number ?? ID] = canonicalValueOf(type, key.slice(start, end));
    start = end;
  }
  return document;
}

/** A page of the groups of a connection's documents. Each row has the values that its group agrees on, and no others. */
export class GroupConnection extends Connection implements Grouping {
  /** The documents that are grouped. */
  readonly members: Connection;
  readonly by: readonly Path[];
  /** The key and the size of each group of the page, once that is read. */
  keys: readonly Key[] = [];
  counts: readonly number[] = [];

  /** Takes `by`, `first` and `after`. */
  static open(members: Connection, args: Arguments): MaybePromise<GroupConnection> {
    const { session, reader, requested: asked } = members;
    const order = parseFieldNames(asked.collection, args.by).map((path) => sortTerm(path));
    if (order.length === 0) {
      refuse("groups needs a field in by. For one figure over all documents, use aggregate.");
    }
    const selection = {
      collection: asked.collection,
      filter: asked.filter,
      order,
      distinct: order.length,
    };
    const paging = parsePaging(selection, args, session.settings.pageSize);
    const pinned =
      paging.pin === undefined ? members : openConnectionOn(session, reader, asked, paging);
    return andThen(pinned, (source) => new GroupConnection(source, selection, paging));
  }

  private constructor(members: Connection, selection: Selection, paging: Paging) {
    super(members.session, members.reader, selection, paging, {
      ...selection,
      filter: members.selection.filter,
    });
    this.members = members;
    this.by = selection.order.map(({ path }) => path);
  }

  override hasMore(backward: boolean): MaybePromise<boolean> {
    const after = this.paging.from?.join("");
    if (!backward || after === undefined) return super.hasMore(backward);
    // The first group lies behind the page unless it is on it.
    const first = readGroups(this.reader, this.members.selection, this.by, undefined, 1);
    return andThen(this.run(first), ([group]) => group !== undefined && group.key <= after);
  }

  protected override *readPage(): Task<Page> {
    const { reader, by, members, paging } = this;
    const found = yield* readGroups(
      reader,
      members.selection,
      by,
      paging.from?.join(""),
      paging.size + 1,
    );
    const groups = found.slice(0, paging.size);
    this.keys = groups.map(({ key }) => key);
    this.counts = groups.map(({ count }) => count);
    const rows = this.keys.map((key) =>
      Row.ofDocument(reader, members.selection.collection, documentOf(by, key)),
    );
    return { rows, more: found.length > paging.size };
  }
}

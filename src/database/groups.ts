import { groupsOf, readGroups } from "../query/aggregate/groups.js";
import { type Page, readWindow } from "../query/execute/page.js";
import { compareRow } from "../query/execute/sorting.js";
import { andThen, type MaybePromise, type Task } from "../query/execute/tasks.js";
import { type Order, readFieldNames, termOf } from "../query/parse/order.js";
import type { Arguments } from "../query/parse/selection.js";
import { refuse } from "../values/errors.js";
import { Connection, connect } from "./connection.js";

/** A page of the groups of a connection's documents. Each row is a document that stands for its group. */
export class Groups extends Connection {
  /** The documents that are grouped. */
  readonly members: Connection;

  /** Takes `by`, `first` and `after`. */
  static open(members: Connection, args: Arguments): MaybePromise<Groups> {
    const { session, reader, selection } = members;
    const by = readFieldNames(selection.collection, args.by).map((path) => termOf(path));
    if (by.length === 0) refuse("groups needs a field in by. For one figure over all documents, use aggregate.");
    const window = readWindow(groupsOf(selection, by), args, session.settings.pageSize);
    const pinned = window.pin === undefined ? members : connect(session, reader, members.asked, window);
    return andThen(pinned, (source) => new Groups(source, by, window));
  }

  private constructor(members: Connection, by: Order, window: Connection["window"]) {
    super(members.session, members.reader, groupsOf(members.asked, by), window);
    this.members = members;
  }

  override hasMore(backward: boolean): MaybePromise<boolean> {
    const { from } = this.window;
    if (!backward || !from) return super.hasMore(backward);
    // The first group lies behind the page unless it is on it.
    const first = readGroups(this.reader, this.members.selection, this.selection.order, {
      ...this.window,
      from: undefined,
      size: 1,
    });
    return andThen(
      this.run(first),
      ({ rows: [row] }) => row !== undefined && compareRow(row, this.selection.order, from) <= 0,
    );
  }

  protected override readPage(): Task<Page> {
    return readGroups(this.reader, this.members.selection, this.selection.order, this.window);
  }
}

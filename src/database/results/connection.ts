import { restrictSelection } from "../../access/reads.js";
import { countMatches } from "../../query/aggregate/count.js";
import { hasRowsBehind, type Page, pageQuery, readPage } from "../../query/execute/page.js";
import type { Reader, Row } from "../../query/execute/row.js";
import { followJoins } from "../../query/execute/sort-keys.js";
import { type Explanation, explain } from "../../query/explain.js";
import { and, type Filter } from "../../query/logical/filter.js";
import type { Selection } from "../../query/logical/selection.js";
import { type Arguments, parseAt } from "../../query/parse/arguments.js";
import { cursorEncoder } from "../../query/parse/cursor.js";
import { type Paging, parsePaging } from "../../query/parse/paging.js";
import { requireIndex } from "../../query/plan/advice.js";
import { andThen, type MaybePromise } from "../../runtime/promises.js";
import type { Task } from "../../runtime/tasks.js";
import { refuse, SortieError } from "../../values/errors.js";
import { printDateTime } from "../../values/time.js";
import type { Session } from "../session.js";

/** The connection of a query's root. `args` page it, and say which state it reads. */
export function openConnection(
  session: Session,
  selection: Selection,
  args: Arguments,
): MaybePromise<Connection> {
  const paging = parsePaging(selection, args, session.settings.pageSize);
  const at =
    parseAt(args.at) ?? paging.pin ?? (args.snapshot ? session.reader.snapshot.time : undefined);
  return andThen(session.readerAt(at), (reader) =>
    openConnectionOn(session, reader, selection, paging),
  );
}

/** A connection in the state that `reader` shows. Where that is the present, a pinned cursor leads to its own. */
export function openConnectionOn(
  session: Session,
  reader: Reader,
  selection: Selection,
  paging: Paging,
): MaybePromise<Connection> {
  const { pin } = paging;
  const { snapshot } = reader;
  if (pin === undefined) {
    snapshot.requireHistory(selection.collection);
  } else if (snapshot.at === undefined) {
    return andThen(session.readerAt(pin), (pinned) =>
      openConnectionOn(session, pinned, selection, paging),
    );
  } else if (snapshot.at !== pin) {
    refuse(
      `The cursor is pinned to ${printDateTime(pin)}, and at is ${printDateTime(snapshot.at)}. Leave at out, or start again without the cursor.`,
    );
  } else if (!snapshot.hasHistory(selection.collection)) {
    throw expired(pin);
  }
  return new Connection(session, reader, selection, paging);
}

const expired = (pin: number): SortieError =>
  new SortieError(
    "INVALID_CURSOR",
    `The snapshot of ${printDateTime(pin)} that this cursor is pinned to has expired. Start again without it.`,
  );

/** A cursor also expires with the history of a collection that its filter or its order leads into. */
function* pinnedTo<T>(pin: number, task: Task<T>): Task<T> {
  try {
    return yield* task;
  } catch (error) {
    throw error instanceof SortieError && error.code === "HISTORY_EXPIRED" ? expired(pin) : error;
  }
}

/** A page of a selection, and what can be asked about the whole of it. Nothing is read until it is asked for. */
export class Connection {
  readonly session: Session;
  readonly reader: Reader;
  readonly requested: Selection;
  /** Narrowed to what the caller may read. */
  readonly selection: Selection;
  readonly paging: Paging;
  #page: MaybePromise<Page> | undefined;
  #count: MaybePromise<number> | undefined;
  #writeCursor: ReturnType<typeof cursorEncoder> | undefined;

  constructor(
    session: Session,
    reader: Reader,
    asked: Selection,
    paging: Paging,
    allowed = restrictSelection(reader, asked),
  ) {
    this.session = session;
    this.reader = reader;
    this.requested = asked;
    this.selection = allowed;
    this.paging = paging;
  }

  page(): MaybePromise<Page> {
    this.#page ??= this.run(this.readPage());
    return this.#page;
  }

  cursorOf(row: Row): string {
    this.#writeCursor ??= cursorEncoder(
      this.selection.collection,
      this.selection.order,
      this.reader.snapshot.at,
    );
    return this.#writeCursor(({ via, path }) => followJoins(row, via)?.value(path) ?? null);
  }

  /** The cursor of the page's first row, or with -1 its last. */
  cursorAt(position: 0 | -1): MaybePromise<string | null> {
    return andThen(this.page(), ({ rows }) => {
      const row = rows.at(position);
      return row ? this.cursorOf(row) : null;
    });
  }

  /** Whether there is a next page or, if `backward`, a previous one. */
  hasMore(backward: boolean): MaybePromise<boolean> {
    if (backward === this.paging.backward) return andThen(this.page(), ({ more }) => more);
    return this.run(hasRowsBehind(this.reader, this.selection, this.paging));
  }

  totalCount(): MaybePromise<number> {
    this.#count ??= this.run(countMatches(this.reader, this.selection));
    return this.#count;
  }

  explain(): MaybePromise<Explanation> {
    if (!this.session.caller.admin) {
      throw new SortieError(
        "FORBIDDEN",
        "explain is for the admin alone. Send the admin key, or leave it out.",
      );
    }
    return this.session.run(explain(this.reader, pageQuery(this.selection, this.paging)));
  }

  /** Runs a task that reads the selection. */
  run<T>(task: Task<T>): MaybePromise<T> {
    if (this.session.settings.strict) requireIndex(this.reader.snapshot, this.selection);
    const { pin } = this.paging;
    return this.session.run(pin === undefined ? task : pinnedTo(pin, task));
  }

  /** The connection of those of its documents that pass `filter`, which must stay within the collection. */
  narrowed(filter: Filter): Connection {
    const narrow = (selection: Selection): Selection => ({
      ...selection,
      filter: and([filter, selection.filter]),
    });
    return new Connection(
      this.session,
      this.reader,
      narrow(this.requested),
      this.paging,
      narrow(this.selection),
    );
  }

  protected readPage(): Task<Page> {
    return readPage(this.reader, this.selection, this.paging);
  }
}

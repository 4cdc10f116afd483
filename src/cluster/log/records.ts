/** What a commit did, as data: the documents that it left and the catalog that it wrote, never the code that chose them. */
import type { Collection, Document, Model } from "../../model/model.js";
import { Commit } from "../../storage/mvcc/commit.js";
import { encodeDocument } from "../../storage/mvcc/records.js";
import { SortieError } from "../../values/errors.js";
import { packr } from "./entry.js";
import type { Spool } from "./spool.js";

/** A commit is a `begin`, what it did in order, and an `end`. `bulk` holds up to an `end` of its own. */
export type LogRecord =
  | readonly [kind: "begin", time: number]
  | readonly [kind: "catalog", json: string]
  | readonly [kind: "put", collection: number, id: string, document: Buffer | null]
  | readonly [kind: "bulk"]
  | readonly [kind: "end", time: number, lastId: number];

/** etcd's default quota is 2 GiB, and once that is passed it refuses every write. */
const MAX_BYTES = 512 * 2 ** 20;
const LENGTH_BYTES = 4;

/** Runs `work` in the place of `commit`, and adds its records to `spool`: none if it changes nothing, or throws. */
export function captureWriteSet<T>(
  commit: Commit,
  folder: string,
  spool: Spool,
  work: (commit: Commit) => T,
): T {
  const [size, { time }] = [spool.size, commit.state];
  const recorder = new Recorder(commit, folder, spool);
  let kept = false;
  try {
    const result = work(recorder);
    recorder.end();
    kept = commit.state.time !== time;
    return result;
  } finally {
    if (!kept) spool.truncate(size);
    recorder.snapshot.release();
  }
}

class Recorder extends Commit {
  readonly #spool: Spool;
  readonly #length = Buffer.allocUnsafe(LENGTH_BYTES);
  #recorded: Model;

  constructor({ snapshot, time }: Commit, folder: string, spool: Spool) {
    super(snapshot.context, time, folder);
    this.#spool = spool;
    this.#recorded = snapshot.model;
    this.#add(["begin", time]);
  }

  override change(collection: Collection, id: string, values: Document): Document;
  override change(
    collection: Collection,
    id: string,
    values: Document | undefined,
  ): Document | undefined;
  override change(
    collection: Collection,
    id: string,
    values: Document | undefined,
  ): Document | undefined {
    const document = super.change(collection, id, values);
    this.#add([
      "put",
      collection.number,
      id,
      document ? encodeDocument(collection, document, this.time) : null,
    ]);
    return document;
  }

  override bulkLoad(work: () => void): void {
    this.#add(["bulk"]);
    super.bulkLoad(work);
    this.end();
  }

  end(): void {
    this.#add(["end", this.state.time, this.state.lastId]);
  }

  #add(record: LogRecord): void {
    if (this.#recorded !== this.model) {
      this.#recorded = this.model;
      this.#add(["catalog", this.tables.meta.get("catalog") ?? ""]);
    }
    const bytes = packr.pack(record);
    this.#length.writeUInt32BE(bytes.length);
    this.#spool.append(this.#length);
    this.#spool.append(bytes);
    if (this.#spool.size <= MAX_BYTES) return;
    throw new SortieError(
      "LIMIT_EXCEEDED",
      `In a cluster, one transaction writes at most ${MAX_BYTES / 2 ** 20} MiB. Write in several, or import into a database of its own and start a cluster from that.`,
    );
  }
}

/** A record may span any number of `parts`. */
export function* recordsIn(parts: Iterable<Buffer>): Generator<LogRecord, undefined> {
  let rest: Buffer = Buffer.alloc(0);
  for (const part of parts) {
    const bytes = rest.length > 0 ? Buffer.concat([rest, part]) : part;
    let at = 0;
    while (at + LENGTH_BYTES <= bytes.length) {
      const end = at + LENGTH_BYTES + bytes.readUInt32BE(at);
      if (end > bytes.length) break;
      yield packr.unpack(bytes.subarray(at + LENGTH_BYTES, end));
      at = end;
    }
    rest = bytes.subarray(at);
  }
  if (rest.length > 0) throw new Error("An entry of the log ends within a record.");
}

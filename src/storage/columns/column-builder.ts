/** Makes columns. Keys are copied into bytes as they come, so a segment's worth leaves no garbage to trace. */
import { type Key, NULL_KEY } from "../../values/keys.js";
import { type KeyBytes, type Ranking, rankKeys } from "../sort/rank-keys.js";
import { IDENTITY, MemoryColumn } from "./column.js";
import { packDictionary } from "./dictionary.js";

/** What a row has in one column: a key, or for a list its distinct keys. */
export type Cell = Key | readonly Key[];

/** Keys up to this length are copied sooner by a loop than by a call into Node. */
const SHORT = 48;

function doubled(array: Uint32Array): Uint32Array {
  const larger = new Uint32Array(2 * array.length);
  larger.set(array);
  return larger;
}

/** Makes a column from pairs of a row and a key, in any order. */
export class ColumnBuilder {
  #text = Buffer.allocUnsafe(1024);
  #offsets: Uint32Array = new Uint32Array(16);
  #keys = 0;
  /** A row and the number of its key, for each pair. */
  #pairs: Uint32Array = new Uint32Array(16);
  #pairsEnd = 0;
  #ranking: Ranking | undefined;

  /** Returns the number that stands for `key` in `addPair`. A key may be added more than once. */
  addKey(key: Key): number {
    const start = this.#offsets[this.#keys] ?? 0;
    const end = start + key.length;
    if (end > this.#text.length) this.#text = Buffer.concat([this.#text], 2 * end);
    const text = this.#text;
    if (key.length > SHORT) text.write(key, start, "latin1");
    else for (let at = 0; at < key.length; at++) text[start + at] = key.charCodeAt(at);
    if (this.#keys + 1 === this.#offsets.length) this.#offsets = doubled(this.#offsets);
    this.#offsets[this.#keys + 1] = end;
    return this.#keys++;
  }

  addPair(row: number, number: number): void {
    if (this.#pairsEnd === this.#pairs.length) this.#pairs = doubled(this.#pairs);
    this.#pairs[this.#pairsEnd++] = row;
    this.#pairs[this.#pairsEnd++] = number;
  }

  add(row: number, cell: Cell): void {
    if (typeof cell === "string") this.addPair(row, this.addKey(cell));
    else for (const key of cell) this.addPair(row, this.addKey(key));
  }

  /**
   * A column of `rows` rows. `places` gives the row that each added row becomes, or -1 to leave it out.
   * Nothing may be added after the first call.
   */
  build(rows: number, isList: boolean, places: Int32Array = SAME_PLACES): MemoryColumn {
    const keys: KeyBytes = {
      bytes: this.#text,
      offsets: this.#offsets.subarray(0, this.#keys + 1),
    };
    this.#ranking ??= rankKeys(keys);
    const { ranks, distinct } = this.#ranking;
    const pairs = this.#pairs.subarray(0, this.#pairsEnd);

    // A counting sort of the pairs by rank. Only a rank that some row has gets a code.
    const counts = new Uint32Array(distinct.length);
    for (let at = 0; at < pairs.length; at += 2) {
      const rank = ranks[pairs[at + 1] ?? 0] ?? 0;
      if ((places[pairs[at] ?? 0] ?? -1) >= 0) counts[rank] = (counts[rank] ?? 0) + 1;
    }
    const codeOf = new Uint32Array(distinct.length);
    const numbers = new Uint32Array(distinct.length);
    // It runs one place ahead, so that filling the postings leaves it right.
    const starts = new Uint32Array(distinct.length + 2);
    let size = 0;
    for (let rank = 0; rank < distinct.length; rank++) {
      if (counts[rank] === 0) continue;
      numbers[size] = distinct[rank] ?? 0;
      starts[size + 2] = (starts[size + 1] ?? 0) + (counts[rank] ?? 0);
      codeOf[rank] = size++;
    }
    const postings = new Uint16Array(starts[size + 1] ?? 0);
    const codes = new Uint16Array(isList ? 0 : rows);
    for (let at = 0; at < pairs.length; at += 2) {
      const row = places[pairs[at] ?? 0] ?? -1;
      if (row < 0) continue;
      const code = codeOf[ranks[pairs[at + 1] ?? 0] ?? 0] ?? 0;
      const place = starts[code + 1] ?? 0;
      postings[place] = row;
      starts[code + 1] = place + 1;
      if (!isList) codes[row] = code;
    }

    const hasNull =
      size > 0 && keys.bytes[keys.offsets[numbers[size - 1] ?? 0] ?? 0] === NULL_KEY.charCodeAt(0);
    const dictionary = packDictionary(keys, numbers.subarray(0, hasNull ? size - 1 : size));
    return new MemoryColumn(dictionary, codes, postings, starts.subarray(0, size + 1));
  }

  /** The length of the keys of the pairs that `places` keeps. */
  bytes(places: Int32Array = SAME_PLACES): number {
    const pairs = this.#pairs;
    const offsets = this.#offsets;
    let bytes = 0;
    for (let at = 0; at < this.#pairsEnd; at += 2) {
      const number = pairs[at + 1] ?? 0;
      if ((places[pairs[at] ?? 0] ?? -1) >= 0) {
        bytes += (offsets[number + 1] ?? 0) - (offsets[number] ?? 0);
      }
    }
    return bytes;
  }
}

const SAME_PLACES = new Int32Array(IDENTITY);

/** The column of these cells, one for each row. Whether they are lists shows in the first. */
export function columnOf(cells: readonly Cell[]): MemoryColumn {
  const builder = new ColumnBuilder();
  for (const [row, cell] of cells.entries()) builder.add(row, cell);
  return builder.build(cells.length, typeof cells[0] !== "string");
}

/** Finds the files of an import, and makes each one readable any number of times. */
import {
  closeSync,
  createReadStream,
  openSync,
  readdirSync,
  realpathSync,
  statSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { readBlocks, TempFile } from "../../runtime/temp-file.js";
import { messageOf, refuse } from "../../values/errors.js";
import { withFileErrors } from "../errors.js";
import { FAUNA_STEM } from "../formats/fauna.js";

export interface InputFile {
  /** As messages have it. */
  readonly name: string;
  /** Its name with no folder or extension. Empty for standard input. */
  readonly stem: string;
  /** In lower case, with no dot. Empty unless it is one of a data file's. */
  readonly extension: string;
  readonly size: number;
  /** Its bytes from the start, unzipped. */
  blocks(): Iterable<Buffer>;
}

const BLOCK = 2 ** 14;
const DATA_FILE = /\.(csv|tsv|tab|txt|json|jsonl|ndjson)(?:\.gz)?$/i;
/** Hidden files, a spreadsheet's locks, and what comes with data without being any. */
const NOT_DATA = /^(?:\.|~\$|(?:readme|licen[cs]e)\.txt$)/i;

/** Runs `work` on the files at `paths`. `-` is standard input. */
export async function withInputs<T>(
  paths: readonly string[],
  work: (inputs: InputFile[]) => Promise<T>,
): Promise<T> {
  const spool = new TempFile(tmpdir());
  try {
    const inputs: InputFile[] = [];
    for (const path of findFiles(paths)) inputs.push(await openInput(path, spool));
    return await work(inputs);
  } finally {
    spool.close();
  }
}

/** A file that is named twice is read once. */
function findFiles(paths: readonly string[]): string[] {
  const files = paths.flatMap((path) =>
    path === "-" ? path : withFileErrors(path, "read", () => filesAt(path)),
  );
  const identity = (path: string): string =>
    path !== "-" && statSync(path).isFile() ? realpathSync(path) : path;
  return [
    ...new Map(
      files.map((path) => [withFileErrors(path, "read", () => identity(path)), path]),
    ).values(),
  ];
}

function filesAt(path: string): string[] {
  const found = statSync(path, { throwIfNoEntry: false });
  if (!found) refuse(`There is no file or folder at ${path}. Check the path.`);
  if (!found.isDirectory()) return [path];
  const list = (recursive: boolean): string[] =>
    readdirSync(path, { recursive, encoding: "utf8" })
      .filter((name) => DATA_FILE.test(name) && !NOT_DATA.test(basename(name)))
      .sort();
  const own = list(false);
  // An export from Fauna has a manifest, and a folder for each collection.
  const parts = own.every((name) => name === "manifest.json" || isFaunaPart(name))
    ? list(true).filter(isFaunaPart)
    : [];
  const names = parts.length > 0 ? parts : own;
  if (names.length === 0) {
    refuse(`The folder ${path} holds no .csv, .tsv, .txt, .json, .jsonl or .ndjson file.`);
  }
  return names.map((name) => join(path, name));
}

const stemOf = (path: string): string =>
  basename(path).replace(/(?:\.[a-z]\w{0,5})??(?:\.gz)?$/i, "");
const isFaunaPart = (path: string): boolean => FAUNA_STEM.test(stemOf(path));

async function openInput(path: string, spool: TempFile): Promise<InputFile> {
  const naming = {
    name: path === "-" ? "standard input" : path,
    stem: path === "-" ? "" : stemOf(path),
    extension: DATA_FILE.exec(path)?.[1]?.toLowerCase() ?? "",
  };
  try {
    const found = path === "-" ? undefined : statSync(path);
    let bytes: Bytes = found?.isFile()
      ? { size: found.size, blocks: () => fileBlocks(path) }
      : await spoolStream(spool, found ? createReadStream(path) : process.stdin);
    const [start] = bytes.blocks();
    if (start?.[0] === 0x1f && start[1] === 0x8b) {
      bytes = await pipeline(bytes.blocks(), createGunzip(), (unzipped) =>
        spoolStream(spool, unzipped),
      );
    }
    return { ...naming, ...bytes };
  } catch (error) {
    if (!(error instanceof Error && "errno" in error)) throw error;
    const damaged = "code" in error && String(error.code).startsWith("Z_");
    return refuse(
      `${naming.name} ${damaged ? "is a damaged gzip file" : "cannot be read"}: ${messageOf(error)}.`,
    );
  }
}

type Bytes = Pick<InputFile, "size" | "blocks">;

function* fileBlocks(path: string): Iterable<Buffer> {
  const file = withFileErrors(path, "read", () => openSync(path, "r"));
  try {
    yield* readBlocks(file, 0, Number.POSITIVE_INFINITY, BLOCK);
  } finally {
    closeSync(file);
  }
}

/** Copies a stream to the end of `spool`, from where it can be read any number of times. */
async function spoolStream(spool: TempFile, stream: AsyncIterable<Buffer>): Promise<Bytes> {
  const descriptor = withFileErrors(tmpdir(), "written", () => spool.descriptor);
  const start = spool.size;
  for await (const block of stream) withFileErrors(tmpdir(), "written", () => spool.append(block));
  const end = spool.size;
  return { size: end - start, blocks: () => readBlocks(descriptor, start, end, BLOCK) };
}

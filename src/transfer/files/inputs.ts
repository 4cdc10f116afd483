/**
 * Finds the files of an import, and makes each readable any number of times.
 *
 * Detecting a format, inferring a schema and reporting bad rows all read a file again, and the
 * transaction reads synchronously. So pipes and the contents of gzip files are first copied to a
 * temporary file, the spool. Other files are read where they are.
 */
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
  /** The name for messages: its path, or `standard input`. */
  readonly name: string;
  /** Its name without the folder and extension. It is empty for standard input. */
  readonly stem: string;
  /** Its extension in lower case, without the dot or `.gz`. It is empty if not a known one. */
  readonly extension: string;
  /** The number of bytes that `blocks` yields. */
  readonly size: number;
  /** Yields its bytes from the start, decompressed. */
  blocks(): Iterable<Buffer>;
}

type Contents = Pick<InputFile, "size" | "blocks">;

const STDIN = "-";
const BLOCK_BYTES = 2 ** 14;
const DATA_EXTENSION = /\.(csv|tsv|tab|txt|json|jsonl|ndjson)(?:\.gz)?$/i;
/** What a folder may hold besides data: hidden files, Excel's lock files, a readme, a licence. */
const IGNORED_NAME = /^(?:\.|~\$|(?:readme|licen[cs]e)\.txt$)/i;

/**
 * Runs `work` on the files at `paths`, which may name folders too. `-` is standard input. The
 * inputs are valid until `work` settles.
 */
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

/** Expands the folders among `paths`. A file that is named twice is returned once. */
function findFiles(paths: readonly string[]): string[] {
  const files = paths.flatMap((path) =>
    path === STDIN ? path : withFileErrors(path, "read", () => filesAt(path)),
  );
  const byRealPath = new Map<string, string>();
  for (const path of files) {
    const realPath = withFileErrors(path, "read", () => realPathOf(path));
    byRealPath.set(realPath, path);
  }
  return [...byRealPath.values()];
}

const realPathOf = (path: string): string =>
  path !== STDIN && statSync(path).isFile() ? realpathSync(path) : path;

function filesAt(path: string): string[] {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) refuse(`There is no file or folder at ${path}. Check the path.`);
  if (!stats.isDirectory()) return [path];
  const names = filesToImport(path);
  if (names.length === 0) {
    refuse(`The folder ${path} holds no .csv, .tsv, .txt, .json, .jsonl or .ndjson file.`);
  }
  return names.map((name) => join(path, name));
}

/**
 * Returns the data files directly inside `folder`. Only an export from Fauna is searched deeper,
 * since it has a manifest and a subfolder for each collection.
 */
function filesToImport(folder: string): string[] {
  const topLevel = listDataFiles(folder, false);
  const mayBeFauna = topLevel.every((name) => name === "manifest.json" || isFaunaFile(name));
  if (!mayBeFauna) return topLevel;
  const faunaFiles = listDataFiles(folder, true).filter(isFaunaFile);
  return faunaFiles.length > 0 ? faunaFiles : topLevel;
}

const listDataFiles = (folder: string, recursive: boolean): string[] =>
  readdirSync(folder, { recursive, encoding: "utf8" })
    .filter((name) => DATA_EXTENSION.test(name) && !IGNORED_NAME.test(basename(name)))
    .sort();

const stemOf = (path: string): string =>
  basename(path).replace(/(?:\.[a-z]\w{0,5})??(?:\.gz)?$/i, "");

const isFaunaFile = (path: string): boolean => FAUNA_STEM.test(stemOf(path));

async function openInput(path: string, spool: TempFile): Promise<InputFile> {
  const name = path === STDIN ? "standard input" : path;
  const stem = path === STDIN ? "" : stemOf(path);
  const extension = DATA_EXTENSION.exec(path)?.[1]?.toLowerCase() ?? "";
  try {
    const raw = await rawContents(path, spool);
    const contents = isGzip(raw) ? await gunzip(raw, spool) : raw;
    return { name, stem, extension, ...contents };
  } catch (error) {
    if (!(error instanceof Error && "errno" in error)) throw error;
    const isZlibError = "code" in error && String(error.code).startsWith("Z_");
    const problem = isZlibError ? "is a damaged gzip file" : "cannot be read";
    return refuse(`${name} ${problem}: ${messageOf(error)}.`);
  }
}

async function rawContents(path: string, spool: TempFile): Promise<Contents> {
  if (path === STDIN) return spoolStream(spool, process.stdin);
  const stats = statSync(path);
  if (!stats.isFile()) return spoolStream(spool, createReadStream(path));
  return { size: stats.size, blocks: () => fileBlocks(path) };
}

function isGzip(contents: Contents): boolean {
  const [firstBlock] = contents.blocks();
  return firstBlock?.[0] === 0x1f && firstBlock[1] === 0x8b;
}

const gunzip = (contents: Contents, spool: TempFile): Promise<Contents> =>
  pipeline(contents.blocks(), createGunzip(), (unzipped) => spoolStream(spool, unzipped));

function* fileBlocks(path: string): Iterable<Buffer> {
  const descriptor = withFileErrors(path, "read", () => openSync(path, "r"));
  try {
    yield* readBlocks(descriptor, 0, Number.POSITIVE_INFINITY, BLOCK_BYTES);
  } finally {
    closeSync(descriptor);
  }
}

/** Appends all of `stream` to `spool`, and returns that part of the spool. */
async function spoolStream(spool: TempFile, stream: AsyncIterable<Buffer>): Promise<Contents> {
  const descriptor = withFileErrors(tmpdir(), "written", () => spool.descriptor);
  const start = spool.size;
  for await (const block of stream) withFileErrors(tmpdir(), "written", () => spool.append(block));
  const end = spool.size;
  return { size: end - start, blocks: () => readBlocks(descriptor, start, end, BLOCK_BYTES) };
}

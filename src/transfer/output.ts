import { randomUUID } from "node:crypto";
import {
  closeSync,
  fsyncSync,
  mkdirSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { refuse } from "../values/errors.js";
import { withFile } from "./errors.js";

const BLOCK = 2 ** 16;

/** Writes what `produce` gives. A file appears whole or not at all; a device or a pipe is written as it goes. */
export function writeText(path: string, produce: (write: (text: string) => void) => void): void {
  withFile(path, "written", () => {
    const found = statSync(path, { throwIfNoEntry: false });
    if (found?.isDirectory()) refuse(`${path} is a folder. Name a file.`);
    const direct = found !== undefined && !found.isFile();
    const target = found?.isFile() ? realpathSync(path) : path;
    if (!found) mkdirSync(dirname(path), { recursive: true });
    const draft = direct ? path : join(dirname(target), `.${randomUUID()}`);
    const file = openSync(draft, direct ? "w" : "wx", found?.mode);
    try {
      let held = "";
      produce((text) => {
        held += text;
        if (held.length < BLOCK) return;
        writeFileSync(file, held);
        held = "";
      });
      writeFileSync(file, held);
      if (direct) return;
      fsyncSync(file);
      renameSync(draft, target);
    } finally {
      closeSync(file);
      if (!direct) rmSync(draft, { force: true });
    }
  });
}

/** `sortiedb backup` copies one snapshot of the database into a file, without blocking writes. */
import { backUp } from "../../storage/backup/backup.js";
import { verifyPages } from "../../storage/folder.js";
import { printDateTime } from "../../values/time.js";
import { withEngine } from "../engine.js";
import { type DatabaseFlags, defineCommand } from "../flags/common.js";
import { exitOnSignals } from "../signals.js";

export const command = defineCommand(
  "backup",
  "copy the database into one file, while writes go on",
)
  .argument("<file>", "the file to write, which must not exist")
  .action(async (file: string, flags: DatabaseFlags) => {
    // A corrupt page could crash LMDB, so the file is verified before it is opened.
    verifyPages(flags.db);
    exitOnSignals();
    const time = await withEngine(flags, ({ store }) => backUp(store, file));
    console.log(`Backed up the state of ${printDateTime(time)} to ${file}.`);
  });

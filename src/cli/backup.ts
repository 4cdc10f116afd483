import { backUp } from "../storage/backup.js";
import { requireSoundPages } from "../storage/folder.js";
import { printDateTime } from "../values/time.js";
import { type DatabaseFlags, defineCommand, withEngine } from "./options.js";

export const command = defineCommand("backup", "copy the database into one file, while writes go on")
  .argument("<file>", "the file to write, which must not exist")
  .action(async (file: string, flags: DatabaseFlags) => {
    requireSoundPages(flags.db);
    const time = await withEngine(flags, ({ store }) => backUp(store, file));
    console.log(`Backed up the state of ${printDateTime(time)} to ${file}.`);
  });
